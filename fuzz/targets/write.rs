//! Writing to a damaged volume that nobody has repaired.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some((mut disk, options, choice)) = fuzz::damaged(input) {
        fuzz::ordeal::write_everywhere(&mut disk, &options, choice);
    }
});
