//! Prints a path without its last component.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "dirname PATH...\nPrint the directory that holds each path.");

fn main() -> Result {
    Options::parse("")?.at_least(1)?.iter().for_each(|path| output::line(path::parent(path)));
    Ok(())
}
