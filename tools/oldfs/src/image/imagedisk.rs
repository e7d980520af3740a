//! Lays the sectors of an ImageDisk file out in a row.
//!
//! The file is a comment, then a record for each track: its place, the numbers
//! of its sectors in the order that they passed the head, and their data. Old
//! floppies lose sectors and whole tracks. Each keeps its place in the row, so
//! that those after it do not shift, and is reported as unreadable.

use super::container::Losses;
use super::sparse::check_limit;
use anyhow::{Context, Result, bail, ensure};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek};
use std::ops::Range;
use std::os::unix::fs::FileExt;

const END_OF_COMMENT: u8 = 0x1a;
/// Bits in a track's head byte.
const HAS_CYLINDER_MAP: u8 = 0x80;
const HAS_HEAD_MAP: u8 = 0x40;
const SIDE: u8 = 0x01;
const SMALLEST_SECTOR: usize = 128;
const MAX_SIZE_CODE: u8 = 6;
/// Kinds of sector record: odd ones hold all the data, even ones a byte to fill it with.
const NO_DATA: u8 = 0;
const FIRST_WITH_READ_ERROR: u8 = 5;
const LAST_KIND: u8 = 8;

#[derive(Clone, Copy)]
enum Data {
    At(u64),
    Filled(u8),
    Missing,
}

#[derive(Clone, Copy)]
struct Record {
    data: Data,
    is_good: bool,
}

const MISSING: Record = Record { data: Data::Missing, is_good: false };

struct Track {
    sector_bytes: usize,
    sectors: BTreeMap<u8, Record>,
}

/// The tracks that hold sectors, by cylinder and side.
type Tracks = BTreeMap<(u8, u8), Track>;

/// A track's sector size, and its lowest and highest sector number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Shape {
    sector_bytes: usize,
    first: u8,
    last: u8,
}

pub fn unpack(packed: &File, raw: &File, limit: u64) -> Result<Losses> {
    let mut tracks = Tracks::new();
    let fault = read_tracks(&mut BufReader::new(packed), &mut tracks).err();
    let mut unreadable: Vec<Range<u64>> = Vec::new();
    let mut offset = 0;
    for (bytes, record) in row(&tracks).context("the ImageDisk file holds no sectors")? {
        let place = offset..offset + bytes as u64;
        check_limit(place.end, limit)?;
        let mut sector = vec![0; bytes];
        match record.data {
            Data::At(position) => packed.read_exact_at(&mut sector, position)?,
            Data::Filled(byte) => sector.fill(byte),
            Data::Missing => {}
        }
        raw.write_all_at(&sector, offset)?;
        offset = place.end;
        unreadable.extend((!record.is_good).then_some(place));
    }
    let summary = match (fault, unreadable.len()) {
        (Some(fault), _) => Some(format!(
            "the ImageDisk file is damaged or cut short ({fault}); it gave {offset} bytes"
        )),
        (None, 0) => None,
        (None, count) => {
            Some(format!("sectors that were unreadable when the disk was imaged: {count}"))
        }
    };
    Ok(Losses { summary, unreadable })
}

fn read_tracks(input: &mut BufReader<&File>, tracks: &mut Tracks) -> Result<()> {
    input.skip_until(END_OF_COMMENT)?;
    while !input.fill_buf()?.is_empty() {
        let [_mode, cylinder, head, count, size_code] = take(input)?;
        ensure!(size_code <= MAX_SIZE_CODE, "sector size code {size_code}");
        let mut numbers = vec![0; count.into()];
        input.read_exact(&mut numbers)?;
        let maps = (head & (HAS_CYLINDER_MAP | HAS_HEAD_MAP)).count_ones();
        input.seek_relative(i64::from(maps) * i64::from(count))?;

        let sector_bytes = SMALLEST_SECTOR << size_code;
        for number in numbers {
            let record = read_record(input, sector_bytes)?;
            let track = tracks
                .entry((cylinder, head & SIDE))
                .or_insert(Track { sector_bytes, sectors: BTreeMap::new() });
            ensure!(track.sector_bytes == sector_bytes, "a track appears twice");
            let kept = track.sectors.entry(number).or_insert(record);
            if record.is_good {
                *kept = record;
            }
        }
    }
    Ok(())
}

fn read_record(input: &mut BufReader<&File>, sector_bytes: usize) -> Result<Record> {
    let [kind] = take(input)?;
    let data = match kind {
        NO_DATA => return Ok(MISSING),
        _ if kind > LAST_KIND => bail!("sector kind {kind}"),
        _ if kind % 2 == 0 => Data::Filled(u8::from_le_bytes(take(input)?)),
        _ => {
            let position = input.stream_position()?;
            input.read_exact(&mut vec![0; sector_bytes])?;
            Data::At(position)
        }
    };
    let is_good = kind < FIRST_WITH_READ_ERROR;
    Ok(Record { data, is_good })
}

fn take<const N: usize>(input: &mut impl Read) -> Result<[u8; N]> {
    let mut bytes = [0; N];
    input.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// Each sector's size and record, in the order of a raw image.
fn row(tracks: &Tracks) -> Option<Vec<(usize, Record)>> {
    let &(last_cylinder, _) = tracks.keys().next_back()?;
    let usual = [0, 1].map(|side| usual_shape(tracks, side));
    let mut row = Vec::new();
    for cylinder in 0..=last_cylinder {
        for (side, usual) in (0..).zip(usual) {
            let Some(usual) = usual else { continue };
            let track = tracks.get(&(cylinder, side));
            // A track may differ on purpose: the first is often of single density.
            let own = track.and_then(Track::shape);
            let shape = own.filter(|own| own.sector_bytes != usual.sector_bytes);
            let shape = shape.unwrap_or(usual);
            row.extend((shape.first..=shape.last).map(|number| {
                let record = track.and_then(|track| track.sectors.get(&number));
                (shape.sector_bytes, *record.unwrap_or(&MISSING))
            }));
        }
    }
    Some(row)
}

/// The shape that most tracks of one side have, if the side was used.
fn usual_shape(tracks: &Tracks, side: u8) -> Option<Shape> {
    let mut votes = BTreeMap::new();
    for (_, track) in tracks.iter().filter(|(place, _)| place.1 == side) {
        *votes.entry(track.shape()?).or_insert(0) += 1;
    }
    let ranked = votes.into_iter();
    let winner = ranked.max_by_key(|&(shape, votes)| (votes, shape.last - shape.first));
    winner.map(|(shape, _)| shape)
}

impl Track {
    fn shape(&self) -> Option<Shape> {
        Some(Shape {
            sector_bytes: self.sector_bytes,
            first: *self.sectors.keys().next()?,
            last: *self.sectors.keys().next_back()?,
        })
    }
}
