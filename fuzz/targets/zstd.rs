//! The zstd reader.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| fuzz::container::open(input, 0, b"\x28\xb5\x2f\xfd"));
