//! Reads or writes an I/O port.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "port PORT [8|16|32 [VALUE]]
Read an I/O port, 8 bits wide unless you say otherwise, or write VALUE to it.
Example, the clock's year: port 0x70 8 9; port 0x71"
);

fn main() -> Result {
    user::hardware::peek_or_poke(b"/dev/port", 8, 32)
}
