//! Undoing a repair: what a repair's sectors held before, and how to know the image again.
//!
//! A repair may be killed at any point, and so may an undo. So each of those sectors may
//! hold its old bytes or any that the repair wrote there. All else must be as it was.

mod file;

pub use file::Undo;

use super::{Image, Staged};
use anyhow::{Context, Result, bail, ensure};
use file::{Change, Sum};
use fsmod::{SECTOR_SIZE, Sector};
use rustix::fs::{SeekFrom, seek};
use sha2::{Digest, Sha256};
use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

/// The image is summed in pieces of this size, leaving out those that are all zeros.
const PIECE_BYTES: u64 = 256 << 10;
const SECTOR: u64 = SECTOR_SIZE as u64;

fn short_sum(bytes: &[u8]) -> u64 {
    Sha256::digest(bytes).iter().take(8).fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}

fn length_of(file: &File) -> io::Result<u64> {
    Ok(seek(file, SeekFrom::End(0))?)
}

/// Reads as much as the file has, and makes the rest zeros.
fn read_padded(file: &File, length: u64, position: u64, buffer: &mut [u8]) -> io::Result<()> {
    let present = length.saturating_sub(position).min(buffer.len() as u64);
    let (present, missing) = buffer.split_at_mut(present as usize);
    missing.fill(0);
    file.read_exact_at(present, position)
}

impl Undo {
    /// What it takes to undo the staged writes. `volume` is where on the disk they fall.
    pub fn of(staged: &Staged, volume: Range<u64>) -> Result<Self> {
        let image = &staged.image;
        let (length, mut changes) = (length_of(&image.file)?, BTreeMap::new());
        let mut end = length;
        for (&sector, places) in &staged.versions {
            let (mut change, span) =
                (Change { old: [0; _], new: Vec::new() }, image.stored_span(sector, SECTOR_SIZE));
            read_padded(&image.file, length, span.start, &mut change.old)?;
            for &place in places {
                // Of a half sector, the rest stays as it is.
                let (mut bytes, kept) = (staged.version(place)?, (span.end - span.start) as usize);
                bytes[kept..].copy_from_slice(&change.old[kept..]);
                change.new.push(short_sum(&bytes));
            }
            end = end.max(span.end);
            changes.insert(span.start, change);
        }
        let summed = if image.is_block_device { volume } else { 0..end };
        let mut undo = Self { lengths: [length, end], summed, sum: [0; _], changes };
        undo.sum = undo.sum_as_before(&image.file).context("reading the image")?;
        Ok(undo)
    }

    pub fn sectors(&self) -> usize {
        self.changes.len()
    }

    /// Where the first piece from `position` on begins that has data or a changed sector.
    fn next_piece(&self, file: &File, position: u64) -> Option<u64> {
        let changed = self.changes.range(position.saturating_sub(SECTOR - 1)..).next();
        let changed = changed.map_or(u64::MAX, |(&start, _)| start.max(position));
        let first = changed.min(super::sparse::next_data(file, position));
        (first < self.summed.end).then(|| first - (first - position) % PIECE_BYTES)
    }

    /// The sum that the file would have with the old sectors put back.
    fn sum_as_before(&self, file: &File) -> io::Result<Sum> {
        let (length, mut sum) = (length_of(file)?, Sha256::new());
        let (mut buffer, zeros) = (vec![0; PIECE_BYTES as usize], vec![0; PIECE_BYTES as usize]);
        let mut next = self.summed.start;
        while let Some(start) = self.next_piece(file, next) {
            let end = self.summed.end.min(start + PIECE_BYTES);
            let changes = self.changes.range(start.saturating_sub(SECTOR - 1)..end);
            next = end;
            let piece = &mut buffer[..(end - start) as usize];
            read_padded(file, length, start, piece)?;
            for (&position, change) in changes {
                let (from, to) = (position.max(start), (position + SECTOR).min(end));
                piece[(from - start) as usize..(to - start) as usize].copy_from_slice(
                    &change.old[(from - position) as usize..(to - position) as usize],
                );
            }
            if *piece != zeros[..piece.len()] {
                sum.update(start.to_le_bytes());
                sum.update(piece);
            }
        }
        Ok(sum.finalize().into())
    }

    /// Requires that nothing but the repair, or part of it, has happened to the image.
    fn verify(&self, file: &File) -> Result<()> {
        let (length, mut bytes) = (length_of(file)?, [0; SECTOR_SIZE]);
        ensure!((self.lengths[0]..=self.lengths[1]).contains(&length), "its length differs");
        for (&position, change) in &self.changes {
            read_padded(file, length, position, &mut bytes)?;
            let is_known = bytes == change.old || change.new.contains(&short_sum(&bytes));
            ensure!(is_known, "sector {} has been written again", Sector::containing(position));
        }
        ensure!(self.sum_as_before(file)? == self.sum, "sectors that the repair left alone differ");
        Ok(())
    }

    /// Puts the old sectors back, unless the image has changed since the repair.
    pub fn apply(&self, image: &Image) -> Result<()> {
        let (file, length) = (&image.file, self.lengths[0]);
        match self.verify(file) {
            Err(error) if !error.is::<io::Error>() => bail!(
                "it has changed since that repair, or is another image ({error}); nothing was undone"
            ),
            outcome => outcome?,
        }
        for (&position, change) in self.changes.range(..length) {
            file.write_all_at(&change.old[..(length - position).min(SECTOR) as usize], position)?;
        }
        if self.lengths[1] > length {
            file.set_len(length)?;
        }
        Ok(file.sync_all()?)
    }
}
