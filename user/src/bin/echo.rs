//! Prints its arguments. The shell has the same command built in.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "echo [-ne] [WORD...]");

fn main() -> Result {
    user::commands::run(user::commands::echo)
}
