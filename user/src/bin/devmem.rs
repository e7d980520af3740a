//! Reads or writes physical memory.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "devmem ADDRESS [8|16|32|64 [VALUE]]
Read physical memory, 32 bits wide unless you say otherwise, or write VALUE to it.
Example, a letter on the screen: devmem 0xb8000 16 0x4f41
For a longer stretch: hexdump -s 0xffff0 -n 16 /dev/mem"
);

fn main() -> Result {
    user::hardware::peek_or_poke(b"/dev/mem", 32, 64)
}
