//! Detection, mounting, a full walk and the explainer, on a damaged volume.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some((disk, options, _)) = fuzz::damaged(input) {
        fuzz::ordeal::read_everything(disk, &options);
    }
});
