//! The GUID partition table.
//!
//! It is kept twice, at the disk's two ends, and checksums tell which copy is whole.

use super::{Bytes, Entry, OF_A_PARTITION, Reading, Region, pc};
use crate::fields::{Field, int};
use crate::locate::disk::Disk;
use crate::{ByteOrder, SECTOR_SIZE};
use alloc::{string::ToString, vec::Vec};

const SIGNATURE: &[u8] = b"EFI PART";
const HEADER_BYTES: Field = int(12, 4);
const HEADER_CHECKSUM: Field = int(16, 4);
const ENTRIES_BLOCK: Field = int(72, 8);
const ENTRY_COUNT: Field = int(80, 4);
const ENTRY_BYTES: Field = int(84, 4);
const ENTRIES_CHECKSUM: Field = int(88, 4);

const KIND: [Field; 2] = [int(0, 8), int(8, 8)];
const FIRST_BLOCK: Field = int(32, 8);
const LAST_BLOCK: Field = int(40, 8);

/// The type of the one MBR partition that keeps older tools off such a disk.
const PROTECTIVE_KIND: u8 = 0xEE;
/// The table counts in the drive's own blocks, of 512 or 4096 bytes.
const SECTORS_PER_BLOCK: [u64; 2] = [1, 8];
const MIN_ENTRY_BYTES: u64 = 128;
/// Eight times the customary 128 entries.
const MAX_TABLE_BYTES: u64 = 1024 * MIN_ENTRY_BYTES;

pub(super) fn read(disk: &mut Disk, region: &Region) -> Vec<Reading> {
    let protected = pc::slots(&region.head).any(|(_, partition)| partition.kind == PROTECTIVE_KIND);
    if !protected && pc::slots(&region.head).next().is_some() {
        return Vec::new(); // The disk has been given an MBR since.
    }
    let primary = SECTORS_PER_BLOCK.into_iter().find_map(|block| {
        decode(disk, region.bytes_from(block as usize, ByteOrder::Little), block)
    });
    let backup = || {
        SECTORS_PER_BLOCK.into_iter().filter(|_| protected).find_map(|block| {
            let header = disk.read(disk.sectors().checked_sub(block)?, 1);
            decode(disk, Bytes::new(&header, ByteOrder::Little), block)
        })
    };
    primary.or_else(backup).into_iter().collect()
}

/// The partitions of one copy, if it is whole.
fn decode(disk: &mut Disk, header: Bytes, sectors_per_block: u64) -> Option<Reading> {
    let (count, entry_bytes) = (header.get(ENTRY_COUNT), header.get(ENTRY_BYTES));
    let bytes = count * entry_bytes;
    if !is_whole(header)? || entry_bytes < MIN_ENTRY_BYTES || bytes > MAX_TABLE_BYTES {
        return None;
    }
    let sector = |block: u64| block.checked_mul(sectors_per_block);
    let table =
        disk.read(sector(header.get(ENTRIES_BLOCK))?, (bytes as usize).div_ceil(SECTOR_SIZE));
    let table = &table[..bytes as usize];
    if crc32(table) != header.get(ENTRIES_CHECKSUM) {
        return None;
    }
    let entries = Bytes::new(table, ByteOrder::Little)
        .entries(0, entry_bytes as usize, count)
        .filter(|(_, entry)| KIND.iter().any(|&half| entry.get(half) != 0))
        .filter_map(|(index, entry)| {
            let start = sector(entry.get(FIRST_BLOCK))?;
            let end = sector(entry.get(LAST_BLOCK).checked_add(1)?)?;
            let name = (index + 1).to_string();
            Some(
                Entry::new("GPT partition", name, start, end.checked_sub(start)?)
                    .holding(OF_A_PARTITION),
            )
        });
    Some(entries.collect())
}

/// A header's checksum is taken with its own field at zero.
fn is_whole(header: Bytes) -> Option<bool> {
    header.bytes.strip_prefix(SIGNATURE)?;
    let mut bytes = header.bytes.get(..header.get(HEADER_BYTES) as usize)?.to_vec();
    bytes.get_mut(HEADER_CHECKSUM.range())?.fill(0);
    Some(crc32(&bytes) == header.get(HEADER_CHECKSUM))
}

/// Ethernet's checksum, a bit at a time: a lookup table would outweigh this file.
fn crc32(bytes: &[u8]) -> u64 {
    const POLYNOMIAL: u32 = 0xEDB8_8320;
    let shift = |crc: u32, _| (crc >> 1) ^ ((crc & 1) * POLYNOMIAL);
    let add = |crc, &byte| (0..8).fold(crc ^ u32::from(byte), shift);
    u64::from(!bytes.iter().fold(u32::MAX, add))
}
