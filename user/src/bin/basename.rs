//! Prints a path's last component.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "basename PATH [SUFFIX]\nPrint a path's last component, without the suffix.");

fn main() -> Result {
    let (name, suffix): (_, &[u8]) = match Options::parse("+")?.operands[..] {
        [path] => (path::base(path), b""),
        [path, suffix] => (path::base(path), suffix),
        _ => return Err(Error::usage()),
    };
    output::line(name.strip_suffix(suffix).filter(|stem| !stem.is_empty()).unwrap_or(name));
    Ok(())
}
