//! Writing a 2.11BSD disklabel, without which that system finds no swap space.

use super::bsd::{DISKLABEL_MAGIC, MAGIC, PDP11_LAYOUT, SECTORS, START};
use crate::fields::{Field, int};
use crate::{ByteOrder, SECTOR_SIZE, Sector};

const DRIVE_KIND: Field = int(4, 1);
const SECTOR_BYTES: Field = int(38, 2);
const SECTORS_PER_TRACK: Field = int(40, 2);
const HEADS: Field = int(42, 2);
const CYLINDERS: Field = int(44, 2);
const SECTORS_PER_CYLINDER: Field = int(46, 2);
const DRIVE_SECTORS: Field = int(48, 4);
const SPEED: Field = int(58, 2);
const INTERLEAVE: Field = int(60, 2);
const SECOND_MAGIC: Field = int(108, 4);
const CHECKSUM: Field = int(112, 2);
const BOOT_BYTES: Field = int(116, 2);
const SUPERBLOCK_BYTES: Field = int(118, 2);

const FRAGMENT_BYTES: Field = int(8, 2);
const USE: Field = int(10, 1);
const FRAGMENTS_PER_BLOCK: Field = int(11, 1);

const MSCP_DRIVE: u64 = 2;
const OTHER_DEC_DRIVE: u64 = 3;
const USE_SWAP: u64 = 1;
const USE_FILESYSTEM: u64 = 5;
const BLOCK_BYTES: u64 = 1024;
const TURNS_PER_MINUTE: u64 = 3600;

/// The label of a 2.11BSD system disk: partition a from sector 0, and swap space
/// in partition b straight after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bsd211Label {
    /// Whether the drive is on an MSCP controller.
    pub mscp: bool,
    /// The drive's cylinders.
    pub cylinders: u16,
    /// Its tracks in a cylinder.
    pub heads: u16,
    /// Its sectors in a track.
    pub sectors_per_track: u16,
    /// The length of partition a.
    pub root_sectors: u32,
    /// The length of partition b.
    pub swap_sectors: u32,
}

impl Bsd211Label {
    /// Where the label goes: the second half of the volume's boot block.
    pub const SECTOR: Sector = Sector(1);

    /// The bytes of that sector.
    pub fn encode(&self) -> [u8; SECTOR_SIZE] {
        let cylinder = u64::from(self.heads) * u64::from(self.sectors_per_track);
        let root = u64::from(self.root_sectors);
        let partitions = [(0, root, USE_FILESYSTEM), (root, self.swap_sectors.into(), USE_SWAP)];
        let mut label = [0; SECTOR_SIZE];
        put(
            &mut label,
            &[
                (MAGIC, DISKLABEL_MAGIC),
                (DRIVE_KIND, if self.mscp { MSCP_DRIVE } else { OTHER_DEC_DRIVE }),
                (SECTOR_BYTES, SECTOR_SIZE as u64),
                (SECTORS_PER_TRACK, self.sectors_per_track.into()),
                (HEADS, self.heads.into()),
                (CYLINDERS, self.cylinders.into()),
                (SECTORS_PER_CYLINDER, cylinder),
                (DRIVE_SECTORS, cylinder * u64::from(self.cylinders)),
                (SPEED, TURNS_PER_MINUTE),
                (INTERLEAVE, 1),
                (SECOND_MAGIC, DISKLABEL_MAGIC),
                (PDP11_LAYOUT.count, partitions.len() as u64),
                (BOOT_BYTES, SECTOR_SIZE as u64),
                (SUPERBLOCK_BYTES, BLOCK_BYTES),
            ],
        );
        let entries = label[PDP11_LAYOUT.entries..].chunks_mut(PDP11_LAYOUT.entry_bytes);
        for (entry, (start, sectors, purpose)) in entries.zip(partitions) {
            put(
                entry,
                &[
                    (SECTORS, sectors),
                    (START, start),
                    (FRAGMENT_BYTES, BLOCK_BYTES),
                    (USE, purpose),
                    (FRAGMENTS_PER_BLOCK, 1),
                ],
            );
        }
        let words = label.as_chunks().0.iter();
        let checksum = words.fold(0, |sum, &word| sum ^ u16::from_le_bytes(word));
        put(&mut label, &[(CHECKSUM, checksum.into())]);
        label
    }
}

fn put(bytes: &mut [u8], numbers: &[(Field, u64)]) {
    for &(field, number) in numbers {
        ByteOrder::Pdp11.put_wide(bytes, field, number);
    }
}
