//! Fails.

#![no_std]
#![no_main]

user::program!(main, "false");

fn main() -> user::error::Result {
    user::start::exit(1)
}
