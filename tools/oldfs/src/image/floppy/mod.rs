//! Floppy disks.
//!
//! ImageDisk and Teledisk save a disk track by track. Each format's module
//! gathers the sectors into [`Tracks`], and `layout` puts those in a row.

pub mod diskcopy;
pub mod filler;
pub mod imagedisk;
mod layout;
mod lzhuf;
mod lzw;
pub mod teledisk;

use super::losses::{Losses, Stretches};
use super::{Container, sparse};
use anyhow::{Result, bail, ensure};
use fsmod::Sector;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;

/// A floppy is unpacked in memory. The largest real ones hold 3 MiB.
const MAX_FLOPPY_BYTES: usize = 32 << 20;
const SMALLEST_SECTOR: usize = 128;
const EIGHT_INCH_SECTORS: usize = 26;
const MAX_SIZE_CODE: u8 = 6;

/// One sector, as it was read from the disk.
struct Record {
    /// Zeros, if nothing could be read.
    data: Vec<u8>,
    is_good: bool,
}

/// A track's sectors, by size and number.
type Track = BTreeMap<(usize, u8), Record>;

/// The tracks that hold sectors, by cylinder and side.
#[derive(Default)]
pub struct Tracks {
    tracks: BTreeMap<(u8, u8), Track>,
    bytes: usize,
}

impl Tracks {
    /// Adds a sector. Of two readings of one sector, the first good one counts.
    fn add(&mut self, cylinder: u8, side: u8, number: u8, record: Record) -> Result<()> {
        self.bytes += record.data.len();
        ensure!(self.bytes <= MAX_FLOPPY_BYTES, "it holds more than any floppy does");
        let track = self.tracks.entry((cylinder, side)).or_default();
        let key = (record.data.len(), number);
        if track.get(&key).is_none_or(|old| record.is_good && !old.is_good) {
            track.insert(key, record);
        }
        Ok(())
    }
}

pub fn unpack(
    container: Container,
    read: fn(&File, &mut Tracks) -> Result<()>,
    packed: &File,
    raw: &File,
    limit: u64,
) -> Result<Losses> {
    let mut tracks = Tracks::default();
    let fault = match read(packed, &mut tracks) {
        Err(fault) if tracks.bytes == 0 => return Err(fault.context(format!("{container} image"))),
        Ok(()) if tracks.bytes == 0 => bail!("the {container} file holds no sectors"),
        outcome => outcome.err(),
    };
    let row = layout::row(&tracks, limit)?;
    raw.set_len(row.bytes.len() as u64)?;
    sparse::write(raw, 0, &row.bytes)?;
    let mut losses = container.ended(row.bytes.len() as u64, fault)?;
    if let count @ 1.. = row.unreadable_sectors {
        losses
            .damage
            .push(format!("sectors that were unreadable when the disk was imaged: {count}"));
    }
    losses.notices = row.notices();
    losses.unreadable = row.unreadable;
    Ok(losses)
}

/// An 8-inch floppy's first track is often lost, and seldom used. It ends halfway through one of
/// our sectors, whose other half begins the volume, so that sector must stay readable. No loss is
/// hidden: a block that needs the lost half also needs some other part of that track.
pub fn spare_second_track(unreadable: &mut Stretches) {
    const TRACK_BYTES: u64 = EIGHT_INCH_SECTORS as u64 * SMALLEST_SECTOR as u64;
    let mut sectors = (0..TRACK_BYTES).step_by(SMALLEST_SECTOR);
    if sectors.all(|start| unreadable.overlaps(&(start..start + 1))) {
        unreadable.remove(&(Sector::containing(TRACK_BYTES).offset()..TRACK_BYTES));
    }
}

/// The size that a sector's address mark stands for.
fn sector_bytes(size_code: u8) -> Result<usize> {
    ensure!(size_code <= MAX_SIZE_CODE, "sector size code {size_code}");
    Ok(SMALLEST_SECTOR << size_code)
}

fn take<const N: usize>(input: &mut (impl Read + ?Sized)) -> Result<[u8; N]> {
    let mut bytes = [0; N];
    fill(input, &mut bytes)?;
    Ok(bytes)
}

fn take_vec(input: &mut (impl Read + ?Sized), count: usize) -> Result<Vec<u8>> {
    let mut bytes = vec![0; count];
    fill(input, &mut bytes)?;
    Ok(bytes)
}

fn fill(input: &mut (impl Read + ?Sized), bytes: &mut [u8]) -> Result<()> {
    match input.read_exact(bytes) {
        Err(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => bail!("it ends early"),
        outcome => Ok(outcome?),
    }
}
