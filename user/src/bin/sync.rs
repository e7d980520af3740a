//! Writes changes to the disks.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "sync [FILE...]\nReturn once every change, or each of these files, is on its disk.");

fn main() -> Result {
    let options = Options::parse("")?;
    if options.operands.is_empty() {
        user::sys::system::sync()?;
    }
    for path in options.operands {
        report(File::open(path).and_then(|file| file.sync()).about(path));
    }
    Ok(())
}
