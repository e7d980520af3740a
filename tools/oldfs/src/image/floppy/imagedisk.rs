//! Reads the sectors of an ImageDisk file.
//!
//! The file is a comment, then a record for each track: its place, the numbers
//! of its sectors in the order that they passed the head, and their data.

use super::{Record, Tracks, sector_bytes, take, take_vec};
use anyhow::{Result, bail};
use std::fs::File;
use std::io::{BufRead, BufReader, Read};

const END_OF_COMMENT: u8 = 0x1a;
/// Bits in a track's head byte.
const HAS_CYLINDER_MAP: u8 = 0x80;
const HAS_HEAD_MAP: u8 = 0x40;
const SIDE: u8 = 0x01;
/// Kinds of sector record: odd ones hold all the data, even ones a byte to fill it with.
const NO_DATA: u8 = 0;
const FIRST_WITH_READ_ERROR: u8 = 5;
const LAST_KIND: u8 = 8;

pub fn read(file: &File, tracks: &mut Tracks) -> Result<()> {
    let input = &mut BufReader::new(file);
    input.skip_until(END_OF_COMMENT)?;
    while !input.fill_buf()?.is_empty() {
        let [_mode, cylinder, head, count, size_code] = take(input)?;
        let numbers = take_vec(input, count.into())?;
        let maps = (head & (HAS_CYLINDER_MAP | HAS_HEAD_MAP)).count_ones();
        take_vec(input, maps as usize * numbers.len())?;
        for number in numbers {
            let record = read_record(input, sector_bytes(size_code)?)?;
            tracks.add(cylinder, head & SIDE, number, record)?;
        }
    }
    Ok(())
}

fn read_record(input: &mut impl Read, bytes: usize) -> Result<Record> {
    let [kind] = take(input)?;
    let data = match kind {
        NO_DATA => vec![0; bytes],
        _ if kind > LAST_KIND => bail!("sector kind {kind}"),
        _ if kind % 2 == 0 => take::<1>(input)?.repeat(bytes),
        _ => take_vec(input, bytes)?,
    };
    Ok(Record { data, is_good: kind != NO_DATA && kind < FIRST_WITH_READ_ERROR })
}
