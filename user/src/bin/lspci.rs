//! Lists the devices on the PCI buses. The kernel does the work, in /proc/pci.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "lspci\nList the devices on the PCI buses.");

fn main() -> Result {
    user::hardware::show_report(b"/proc/pci")
}
