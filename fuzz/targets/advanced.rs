//! Teledisk's two "advanced" compressions, which a wrong CRC would soon stop in a whole file.
#![no_main]

#[path = "../../tools/oldfs/src/image/floppy/lzhuf.rs"]
mod lzhuf;
#[path = "../../tools/oldfs/src/image/floppy/lzw.rs"]
mod lzw;

use std::io::{self, Read};

const MAX_OUTPUT_BYTES: u64 = 256 << 10;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let decoders: [&mut dyn Read; 2] =
        [&mut lzw::Decoder::new(input), &mut lzhuf::Decoder::new(input)];
    for decoder in decoders {
        let _ = io::copy(&mut decoder.take(MAX_OUTPUT_BYTES), &mut io::sink());
    }
});
