//! The labels of the Berkeley family: 4.3BSD's disklabel, its smaller cousin on
//! the PDP-11, and Sun's. All name their partitions by letter.
//!
//! Their checksums are not tested. A label with one bad byte still leads to most
//! of its volumes, and each volume has to prove itself anyway.

use super::{Bytes, Entry, Reading, Region};
use crate::fields::{Field, int};
use crate::locate::disk::Disk;
use crate::{ByteOrder, SECTOR_SIZE};
use alloc::{vec, vec::Vec};

pub(super) const MAGIC: Field = int(0, 4);
pub(super) const DISKLABEL_MAGIC: u64 = 0x8256_4557;
pub(super) const SECTORS: Field = int(0, 4);
pub(super) const START: Field = int(4, 4);
/// As many as fit in a label's sector.
const MAX_PARTITIONS: u64 = 22;
/// Partition c, by custom, is the whole disk.
const WHOLE_DISK: u64 = 2;

/// Where one system's disklabel differs from another's.
pub(super) struct Layout {
    kind: &'static str,
    pub count: Field,
    pub entries: usize,
    pub entry_bytes: usize,
}

pub(super) const PDP11_LAYOUT: Layout =
    Layout { kind: "2.11BSD partition", count: int(114, 2), entries: 120, entry_bytes: 12 };

fn lettered(kind: &'static str, index: u64, start: u64, sectors: u64) -> Entry {
    Entry::new(kind, char::from(b'a' + index as u8).into(), start, sectors)
}

pub(super) fn disklabel(_: &mut Disk, region: &Region) -> Vec<Reading> {
    const LAYOUT: Layout =
        Layout { kind: "BSD partition", count: int(138, 2), entries: 148, entry_bytes: 16 };
    /// Sector 1 on the PC. The VAX and others tuck it into their boot block.
    const OFFSETS: [usize; 3] = [SECTOR_SIZE, 64, 128];

    let orders = [ByteOrder::Little, ByteOrder::Big].into_iter();
    orders
        .flat_map(|order| OFFSETS.map(|offset| region.bytes_from(0, order).from(offset)))
        .flat_map(|label| readings(label, &LAYOUT, region))
        .collect()
}

pub(super) fn pdp11_disklabel(_: &mut Disk, region: &Region) -> Vec<Reading> {
    readings(region.bytes_from(1, ByteOrder::Pdp11), &PDP11_LAYOUT, region)
}

/// Most labels count from the start of the disk. FreeBSD's later ones count from
/// their MBR partition. And in an image of that partition alone, the lowest entry
/// has moved to the start.
fn readings(label: Bytes, layout: &Layout, region: &Region) -> Vec<Reading> {
    if label.get(MAGIC) != DISKLABEL_MAGIC {
        return Vec::new();
    }
    let count = label.get(layout.count).min(MAX_PARTITIONS);
    let used = || {
        let entries = label.entries(layout.entries, layout.entry_bytes, count);
        entries.filter(|(_, entry)| entry.get(SECTORS) != 0)
    };
    let lowest = used()
        .filter(|&(index, entry)| index != WHOLE_DISK || entry.get(START) != 0)
        .map(|(_, entry)| entry.get(START))
        .min()
        .unwrap_or(0);
    // Each origin is the number that the label gives to the region's first sector.
    let mut origins = vec![region.start, 0, lowest];
    if counts_from_region(label, layout, region) {
        origins.swap(0, 1);
    }
    origins.dedup();
    let reading = |origin: u64| {
        let entries = used().filter_map(|(index, entry)| {
            let inside =
                entry.get(START).checked_sub(origin).filter(|&start| start < region.limit)?;
            let start = region.start.checked_add(inside)?;
            Some(lettered(layout.kind, index, start, entry.get(SECTORS)))
        });
        entries.collect()
    };
    origins.into_iter().map(reading).collect()
}

/// Whether partition c begins at 0 and yet is no larger than the region.
fn counts_from_region(label: Bytes, layout: &Layout, region: &Region) -> bool {
    let whole = label.from(layout.entries + WHOLE_DISK as usize * layout.entry_bytes);
    whole.get(START) == 0 && (1..=region.limit).contains(&whole.get(SECTORS))
}

pub(super) fn sun_label(_: &mut Disk, region: &Region) -> Vec<Reading> {
    const HEADS: Field = int(436, 2);
    const SECTORS_PER_TRACK: Field = int(438, 2);
    const ENTRIES: usize = 444;
    const ENTRY_BYTES: usize = 8;
    const PARTITIONS: u64 = 8;
    const MAGIC: Field = int(508, 2);
    const SUN_MAGIC: u64 = 0xDABE;
    const FIRST_CYLINDER: Field = int(0, 4);
    const SECTORS: Field = int(4, 4);

    let label = region.bytes_from(0, ByteOrder::Big);
    if label.get(MAGIC) != SUN_MAGIC {
        return Vec::new();
    }
    let cylinder = label.get(HEADS) * label.get(SECTORS_PER_TRACK);
    let entries = label
        .entries(ENTRIES, ENTRY_BYTES, PARTITIONS)
        .filter(|(_, entry)| entry.get(SECTORS) != 0)
        .map(|(index, entry)| {
            let start = entry.get(FIRST_CYLINDER) * cylinder;
            lettered("Sun partition", index, start, entry.get(SECTORS))
        });
    vec![entries.collect()]
}
