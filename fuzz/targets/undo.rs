//! The reader of undo files. What it accepts must be written back the same.
#![no_main]

#[path = "../../tools/oldfs/src/image/undo/file.rs"]
mod file;

use sha2::{Digest, Sha256};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let body = [b"oldfs undo 1\n\0\0\0", input].concat();
    let bytes = [&body[..], &Sha256::digest(&body)].concat();
    if let Ok(undo) = file::Undo::read_from(&bytes[..]) {
        let [mut once, mut twice] = [Vec::new(), Vec::new()];
        undo.write_to(&mut once).unwrap();
        file::Undo::read_from(&once[..]).unwrap().write_to(&mut twice).unwrap();
        assert_eq!(once, twice);
    }
});
