//! QEMU's qcow2, versions 2 and 3.
//!
//! Its blocks are called clusters. The L1 table names L2 tables, of one cluster
//! each, and those name the data. Snapshots have L1 tables of their own, and
//! reference counts serve only writers, so we read neither.

use super::{CONVERT, SECTOR_BYTES, Unpacker, needs_parent};
use crate::image::Codec;
use crate::image::fields::{Field, header_at, read_some};
use anyhow::{Result, bail, ensure};
use std::fs::File;
use std::ops::{Range, RangeInclusive};

pub const MAGIC: &[u8] = b"QFI\xfb";
const HEADER_BYTES: usize = 105;
const VERSION: Field = Field::big(4, 4);
const BACKING_NAME_POSITION: Field = Field::big(8, 8);
const BACKING_NAME_BYTES: Field = Field::big(16, 4);
const CLUSTER_BITS: Field = Field::big(20, 4);
const DISK_BYTES: Field = Field::big(24, 8);
const ENCRYPTION: Field = Field::big(32, 4);
const L1_ENTRIES: Field = Field::big(36, 4);
const L1_POSITION: Field = Field::big(40, 8);
/// From version 3: the features that a reader must know.
const FEATURES: Field = Field::big(72, 8);
const COMPRESSION: Field = Field::big(104, 1);

const STALE_REFERENCE_COUNTS: u64 = 1 << 0;
const CORRUPT: u64 = 1 << 1;
const EXTERNAL_DATA: u64 = 1 << 2;
const OTHER_COMPRESSION: u64 = 1 << 3;
const SUBCLUSTERS: u64 = 1 << 4;
const KNOWN_FEATURES: u64 = STALE_REFERENCE_COUNTS | CORRUPT | OTHER_COMPRESSION | SUBCLUSTERS;
const DEFLATE: u64 = 0;
const ZSTD: u64 = 1;
const ALLOWED_CLUSTER_BITS: RangeInclusive<u64> = 9..=21;
const MAX_NAME_BYTES: u64 = 1023;

/// An entry of either table.
const ENTRY: Field = Field::big(0, 8);
const POSITION_MASK: u64 = 0x00ff_ffff_ffff_fe00;
const ALL_ZEROS: u64 = 1;
const COMPRESSED: u64 = 1 << 62;
/// With subclusters, an L2 entry is twice as long. It has a bit for each one that is stored.
const STORED_SUBCLUSTERS: Field = Field::big(12, 4);
const SUBCLUSTERS_IN_CLUSTER: u64 = 32;

/// How to read an L2 entry.
struct Clusters {
    bits: u64,
    has_subclusters: bool,
    codec: Codec,
}

pub fn read(file: &File, disk: &mut Unpacker) -> Result<()> {
    let header: [u8; HEADER_BYTES] = header_at(file, 0)?;
    let features = features(file, &header)?;
    if features & CORRUPT != 0 {
        disk.losses.broken("QEMU has marked the qcow2 file as corrupt".into());
    }
    let clusters = Clusters::new(&header, features)?;
    let cluster_bytes = clusters.bytes();
    let entry_bytes = if clusters.has_subclusters { 2 * ENTRY.bytes } else { ENTRY.bytes };
    let l2_entries = cluster_bytes / entry_bytes as u64;
    let l1_entries = disk.begin(DISK_BYTES.of(&header), cluster_bytes)?.div_ceil(l2_entries);
    ensure!(l1_entries <= L1_ENTRIES.of(&header), "its L1 table is too short for the disk");

    let (l1, step) = (L1_POSITION.of(&header), l2_entries * cluster_bytes);
    ensure!(l1_entries == 0 || clusters.begins_at(l1), "its L1 table is misplaced");
    disk.walk_table(l1, ENTRY.bytes, disk.whole(), step, |disk, entry, stretch| {
        match ENTRY.of(entry) & POSITION_MASK {
            0 => {}
            l2 if !clusters.begins_at(l2) => disk.lose(stretch),
            l2 => disk.walk_table(l2, entry_bytes, stretch, cluster_bytes, |disk, entry, it| {
                clusters.read(disk, entry, it)
            })?,
        }
        Ok(())
    })
}

