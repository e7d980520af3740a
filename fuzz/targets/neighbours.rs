//! The First Edition, and floppies in each sector order. The input picks one, and changes bytes in it.
#![no_main]

use fsmod::locate::{self, Place, Scan, SectorOrder};
use fsmod::{BlockDevice, Format, RamDisk, Sector, Volume};
use fuzz::{ordeal, specimen, specimen::Overlay, support};
use std::sync::LazyLock;

/// A root with a file and a large directory, whose entries cross from one block into the next.
fn first_edition() -> Vec<u8> {
    let mut disk = vec![0; 64 << 10];
    let mut put = |at: usize, words: &[u16]| {
        disk[at..]
            .iter_mut()
            .zip(words.iter().flat_map(|word| word.to_le_bytes()))
            .for_each(|(to, byte)| *to = byte);
    };
    put(0, &[16, 0, !0, !0, !0, !0, !0, !0, !0, 8, 7]);
    let inodes: [&[u16]; 3] =
        [&[0o140016, 3, 40, 6], &[0o150016, 2, 600, 7], &[0o100036, 58, 900, 10, 11]];
    (41..).zip(inodes).for_each(|(ino, inode)| put(32 * (ino + 31), inode));
    put(6 * 512, &[41, 0x2E2E, 0, 0, 0, 41, 0x2E, 0, 0, 0, 42, 0x64, 0, 0, 0, 1, 0x74]);
    put(7 * 512, &[8, 9]);
    put(8 * 512, &[41, 0x2E2E, 0, 0, 0, 42, 0x2E]);
    (2..60).for_each(|entry| put(8 * 512 + 10 * entry, &[43, 0x4040 + entry as u16]));
    disk
}

fn in_order(order: SectorOrder) -> Vec<u8> {
    let volume = specimen::specimen(&support::plain(Format::V6)).bytes();
    let (mut image, mut place) =
        (RamDisk::zeroed(order.image_bytes().unwrap_or(300_000) as usize + 512), Place::WHOLE);
    place.order = order;
    place.open(&mut image).write(Sector(0), &volume).unwrap();
    image.0
}

/// Each disk, and where its lines of 16 bytes are that hold more than zeros and text.
static DISKS: LazyLock<Vec<(Overlay, Vec<usize>)>> = LazyLock::new(|| {
    let with_lines = |bytes: Vec<u8>| {
        let is_live = |&at: &usize| {
            bytes[at..].iter().take(16).any(|byte| (1..10).contains(byte) || *byte == b'.')
        };
        let lines = (0..bytes.len() - 16).step_by(16).filter(is_live).collect();
        (Overlay::new(bytes), lines)
    };
    let floppies = SectorOrder::ALL.iter().map(|&order| in_order(order));
    floppies.flat_map(|floppy| [floppy, first_edition()]).map(with_lines).collect()
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&[which, cut], changes)) = input.split_first_chunk() else { return };
    let (sound, lines) = &DISKS[usize::from(which) % DISKS.len()];
    let mut disk = sound.clone();
    for &[line, place, value] in changes.as_chunks().0 {
        let line = usize::from(place >> 4) << 8 | usize::from(line);
        let position = lines[line % lines.len()] + usize::from(place & 15);
        disk.poke((position as u64).min(disk.sectors * 512 - 1), &[value]);
    }
    disk.sectors -= u64::from(cut.saturating_sub(200));
    let options = support::options();
    let Ok(found) = locate::volumes(&mut disk, None, Scan::Never) else { return };
    if let Ok(mut volume) = Volume::open_writable(found[0].place.open(disk.clone()), &options) {
        let _ = (volume.check(), volume.repair(), volume.unmount());
    }
    ordeal::read_everything(disk, &options);
});
