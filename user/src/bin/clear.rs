//! Clears the screen.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "clear\nClear the screen.");

fn main() -> Result {
    Options::parse("")?;
    print!("\x1b[H\x1b[2J");
    Ok(())
}
