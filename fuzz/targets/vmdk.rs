//! The VMDK reader.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| fuzz::container::open(input, 0, b"KDMV"));
