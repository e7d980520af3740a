//! The PC's master boot record: the table of four partitions that ends block 0.
//!
//! Extended partitions and Minix's subpartitions use tables of the same shape.

use super::Place;
use crate::{BlockDevice, Format, Result, SECTOR_SIZE, Sector};
use core::{array, fmt, ops::Range};

const TABLE: Range<usize> = 446..510;
const SIGNATURE: Range<usize> = 510..512;
const BOOT_SIGNATURE: [u8; 2] = [0x55, 0xAA];

const ENTRY_BYTES: usize = 16;
const STATUS: usize = 0;
const FIRST_CHS: Range<usize> = 1..4;
const KIND: usize = 4;
const LAST_CHS: Range<usize> = 5..8;
const START: Range<usize> = 8..12;
const SECTORS: Range<usize> = 12..16;

const ACTIVE: u8 = 0x80;
const UNUSED: u8 = 0;

/// What block 0 says about a disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mbr {
    /// Whether the block ends in 55 AA, without which a BIOS will not run it.
    pub signature: bool,
    /// Partitions 1 to 4.
    pub partitions: [Option<Partition>; 4],
}

/// One entry of an [`Mbr`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Partition {
    /// Whether it is the one to boot.
    pub active: bool,
    /// The type byte, which names the system that owns it.
    pub kind: u8,
    /// Its first sector.
    pub start: u32,
    /// Its length.
    pub sectors: u32,
}

impl Mbr {
    /// Reads block 0 of a disk.
    pub fn read(disk: &mut dyn BlockDevice) -> Result<Self> {
        let mut block = [0; SECTOR_SIZE];
        disk.read(Sector(0), &mut block)
            .map_err(|cause| error!(Io, "cannot read block 0: {cause}"))?;
        Ok(Self::decode(&block))
    }

    /// Decodes block 0. A block with no signature has no partitions.
    pub fn decode(block: &[u8; SECTOR_SIZE]) -> Self {
        let signature = block[SIGNATURE] == BOOT_SIGNATURE;
        let (entries, _) = block[TABLE].as_chunks();
        Self {
            signature,
            partitions: array::from_fn(|slot| {
                Partition::decode(&entries[slot]).filter(|_| signature)
            }),
        }
    }

    /// Writes the table and the signature into block 0, and leaves its code alone.
    pub fn encode(&self, block: &mut [u8; SECTOR_SIZE]) {
        let (entries, _) = block[TABLE].as_chunks_mut();
        for (entry, partition) in entries.iter_mut().zip(self.partitions) {
            *entry = partition.map_or([0; ENTRY_BYTES], Partition::encode);
        }
        let signature = if self.signature { BOOT_SIGNATURE } else { [0; 2] };
        block[SIGNATURE].copy_from_slice(&signature);
    }

    /// The partitions, each with its slot, counted from 0.
    pub(super) fn slots(self) -> impl Iterator<Item = (usize, Partition)> {
        let slots = self.partitions.into_iter().enumerate();
        slots.filter_map(|(slot, partition)| Some((slot, partition?)))
    }
}

impl Partition {
    /// The customary type byte for a partition that holds this format.
    pub const fn kind_for(format: Format) -> u8 {
        match format {
            Format::Xenix => 0x02,
            Format::Coherent => 0x09,
            Format::Minix1 | Format::Minix2 | Format::Minix3 => 0x81,
            Format::Ffs42 | Format::Ffs43 | Format::Ffs44 => 0xA5,
            // System V's. Its ancestors never had one of their own.
            _ => 0x63,
        }
    }

    /// The sectors that it takes up.
    pub const fn place(self) -> Place {
        Place::new(Sector(self.start as u64), self.sectors as u64)
    }

    /// A floppy's boot code runs on through the table's place, and the status
    /// byte is what gives it away.
    fn decode(entry: &[u8; ENTRY_BYTES]) -> Option<Self> {
        let number = |field: Range<usize>| entry[field].try_into().ok().map(u32::from_le_bytes);
        let partition = Self {
            active: entry[STATUS] == ACTIVE,
            kind: entry[KIND],
            start: number(START)?,
            sectors: number(SECTORS)?,
        };
        let used = partition.kind != UNUSED && partition.sectors != 0;
        (used && entry[STATUS] & !ACTIVE == 0).then_some(partition)
    }

    fn encode(self) -> [u8; ENTRY_BYTES] {
        let last = self.start.saturating_add(self.sectors.saturating_sub(1));
        let mut entry = [0; ENTRY_BYTES];
        entry[STATUS] = if self.active { ACTIVE } else { 0 };
        entry[FIRST_CHS].copy_from_slice(&cylinder_head_sector(self.start));
        entry[KIND] = self.kind;
        entry[LAST_CHS].copy_from_slice(&cylinder_head_sector(last));
        entry[START].copy_from_slice(&self.start.to_le_bytes());
        entry[SECTORS].copy_from_slice(&self.sectors.to_le_bytes());
        entry
    }
}

/// A sector's address as the BIOS packs it, in the geometry that all partitioning
/// tools pretend to. Sectors beyond its reach get the last address that there is.
fn cylinder_head_sector(sector: u32) -> [u8; 3] {
    const CYLINDERS: u32 = 1024;
    const HEADS: u32 = 255;
    const SECTORS_PER_TRACK: u32 = 63;

    let sector = sector.min(CYLINDERS * HEADS * SECTORS_PER_TRACK - 1);
    let track = sector / SECTORS_PER_TRACK;
    let [cylinder_low, cylinder_high, ..] = (track / HEADS).to_le_bytes();
    let in_track = (sector % SECTORS_PER_TRACK) as u8 + 1;
    [(track % HEADS) as u8, cylinder_high << 6 | in_track, cylinder_low]
}

impl fmt::Display for Mbr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.signature {
            return f.write_str("no boot signature");
        }
        let count = self.slots().count();
        let plural = if count == 1 { "" } else { "s" };
        write!(f, "boot signature 55 AA, {count} partition{plural}")?;
        self.slots()
            .try_for_each(|(slot, partition)| write!(f, "\n  partition {}: {partition}", slot + 1))
    }
}

impl fmt::Display for Partition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let active = if self.active { ", active" } else { "" };
        write!(
            f,
            "type {:#04x}, {} sectors from sector {}{active}",
            self.kind, self.sectors, self.start
        )
    }
}
