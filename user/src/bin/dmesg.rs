//! Prints the kernel's messages.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "dmesg\nPrint the kernel's messages.");

fn main() -> Result {
    Options::parse("")?.exactly::<0>()?;
    output::write(&user::sys::system::log()?);
    Ok(())
}
