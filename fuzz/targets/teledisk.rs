//! The Teledisk reader. The input's first byte chooses whether it is compressed.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    fuzz::container::open(input, 0, if input.starts_with(b"t") { b"td" } else { b"TD" });
});
