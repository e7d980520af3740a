//! The naming of archives and other files that are no raw image.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let path = fuzz::container::save(input, 0, b"");
    let reader = oldfs::Image::open(&path, 0);
    // Whatever may be written is a raw image to a reader too.
    if oldfs::Image::open_writable(&path).is_ok() {
        assert!(reader.unwrap().containers().is_empty());
    }
});
