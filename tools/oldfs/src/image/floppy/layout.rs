//! Puts a floppy's sectors in a row: by cylinder, then side, then sector number.
//!
//! Old floppies lose sectors and whole tracks. Each keeps its place in the row,
//! so that those after it do not shift, and is reported as unreadable.
//!
//! A track may also differ from the others on purpose, and the file does not
//! say which it is. So each [`Rule`] makes a row, and where the rows differ, the
//! volume in them decides.

use super::{EIGHT_INCH_SECTORS, MAX_FLOPPY_BYTES, Track, Tracks};
use crate::image::losses::Stretches;
use crate::image::sparse::check_limit;
use anyhow::{Result, ensure};
use fsmod::locate::{self, Scan};
use fsmod::{Options, Outcome, RamDisk, Volume};
use std::collections::BTreeMap;

/// A disk that ends just short of one of these has lost its last cylinders.
const USUAL_CYLINDERS: &[usize] = &[40, 80];
const EIGHT_INCH_CYLINDERS: &[usize] = &[77];
const MAX_LOST_CYLINDERS: usize = 2;
/// A side with this many times fewer tracks than the other holds only noise.
const NOISE_RATIO: usize = 8;
/// So many short tracks together are a zone of the disk, and no accident.
const MIN_ZONE_CYLINDERS: usize = 4;
/// So many missing numbers part the sectors of a track from a stray one.
const MAX_GAP: u8 = 3;

/// How much room a track gets.
#[derive(Clone, Copy, PartialEq)]
enum Rule {
    /// What a usual track needs, or more if it has more sectors.
    AtLeastUsual,
    /// As that, but the first cylinder gets only what it needs if its sectors are of another size.
    ShortStart,
    /// Only what it needs: the disk has zones of shorter tracks.
    AsRecorded,
    /// What a usual track needs, and no more: other sectors were not for Unix.
    Usual,
}

/// A track's sector size, and its lowest and highest sector number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Shape {
    sector_bytes: usize,
    first: u8,
    last: u8,
}

/// One track's part of the row.
#[derive(Clone, Copy, PartialEq)]
struct Slot {
    place: (u8, u8),
    shape: Shape,
    /// Zeros behind the sectors.
    padding: usize,
}

/// The raw image.
#[derive(Default)]
pub struct Row {
    pub bytes: Vec<u8>,
    pub unreadable: Stretches,
    pub unreadable_sectors: usize,
    left_out: usize,
    /// Extra sectors that were kept, though the volume is as sound without them.
    doubtful: usize,
    padded_tracks: usize,
}

pub fn row(tracks: &Tracks, limit: u64) -> Result<Row> {
    let mut rules = [Rule::AtLeastUsual, Rule::ShortStart, Rule::AsRecorded, Rule::Usual];
    if has_zones(tracks) {
        rules.swap(0, 2);
    }
    let mut plans: Vec<Vec<Slot>> = Vec::new();
    for plan in rules.map(|rule| plan(tracks, rule)) {
        if !plans.contains(&plan) {
            plans.push(plan);
        }
    }
    let mut best = Row::new(tracks, &plans[0], limit)?;
    if plans.len() > 1 {
        let mut fewest = faults(&best);
        for row in plans[1..].iter().flat_map(|plan| Row::new(tracks, plan, limit)) {
            // A wrong row shifts all that follows, so the right one is better by far.
            let faults = faults(&row);
            if faults.saturating_mul(2) < fewest {
                (best, fewest) = (row, faults);
            } else if faults <= fewest && row.left_out > best.left_out {
                best.doubtful = row.left_out - best.left_out;
            }
        }
    }
    Ok(best)
}

/// How many faults the row's first volume has.
fn faults(row: &Row) -> u64 {
    let mut disk = RamDisk(row.bytes.clone());
    let report = locate::volumes(&mut disk, None, Scan::Fallback).and_then(|volumes| {
        Volume::open(volumes[0].place.open(disk), &Options::default())?.check()
    });
    report.map_or(u64::MAX, |report| {
        let faults = report.findings.iter().filter(|it| it.outcome != Outcome::Noted);
        faults.count() as u64 + report.omitted
    })
}

fn plan(tracks: &Tracks, rule: Rule) -> Vec<Slot> {
    let usual = [0, 1].map(|side| usual_shape(tracks, side));
    let mut slots = Vec::new();
    for cylinder in (0..=u8::MAX).take(cylinders(tracks)) {
        for (side, usual) in (0..).zip(usual) {
            let Some(usual) = usual else { continue };
            let place = (cylinder, side);
            let own = tracks.tracks.get(&place).and_then(Shape::of);
            slots.push(Slot::new(place, own.unwrap_or(usual), usual, rule));
        }
    }
    slots
}

fn cylinders(tracks: &Tracks) -> usize {
    let found = tracks.tracks.keys().next_back().map_or(0, |place| usize::from(place.0) + 1);
    let near = found..=found + MAX_LOST_CYLINDERS;
    let usual = match usual_shape(tracks, 0).map(Shape::sectors) {
        Some(EIGHT_INCH_SECTORS) => EIGHT_INCH_CYLINDERS,
        _ => USUAL_CYLINDERS,
    };
    usual.iter().copied().find(|usual| near.contains(usual)).unwrap_or(found)
}