/// The features in use. Refuses a file that we cannot read whole and alone.
fn features(file: &File, header: &[u8]) -> Result<u64> {
    let features = match VERSION.of(header) {
        1 => bail!("it is in the older qcow format (version 1), which is not supported; {CONVERT}"),
        2 => 0,
        3 => FEATURES.of(header),
        other => bail!("version {other} is not supported"),
    };
    if let position @ 1.. = BACKING_NAME_POSITION.of(header) {
        let mut name = vec![0; BACKING_NAME_BYTES.of(header).min(MAX_NAME_BYTES) as usize];
        let count = read_some(file, position, &mut name)?;
        return Err(needs_parent(&name[..count], CONVERT));
    }
    ensure!(
        ENCRYPTION.of(header) == 0,
        "it is encrypted; given the key with --object secret, `qemu-img convert` makes a raw image"
    );
    ensure!(
        features & EXTERNAL_DATA == 0,
        "it keeps the disk in an external data file, and such a path is never followed; \
         if you trust it, {CONVERT}"
    );
    let unknown = features & !KNOWN_FEATURES;
    ensure!(unknown == 0, "it uses unknown features ({unknown:#x}); {CONVERT}");
    Ok(features)
}

impl Clusters {
    fn new(header: &[u8], features: u64) -> Result<Self> {
        let bits = CLUSTER_BITS.of(header);
        ensure!(
            ALLOWED_CLUSTER_BITS.contains(&bits),
            "its header gives clusters of 2^{bits} bytes"
        );
        let is_other = features & OTHER_COMPRESSION != 0;
        let codec = match if is_other { COMPRESSION.of(header) } else { DEFLATE } {
            DEFLATE => Codec::Deflate,
            ZSTD => Codec::Zstd,
            other => bail!("it uses the unknown compression {other}; {CONVERT}"),
        };
        Ok(Self { bits, has_subclusters: features & SUBCLUSTERS != 0, codec })
    }

    fn bytes(&self) -> u64 {
        1 << self.bits
    }

    fn begins_at(&self, position: u64) -> bool {
        position > 0 && position.is_multiple_of(self.bytes())
    }

    fn read(&self, disk: &mut Unpacker, entry: &[u8], cluster: Range<u64>) -> Result<()> {
        let descriptor = ENTRY.of(entry);
        if descriptor & COMPRESSED != 0 {
            return disk.expand(cluster, self.compressed_place(descriptor), self.codec);
        }
        match descriptor & POSITION_MASK {
            _ if descriptor & ALL_ZEROS != 0 => {}
            0 => {}
            position if !self.begins_at(position) => disk.lose(cluster),
            position if self.has_subclusters => {
                let (stored, bytes) =
                    (STORED_SUBCLUSTERS.of(entry), self.bytes() / SUBCLUSTERS_IN_CLUSTER);
                for index in (0..SUBCLUSTERS_IN_CLUSTER).filter(|index| stored >> index & 1 != 0) {
                    let start = cluster.start + index * bytes;
                    disk.copy(disk.within_disk(start..start + bytes), position + index * bytes)?;
                }
            }
            position => disk.copy(cluster, position)?,
        }
        Ok(())
    }

    /// The low bits give a byte in the file, and the others how many more sectors the data reaches.
    fn compressed_place(&self, descriptor: u64) -> Range<u64> {
        // The count is wide enough for twice the cluster's size.
        let counts = 2 * self.bytes() / SECTOR_BYTES;
        let positions = COMPRESSED / counts;
        let (start, more) = (descriptor % positions, descriptor % COMPRESSED / positions);
        start..(start / SECTOR_BYTES + 1 + more) * SECTOR_BYTES
    }
}
