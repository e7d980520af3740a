//! Prints the current directory. The shell has the same command built in.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "pwd");

fn main() -> Result {
    user::commands::run(user::commands::pwd)
}
