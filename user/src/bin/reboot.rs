//! Asks the kernel to close the volumes and start the machine again.

#![no_std]
#![no_main]

use user::prelude::*;
use user::sys::system;

program!(main, "reboot\nEnd every program, close the volumes and start the machine again.");

fn main() -> Result {
    Options::parse("")?.exactly::<0>()?;
    Ok(system::reboot(abi::LINUX_REBOOT_CMD_RESTART)?)
}
