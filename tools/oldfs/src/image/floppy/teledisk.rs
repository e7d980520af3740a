//! Reads the sectors of a Teledisk file.
//!
//! A header comes first, then perhaps a comment, then each track with its
//! sectors. With "advanced compression", all that follows the header is packed:
//! by LZW before version 2.0, and since then by the method of LHarc 1.

use super::{MAX_FLOPPY_BYTES, Record, Tracks, lzhuf, lzw, sector_bytes, take, take_vec};
use crate::image::fields::Field;
use anyhow::{Result, bail, ensure};
use std::fs::File;
use std::io::Read;

const HEADER_BYTES: usize = 12;
const PLAIN: &[u8] = b"TD";
const ADVANCED: &[u8] = b"td";
/// Which file this is, where one disk was saved in several.
const SEQUENCE: Field = Field::little(2, 1);
/// Ten times the program's version.
const VERSION: Field = Field::little(4, 1);
const STEPPING: Field = Field::little(7, 1);
const SIDES: Field = Field::little(9, 1);
const HEADER_CRC: Field = Field::little(10, 2);
const HAS_COMMENT: u64 = 0x80;
const FIRST_WITHOUT_LZW: u64 = 20;

const COMMENT_HEADER_BYTES: usize = 10;
const COMMENT_BYTES: Field = Field::little(2, 2);

/// In place of a track's count of sectors.
const END: u8 = 0xff;
const SIDE: u8 = 0x01;

/// A sector's flags.
const READ_ERROR: u8 = 0x02;
const SKIPPED: u8 = 0x10;
const NO_DATA: u8 = 0x20;
/// The sector had no address mark, so its number is made up.
const NO_ADDRESS: u8 = 0x40;

/// The encodings of a sector's data.
const RAW: u8 = 0;
const REPEATED_PAIRS: u8 = 1;
const RUNS: u8 = 2;

const CRC_POLYNOMIAL: u16 = 0xa097;

/// Whether a file begins with a Teledisk header whose CRC is right.
pub fn has_header(head: &[u8]) -> bool {
    has_magic(head) && u64::from(crc(&head[..HEADER_CRC.offset])) == HEADER_CRC.of(head)
}

/// Whether it begins with what may be a damaged one.
pub fn resembles(head: &[u8]) -> bool {
    has_magic(head) && (10..=21).contains(&VERSION.of(head)) && matches!(SIDES.of(head), 1 | 2)
}

fn has_magic(head: &[u8]) -> bool {
    head.starts_with(PLAIN) || head.starts_with(ADVANCED)
}

pub fn read(file: &File, tracks: &mut Tracks) -> Result<()> {
    let mut bytes = Vec::new();
    file.take(MAX_FLOPPY_BYTES as u64).read_to_end(&mut bytes)?;
    let mut rest = &bytes[..];
    let header: [u8; HEADER_BYTES] = take(&mut rest)?;
    ensure!(SEQUENCE.of(&header) == 0, "it is a later part of a disk saved in several files");
    let input: &mut dyn Read = match VERSION.of(&header) {
        _ if header.starts_with(PLAIN) => &mut rest,
        ..FIRST_WITHOUT_LZW => &mut lzw::Decoder::new(rest),
        _ => &mut lzhuf::Decoder::new(rest),
    };
    // A few bytes can expand to any number of empty tracks.
    let input = &mut input.take(2 * MAX_FLOPPY_BYTES as u64);
    if STEPPING.of(&header) & HAS_COMMENT != 0 {
        let comment: [u8; COMMENT_HEADER_BYTES] = take(input)?;
        take_vec(input, COMMENT_BYTES.of(&comment) as usize)?;
    }
    while let [count] = take(input)?
        && count != END
    {
        let [cylinder, head, check] = take(input)?;
        ensure!(check == crc(&[count, cylinder, head]) as u8, "a track's header has a wrong CRC");
        for _ in 0..count {
            if let Some((number, record)) = read_sector(input)? {
                tracks.add(cylinder, head & SIDE, number, record)?;
            }
        }
    }
    ensure!(has_header(&header), "its header has a wrong CRC");
    Ok(())
}

/// A sector's number and record, if it has a place on the track.
fn read_sector(input: &mut dyn Read) -> Result<Option<(u8, Record)>> {
    let [_cylinder, _head, number, size_code, flags, check] = take(input)?;
    // A size that no drive can read comes with no data.
    let Ok(bytes) = sector_bytes(size_code) else {
        return Ok(None);
    };
    let mut record = Record { data: vec![0; bytes], is_good: false };
    if flags & (SKIPPED | NO_DATA) == 0 {
        let length = u16::from_le_bytes(take(input)?);
        if let Ok(data) = decode(&take_vec(input, length.into())?, bytes) {
            record = Record { is_good: flags & READ_ERROR == 0 && check == crc(&data) as u8, data };
        }
    }
    Ok((flags & NO_ADDRESS == 0).then_some((number, record)))
}

fn decode(mut encoded: &[u8], bytes: usize) -> Result<Vec<u8>> {
    let input = &mut encoded;
    let [encoding] = take(input)?;
    let mut data = Vec::with_capacity(bytes);
    while data.len() < bytes {
        let (repeats, length) = match encoding {
            RAW => (1, bytes),
            REPEATED_PAIRS => (u16::from_le_bytes(take(input)?).into(), 2),
            RUNS => match take(input)? {
                [0, length] => (1, length.into()),
                [pairs, repeats] => (repeats.into(), 2 * usize::from(pairs)),
            },
            other => bail!("sector encoding {other}"),
        };
        ensure!(repeats * length <= bytes - data.len(), "a sector's data is too long");
        data.extend(take_vec(input, length)?.repeat(repeats));
    }
    Ok(data)
}

/// Tracks and sectors keep only its low byte.
fn crc(bytes: &[u8]) -> u16 {
    let shift = |crc: u16, _| if crc & 0x8000 == 0 { crc << 1 } else { crc << 1 ^ CRC_POLYNOMIAL };
    bytes.iter().fold(0, |crc, &byte| (0..8).fold(crc ^ u16::from(byte) << 8, shift))
}
