//! The reader of tar archives.
#![no_main]

#[allow(dead_code)]
#[path = "../../tools/oldfs/src/tar_reader.rs"]
mod tar;
#[path = "../../tools/oldfs/src/tar_header.rs"]
mod tar_header;

use std::io::{self, Read};

const CHECKSUM: std::ops::Range<usize> = 148..156;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    // A block whose checksum still ends as a header's does gets the right one.
    let mut bytes = input.to_vec();
    for block in bytes.as_chunks_mut::<{ tar_header::BLOCK_BYTES }>().0 {
        if block[CHECKSUM].ends_with(b"\0 ") {
            block[CHECKSUM].fill(b' ');
            let sum: u32 = block.iter().copied().map(u32::from).sum();
            block[CHECKSUM].copy_from_slice(format!("{sum:06o}\0 ").as_bytes());
        }
    }
    let mut archive = tar::Archive::new(&bytes[..]);
    while let Ok(Some(member)) = archive.next_member() {
        assert!(
            member.stretches.iter().flatten().all(|it| it.start <= it.end && it.end <= member.size)
        );
        io::copy(&mut (&mut archive).take(member.mode.into()), &mut io::sink()).unwrap();
    }
});
