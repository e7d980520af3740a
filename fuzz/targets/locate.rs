//! Detection and the partition tables. The input is the start of a disk,
//! with a volume behind it that a table can lead to.
#![no_main]

use fsmod::locate::{self, Scan};
use fsmod::{Format, MkfsOptions, RamDisk, Sector, Slice};
use fuzz::{ordeal, specimen::Overlay, support};
use std::sync::LazyLock;

const VOLUME: Sector = Sector(63);

static DISK: LazyLock<Overlay> = LazyLock::new(|| {
    let mut disk = RamDisk::zeroed(128 << 10);
    fsmod::mkfs(Slice::new(&mut disk, VOLUME, u64::MAX), &MkfsOptions::new(Format::V7)).unwrap();
    Overlay::new(disk.0)
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut disk = DISK.clone();
    disk.poke(0, &input[..input.len().min(VOLUME.offset() as usize)]);
    let _ = fsmod::may_start_volume(input);
    let scan = [Scan::Never, Scan::Fallback, Scan::Nearby, Scan::Full][input.len() % 4];
    if let Some(last) = locate::volumes(&mut disk, None, scan).unwrap_or_default().pop() {
        let _ = locate::select(&mut disk, &last.name, None);
    }
    ordeal::read_everything(disk, &support::options());
});
