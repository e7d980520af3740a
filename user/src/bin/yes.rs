//! Prints one line for ever.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "yes [WORD...]\nPrint a line, or y, until stopped.");

const BYTES_A_WRITE: usize = 16 * 1024;

fn main() -> Result {
    let words = Options::parse("+")?.operands;
    let mut line = if words.is_empty() { b"y".to_vec() } else { words.join(&b' ') };
    line.push(b'\n');
    let lines = line.repeat(BYTES_A_WRITE.div_ceil(line.len()));
    loop {
        user::sys::STDOUT.write_all(&lines).about(b"write error")?;
    }
}
