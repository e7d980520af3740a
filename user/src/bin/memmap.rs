//! Lists the firmware's map of physical memory. The kernel does the work, in /proc/memmap.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "memmap\nList the firmware's map of physical memory.");

fn main() -> Result {
    user::hardware::show_report(b"/proc/memmap")
}
