//! The ImageDisk reader, and the laying out of tracks.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| fuzz::container::open(input, 0, b"IMD "));
