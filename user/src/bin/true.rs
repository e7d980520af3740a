//! Succeeds.

#![no_std]
#![no_main]

user::program!(main, "true");

fn main() -> user::error::Result {
    Ok(())
}
