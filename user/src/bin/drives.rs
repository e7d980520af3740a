//! Lists each drive as it describes itself. The kernel does the work, in /proc/drives.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "drives\nList each drive as it describes itself.");

fn main() -> Result {
    user::hardware::show_report(b"/proc/drives")
}
