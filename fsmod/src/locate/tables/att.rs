//! AT&T's tables: the volume table of contents (VTOC) of System V/386 and
//! UnixWare, and the volume header of the 3B1. Both number their slices from 0.

use super::{Entry, Reading, Region};
use crate::ByteOrder;
use crate::fields::{Field, int};
use crate::locate::disk::Disk;
use crate::locate::place::{DATA_SECTORS_PER_TRACK, SECTORS_PER_SPARED_TRACK};
use alloc::{format, vec, vec::Vec};

const SLICES: u64 = 16;

pub(super) fn vtoc(_: &mut Disk, region: &Region) -> Vec<Reading> {
    // A description of the drive comes first, and points to the table.
    const DRIVE_SECTOR: usize = 29;
    const DRIVE_MAGIC: (Field, u64) = (int(4, 4), 0xCA5E_600D);
    const PARTITION_START: Field = int(40, 4);
    const TABLE_OFFSET: Field = int(84, 4);

    const TABLE_MAGIC: (Field, u64) = (int(0, 4), 0x600D_DEEE);
    const COUNT: Field = int(16, 2);
    const ENTRIES: usize = 60;
    const ENTRY_BYTES: usize = 12;

    const FLAGS: Field = int(2, 2);
    const START: Field = int(4, 4);
    const SECTORS: Field = int(8, 4);
    const VALID: u64 = 0x200;

    let drive = region.bytes_from(DRIVE_SECTOR, ByteOrder::Little);
    let table = region.bytes_from(0, ByteOrder::Little).from(drive.get(TABLE_OFFSET) as usize);
    if drive.get(DRIVE_MAGIC.0) != DRIVE_MAGIC.1 || table.get(TABLE_MAGIC.0) != TABLE_MAGIC.1 {
        return Vec::new();
    }
    // Slices count from the start of the disk on which the partition was made.
    // It may have been moved since, or copied out by itself.
    let reading = |origin: u64| {
        let slices = table.entries(ENTRIES, ENTRY_BYTES, table.get(COUNT).min(SLICES));
        let used =
            slices.filter(|(_, slice)| slice.get(FLAGS) & VALID != 0 && slice.get(SECTORS) != 0);
        let entries = used.filter_map(|(index, slice)| {
            let start = region.start.checked_add(slice.get(START).checked_sub(origin)?)?;
            Some(Entry::new("System V slice", format!("s{index}"), start, slice.get(SECTORS)))
        });
        entries.collect()
    };
    let mut origins = vec![drive.get(PARTITION_START), region.start];
    origins.dedup();
    origins.into_iter().map(reading).collect()
}

/// The 3B1 lists only the track on which each slice begins. Its hard disks have a
/// spare 17th sector in every track, which some images keep and others leave out.
pub(super) fn three_b1_header(_: &mut Disk, region: &Region) -> Vec<Reading> {
    const MAGIC: &[u8] = b"UQVQ";
    const CYLINDERS: Field = int(14, 2);
    const HEADS: Field = int(16, 2);
    const SECTORS_PER_TRACK: Field = int(18, 2);
    const ENTRIES: usize = 26;
    const ENTRY_BYTES: usize = 4;
    const FIRST_TRACK: Field = int(0, 4);

    let header = region.bytes_from(0, ByteOrder::Big);
    if !header.bytes.starts_with(MAGIC) {
        return Vec::new();
    }
    // Track 0 holds this header and the loader; in later entries, 0 means unused.
    let slices = || {
        let entries = header.entries(ENTRIES, ENTRY_BYTES, SLICES);
        let first_tracks = entries.map(|(index, slice)| (index, slice.get(FIRST_TRACK)));
        first_tracks.filter(|&(_, track)| track != 0)
    };
    let tracks = header.get(CYLINDERS) * header.get(HEADS);
    let reading = |track_sectors: u64| {
        let entries = slices().filter_map(|(index, first)| {
            let later = slices().map(|(_, track)| track).chain([tracks]);
            let end = later.filter(|&track| track > first).min()?;
            let (start, sectors) = (first * track_sectors, (end - first) * track_sectors);
            let mut entry = Entry::new("3B1 slice", format!("s{index}"), start, sectors);
            entry.place.spare_sectors = track_sectors == SECTORS_PER_SPARED_TRACK;
            Some(entry)
        });
        entries.collect()
    };
    match header.get(SECTORS_PER_TRACK) {
        SECTORS_PER_SPARED_TRACK => {
            vec![reading(SECTORS_PER_SPARED_TRACK), reading(DATA_SECTORS_PER_TRACK)]
        }
        sectors => vec![reading(sectors)],
    }
}
