//! The undo file: what a repair's sectors held before, and how to know the image again.
//!
//! A repair may be killed at any point, and so may an undo. So each of those sectors may
//! hold its old bytes or any that the repair wrote there. All else must be as it was.
//! docs/oldfs.md gives the layout.

use super::{Image, Staged};
use anyhow::{Context, Result, bail, ensure};
use fsmod::{SECTOR_SIZE, Sector};
use rustix::fs::{SeekFrom, seek};
use sha2::{Digest, Sha256};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;

const MAGIC: &[u8; 16] = b"oldfs undo 1\n\0\0\0";
/// The image is summed in pieces of this size, leaving out those that are all zeros.
const PIECE_BYTES: u64 = 256 << 10;
const SECTOR: u64 = SECTOR_SIZE as u64;

type Sum = [u8; 32];
type Bytes = [u8; SECTOR_SIZE];

struct Change {
    old: Bytes,
    /// A short sum of each content that the repair gives the sector.
    new: Vec<u64>,
}

pub struct Undo {
    /// The image's length before the repair, and after it.
    lengths: [u64; 2],
    /// The bytes that `sum` covers: all of a file, and the volume on a block device.
    summed: Range<u64>,
    sum: Sum,
    /// By their positions in the file.
    changes: BTreeMap<u64, Change>,
}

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

    /// The sum that the file would have with the old sectors put back.
    fn sum_as_before(&self, file: &File) -> io::Result<Sum> {
        let (length, mut sum) = (length_of(file)?, Sha256::new());
        let (mut buffer, zeros) = (vec![0; PIECE_BYTES as usize], vec![0; PIECE_BYTES as usize]);
        for start in self.summed.clone().step_by(PIECE_BYTES as usize) {
            let end = self.summed.end.min(start + PIECE_BYTES);
            let changes = self.changes.range(start.saturating_sub(SECTOR - 1)..end);
            if changes.clone().next().is_none() && super::sparse::next_data(file, start) >= end {
                continue;
            }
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

    pub fn write_to(&self, out: &mut impl Write) -> io::Result<()> {
        let mut sum = Sha256::new();
        let mut put = |bytes: &[u8]| {
            sum.update(bytes);
            out.write_all(bytes)
        };
        let ([before, after], Range { start, end }) = (self.lengths, self.summed.clone());
        put(MAGIC)?;
        put([before, after, start, end, self.changes.len() as u64]
            .map(u64::to_le_bytes)
            .as_flattened())?;
        put(&self.sum)?;
        for (position, Change { old, new }) in &self.changes {
            put(&position.to_le_bytes())?;
            put(old)?;
            put(&(new.len() as u64).to_le_bytes())?;
            new.iter().try_for_each(|sum| put(&sum.to_le_bytes()))?;
        }
        out.write_all(&sum.finalize())
    }

    pub fn read_from(input: impl Read) -> Result<Self> {
        let mut input = Summing(input, Sha256::new());
        ensure!(input.bytes().is_ok_and(|magic| magic == *MAGIC), "this is no undo file of oldfs");
        let undo = Self::read_body(&mut input).context("the undo file is cut short")?;
        let sum: Sum = input.1.clone().finalize().into();
        let ends = undo.changes.keys().chain([&undo.summed.end]);
        let in_range = ends.copied().max() <= Some(undo.lengths[1]) && undo.lengths[1] < 1 << 60;
        ensure!(
            input.bytes().is_ok_and(|stated| stated == sum) && in_range,
            "the undo file is damaged"
        );
        Ok(undo)
    }

    fn read_body(input: &mut Summing<impl Read>) -> io::Result<Self> {
        let (lengths, summed) =
            ([input.number()?, input.number()?], input.number()?..input.number()?);
        let (count, sum, mut changes) = (input.number()?, input.bytes()?, BTreeMap::new());
        for _ in 0..count {
            let (position, old) = (input.number()?, input.bytes()?);
            let new = (0..input.number()?).map(|_| input.number()).collect::<io::Result<_>>()?;
            changes.insert(position, Change { old, new });
        }
        Ok(Self { lengths, summed, sum, changes })
    }
}

/// A reader, and the sum of all that has been read from it.
struct Summing<R>(R, Sha256);

impl<R: Read> Summing<R> {
    fn bytes<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.0.read_exact(&mut bytes)?;
        self.1.update(bytes);
        Ok(bytes)
    }

    fn number(&mut self) -> io::Result<u64> {
        self.bytes().map(u64::from_le_bytes)
    }
}
