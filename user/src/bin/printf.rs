//! Prints its arguments in a format. The shell has the same command built in.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "printf FORMAT [ARGUMENT...]");

fn main() -> Result {
    user::commands::run(user::commands::printf)
}
