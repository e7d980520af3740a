//! Lists the firmware's ACPI tables. The kernel does the work, in /proc/acpi.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "acpi\nList the firmware's ACPI tables.");

fn main() -> Result {
    user::hardware::show_report(b"/proc/acpi")
}