fn shapes(tracks: &Tracks, side: u8) -> Vec<Shape> {
    let tracks = tracks.tracks.iter().filter(|(place, _)| place.1 == side);
    tracks.filter_map(|(_, track)| Shape::of(track)).collect()
}

/// The shape that most tracks of one side have, if the side was used.
fn usual_shape(tracks: &Tracks, side: u8) -> Option<Shape> {
    let shapes = shapes(tracks, side);
    if shapes.len() * NOISE_RATIO < tracks.tracks.len() - shapes.len() {
        return None;
    }
    let mut votes = BTreeMap::new();
    for shape in shapes {
        *votes.entry(shape).or_insert(0) += 1;
    }
    let winner = votes.into_iter().max_by_key(|&(shape, votes)| (votes, shape.bytes()));
    winner.map(|(shape, _)| shape)
}

/// Whether the first side has several shapes of one sector size, each on many cylinders together.
fn has_zones(tracks: &Tracks) -> bool {
    let shapes = shapes(tracks, 0);
    let zones: Vec<_> = shapes.chunk_by(|a, b| a == b).collect();
    let shrinks = |pair: &[&[Shape]]| pair[0][0].bytes() > pair[1][0].bytes();
    zones.len() > 1
        && zones.iter().all(|zone| zone.len() >= MIN_ZONE_CYLINDERS)
        && zones.windows(2).all(shrinks)
}

impl Shape {
    /// The shape of a track's largest group of sectors that are of one size, and near in number.
    fn of(track: &Track) -> Option<Self> {
        let keys: Vec<_> = track.keys().collect();
        let groups = keys.chunk_by(|a, b| a.0 == b.0 && b.1 - a.1 <= MAX_GAP + 1);
        let group = groups.rev().max_by_key(|group| group.len())?;
        Some(Self { sector_bytes: group[0].0, first: group[0].1, last: group[group.len() - 1].1 })
    }

    fn sectors(self) -> usize {
        usize::from(self.last - self.first) + 1
    }

    fn bytes(self) -> usize {
        self.sector_bytes * self.sectors()
    }
}

impl Slot {
    fn new(place: (u8, u8), own: Shape, usual: Shape, rule: Rule) -> Self {
        let is_alike = own.sector_bytes == usual.sector_bytes;
        let overlaps = own.first <= usual.last && usual.first <= own.last;
        // A track may number its sectors in its own way, but a few odd numbers are only noise.
        let is_whole = 2 * own.bytes() > usual.bytes();
        let shape = match rule {
            _ if !is_alike && (place.0 == 0 || is_whole) => own,
            _ if !is_alike => usual,
            _ if !overlaps && is_whole => own,
            _ if !overlaps => usual,
            Rule::Usual => usual,
            Rule::AsRecorded => Shape { first: own.first.min(usual.first), ..own },
            Rule::AtLeastUsual | Rule::ShortStart => {
                Shape { first: own.first.min(usual.first), last: own.last.max(usual.last), ..own }
            }
        };
        let is_tight = rule == Rule::AsRecorded || (rule == Rule::ShortStart && place.0 == 0);
        let padding = if is_tight { 0 } else { usual.bytes().saturating_sub(shape.bytes()) };
        Self { place, shape, padding }
    }
}

impl Row {
    fn new(tracks: &Tracks, plan: &[Slot], limit: u64) -> Result<Self> {
        let bytes: usize = plan.iter().map(|slot| slot.shape.bytes() + slot.padding).sum();
        check_limit(bytes as u64, limit)?;
        ensure!(bytes <= MAX_FLOPPY_BYTES, "its tracks are larger than any floppy's");
        let left_out = tracks.tracks.values().map(Track::len).sum();
        let mut row = Self { bytes: Vec::with_capacity(bytes), left_out, ..Self::default() };
        for slot in plan {
            row.append(tracks.tracks.get(&slot.place), slot);
        }
        Ok(row)
    }

    fn append(&mut self, track: Option<&Track>, slot: &Slot) {
        let Shape { sector_bytes, first, last } = slot.shape;
        for number in first..=last {
            let start = self.bytes.len();
            let record = track.and_then(|track| track.get(&(sector_bytes, number)));
            match record {
                Some(record) => self.bytes.extend(&record.data),
                None => self.bytes.resize(start + sector_bytes, 0),
            }
            self.left_out -= usize::from(record.is_some());
            if !record.is_some_and(|record| record.is_good) {
                self.unreadable.insert(start as u64..self.bytes.len() as u64);
                self.unreadable_sectors += 1;
            }
        }
        let end = self.bytes.len();
        self.bytes.resize(end + slot.padding, 0);
        self.padded_tracks += usize::from(slot.padding > 0);
        // Past the boot area, the padding may stand where a file's bytes were.
        if slot.place.0 > 0 {
            self.unreadable.insert(end as u64..self.bytes.len() as u64);
        }
    }

    /// What a user should know of how the row was made.
    pub fn notices(&self) -> Vec<String> {
        let counts = [
            ("short tracks that were padded to the length of the others", self.padded_tracks),
            ("stray sectors that fit no place on the disk, and were left out", self.left_out),
            (
                "extra sectors that were kept, though they may be no part of the volume",
                self.doubtful,
            ),
        ];
        let counts = counts.into_iter().filter(|&(_, count)| count > 0);
        counts.map(|(what, count)| format!("{what}: {count}")).collect()
    }
}
