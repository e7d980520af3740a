//! Answers a question by its exit status. The shell has the same command built in.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "test EXPRESSION");

fn main() -> Result {
    user::commands::run(user::commands::test)
}
