//! The DiskCopy reader.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| fuzz::container::open(input, 82, b"\x01\0"));
