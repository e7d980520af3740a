//! Apple's DiskCopy 4.2: a header, the sectors, and then a tag for each, which Unix did not use.

use super::MAX_FLOPPY_BYTES;
use crate::image::fields::{Field, header_at, read_some};
use crate::image::losses::Losses;
use crate::image::{Container, sparse};
use anyhow::Result;
use fsmod::SECTOR_SIZE;
use std::fs::File;

const HEADER_BYTES: usize = 84;
const NAME_BYTES: Field = Field::big(0, 1);
const DATA_BYTES: Field = Field::big(64, 4);
const TAG_BYTES: Field = Field::big(68, 4);
const CHECKSUM: Field = Field::big(72, 4);
const SIGNATURE: Field = Field::big(82, 2);

const MAGIC: u64 = 0x0100;
const MAX_NAME_BYTES: u64 = 63;
/// A floppy's tags have 12 bytes, and those of the Lisa's hard disks 20 or 24.
const MAX_BYTES_IN_TAG: u64 = 24;
/// Lisa emulators keep hard disks in this format too.
const MAX_DATA_BYTES: u64 = 8 * MAX_FLOPPY_BYTES as u64;
const PIECE_BYTES: usize = 64 << 10;

/// The length of the whole file, if this could be its header.
pub fn declared_length(head: &[u8]) -> Option<u64> {
    let (data, tags) = (DATA_BYTES.of(head), TAG_BYTES.of(head));
    let sectors = data / SECTOR_SIZE as u64;
    let is_plausible = SIGNATURE.of(head) == MAGIC
        && NAME_BYTES.of(head) <= MAX_NAME_BYTES
        && (1..=MAX_DATA_BYTES).contains(&data)
        && data.is_multiple_of(SECTOR_SIZE as u64)
        && tags <= sectors * MAX_BYTES_IN_TAG;
    is_plausible.then_some(HEADER_BYTES as u64 + data + tags)
}

pub fn unpack(packed: &File, raw: &File, limit: u64) -> Result<Losses> {
    let header: [u8; HEADER_BYTES] = header_at(packed, 0)?;
    let wanted = DATA_BYTES.of(&header);
    sparse::check_limit(wanted, limit)?;
    let (mut bytes, mut sum) = (0, 0u32);
    let mut buffer = vec![0; PIECE_BYTES];
    loop {
        let piece = &mut buffer[..(wanted - bytes).min(PIECE_BYTES as u64) as usize];
        let count = read_some(packed, HEADER_BYTES as u64 + bytes, piece)?;
        if count == 0 {
            break;
        }
        for &word in piece[..count].as_chunks().0 {
            sum = sum.wrapping_add(u16::from_be_bytes(word).into()).rotate_right(1);
        }
        sparse::write(raw, bytes, &piece[..count])?;
        bytes += count as u64;
    }
    raw.set_len(bytes)?;
    let fault = match CHECKSUM.of(&header) {
        _ if bytes < wanted => Some("it ends early"),
        // Some converters record none.
        0 => None,
        stored => (stored != u64::from(sum)).then_some("wrong checksum"),
    };
    Container::DiskCopy.ended(bytes, fault)
}
