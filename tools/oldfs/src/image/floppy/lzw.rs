//! The LZW compression of Teledisk 1.
//!
//! The data comes in blocks, each with a dictionary of its own. A block is a
//! 16-bit count of its half-bytes, and then 12-bit codes, low bits first.

use std::io::{self, Read};
use std::ops::Range;

const LITERALS: usize = 256;
const CODES: usize = 4096;
const CODE_BITS: usize = 12;
const NIBBLES_IN_CODE: usize = 3;

pub struct Decoder<'a> {
    packed: &'a [u8],
    block: io::Cursor<Vec<u8>>,
}

impl<'a> Decoder<'a> {
    pub fn new(packed: &'a [u8]) -> Self {
        Self { packed, block: io::Cursor::default() }
    }
}

impl Read for Decoder<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.block.position() == self.block.get_ref().len() as u64
            && let Some((&count, rest)) = self.packed.split_first_chunk()
        {
            let nibbles = usize::from(u16::from_le_bytes(count));
            let (block, rest) = rest.split_at(nibbles.div_ceil(2).min(rest.len()));
            let codes = (0..nibbles / NIBBLES_IN_CODE).map_while(|index| code(block, index));
            (self.block, self.packed) = (io::Cursor::new(expand(codes)?), rest);
        }
        self.block.read(buffer)
    }
}

fn code(block: &[u8], index: usize) -> Option<usize> {
    let bit = index * CODE_BITS;
    let word = u16::from_le_bytes(*block.get(bit / 8..)?.first_chunk()?);
    Some(usize::from(word >> (bit % 8)) % CODES)
}

/// A block has at most as many codes as the dictionary, so it gives at most 8 MiB.
fn expand(codes: impl Iterator<Item = usize>) -> io::Result<Vec<u8>> {
    let damaged = || io::Error::other("a wrong LZW code");
    let mut output = Vec::new();
    // Each code defines a word: its own output, and the byte that follows that.
    let mut words: Vec<Range<usize>> = Vec::new();
    for code in codes {
        if words.len() == CODES {
            return Err(damaged());
        }
        let start = output.len();
        match code.checked_sub(LITERALS) {
            None => output.push(code as u8),
            // The newest word ends in the first byte of this output, so copy byte by byte.
            Some(word) => {
                for index in words.get(word).ok_or_else(damaged)?.clone() {
                    output.push(output[index]);
                }
            }
        }
        words.push(start..output.len() + 1);
    }
    Ok(output)
}
