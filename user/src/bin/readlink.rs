//! Prints where a symbolic link points.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "readlink LINK...\nPrint where symbolic links point.");

fn main() -> Result {
    for path in Options::parse("")?.at_least(1)? {
        report(fs::read_link(path).about(path).map(|target| output::line(&target)));
    }
    Ok(())
}
