//! A repair that reports success leaves a clean volume.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some((mut disk, options, _)) = fuzz::damaged(input) {
        fuzz::ordeal::repair_and_recheck(&mut disk, &options);
    }
});
