//! Removes empty directories.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "rmdir DIRECTORY...\nRemove empty directories.");

fn main() -> Result {
    for path in Options::parse("")?.at_least(1)? {
        report(fs::rmdir(path).about(path));
    }
    Ok(())
}
