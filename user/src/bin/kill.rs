//! Sends a signal to processes. The shell has the same command built in.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "kill [-SIGNAL] PID...");

fn main() -> Result {
    user::commands::run(user::commands::kill)
}
