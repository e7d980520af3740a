//! The VDI reader.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| fuzz::container::open(input, 64, b"\x7f\x10\xda\xbe"));
