//! Asks the kernel to close the volumes and power off.

#![no_std]
#![no_main]

use user::prelude::*;
use user::sys::system;

program!(main, "halt\nEnd every program, close the volumes and power off.");

fn main() -> Result {
    Options::parse("")?.exactly::<0>()?;
    Ok(system::reboot(abi::LINUX_REBOOT_CMD_POWER_OFF)?)
}
