//! Reads as much of a file as can be read, and `oldfs cat`.
//!
//! Holes are stepped over, so a file of absurd size costs only what it really
//! holds. An unreadable stretch is reported and then treated as a hole, so that
//! what follows keeps its place.

use super::open::{Disk, Inside};
use super::terminal::{self, Job};
use crate::path::At;
use anyhow::{Result, ensure};
use fsmod::{Error, ErrorKind, Follow, Kind, Stat, Volume};
use std::io::{self, Read, Write};
use std::ops::Range;

const BUFFER_BYTES: usize = 256 << 10;
/// The search for the end of an unmapped stretch steps on by this share of the way so far.
const STRIDE_DIVISOR: u64 = 64;
/// A file's losses beyond this many are counted but not listed.
const MAX_LISTED_LOSSES: usize = 16;

/// Reads files, one after another.
pub struct Reader {
    buffer: Vec<u8>,
    block_bytes: u64,
    volume_bytes: u64,
    /// The unreadable stretches of the present file.
    lost: Vec<(Range<u64>, Error)>,
}

impl Reader {
    pub fn new(volume: &Volume) -> Self {
        let info = volume.info();
        Self {
            buffer: vec![0; BUFFER_BYTES],
            block_bytes: info.fragment_size.into(),
            volume_bytes: info.bytes,
            lost: Vec::new(),
        }
    }

    /// Begins a file: returns its stretches that are not holes, in order.
    pub fn map(&mut self, volume: &mut Volume, file: &Stat) -> Vec<Range<u64>> {
        self.lost.clear();
        let mut stretches: Vec<Range<u64>> = Vec::new();
        let (mut offset, mut mapped) = (0, 0);
        while offset < file.size {
            if mapped > self.volume_bytes {
                let cause = "the file claims more blocks than the volume has";
                self.lose(offset..file.size, Error::new(ErrorKind::Corrupt, cause));
                break;
            }
            let start = offset;
            match volume.extent(file.ino, start) {
                Ok(extent) => {
                    offset = start.saturating_add(extent.length.max(1)).min(file.size);
                    match stretches.last_mut() {
                        _ if extent.position.is_none() => continue,
                        Some(last) if last.end == start => last.end = offset,
                        _ => stretches.push(start..offset),
                    }
                    mapped += offset - start;
                }
                Err(error) => {
                    offset = self.end_of_unmapped(volume, file, start);
                    mapped += self.block_bytes;
                    self.lose(start..offset, error);
                }
            }
        }
        stretches
    }

    /// A lost indirect block may stand for billions of others, too many to try in turn.
    /// So the steps grow, and start small again from the last failure once one overshoots.
    fn end_of_unmapped(&self, volume: &mut Volume, file: &Stat, start: u64) -> u64 {
        let (mut failed, mut blocks_passed) = (start, 0);
        loop {
            let stride = 1 + blocks_passed / STRIDE_DIVISOR;
            let next = self.block_after(failed, stride);
            if next < file.size && volume.extent(file.ino, next).is_err() {
                (failed, blocks_passed) = (next, blocks_passed + stride);
            } else if stride == 1 {
                return next.min(file.size);
            } else {
                blocks_passed = 0;
            }
        }
    }

    /// Hands `sink` each readable piece of a stretch, with its offset.
    pub fn read(
        &mut self,
        volume: &mut Volume,
        file: &Stat,
        stretch: Range<u64>,
        mut sink: impl FnMut(u64, &[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let (mut offset, mut most) = (stretch.start, BUFFER_BYTES as u64);
        while offset < stretch.end {
            let piece = &mut self.buffer[..most.min(stretch.end - offset) as usize];
            match volume.read(file.ino, offset, piece) {
                Ok(0) => break,
                Ok(count) => {
                    sink(offset, &piece[..count])?;
                    (offset, most) = (offset + count as u64, BUFFER_BYTES as u64);
                }
                Err(error) => {
                    let end = self.block_after(offset, 1).min(stretch.end);
                    self.lose(offset..end, error);
                    (offset, most) = (end, self.block_bytes);
                }
            }
        }
        Ok(())
    }

    /// Writes a stretch out whole, with zeros for what cannot be read.
    pub fn write(
        &mut self,
        volume: &mut Volume,
        file: &Stat,
        stretch: Range<u64>,
        out: &mut dyn Write,
        job: &Job,
    ) -> io::Result<()> {
        let mut written = stretch.start;
        self.read(volume, file, stretch.clone(), |offset, piece| {
            write_zeros(out, offset - written)?;
            written = offset + piece.len() as u64;
            job.advance(piece.len() as u64);
            out.write_all(piece)
        })?;
        write_zeros(out, stretch.end - written)
    }

    /// Writes a file out whole, with zeros for its holes too.
    pub fn write_file(
        &mut self,
        volume: &mut Volume,
        file: &Stat,
        out: &mut dyn Write,
        job: &Job,
    ) -> io::Result<()> {
        let mut written = 0;
        for stretch in self.map(volume, file) {
            write_zeros(out, stretch.start - written)?;
            written = stretch.end;
            self.write(volume, file, stretch, out, job)?;
        }
        write_zeros(out, file.size - written)
    }

    /// Ends a file: lists its losses, and returns whether it was read whole.
    pub fn report(&mut self, path: &[u8], job: &mut Job) -> bool {
        self.lost.sort_by_key(|(stretch, _)| stretch.start);
        for (Range { start, end }, cause) in self.lost.iter().take(MAX_LISTED_LOSSES) {
            job.lose(path, format_args!("bytes {start} to {} are lost: {cause}", end - 1));
        }
        if let Some(more @ 1..) = self.lost.len().checked_sub(MAX_LISTED_LOSSES) {
            job.lose(path, format_args!("{more} more stretches are lost"));
        }
        self.lost.is_empty()
    }

    fn lose(&mut self, stretch: Range<u64>, cause: Error) {
        match self.lost.last_mut() {
            Some((last, _)) if last.end == stretch.start => last.end = stretch.end,
            _ => self.lost.push((stretch, cause)),
        }
    }

    /// The start of the block that is `blocks` after the one holding `offset`.
    fn block_after(&self, offset: u64, blocks: u64) -> u64 {
        (offset / self.block_bytes + blocks).saturating_mul(self.block_bytes)
    }
}

pub fn write_zeros(out: &mut dyn Write, count: u64) -> io::Result<()> {
    if count > 0 {
        io::copy(&mut io::repeat(0).take(count), out)?;
    }
    Ok(())
}

/// The regular file at a path, following symbolic links.
pub fn regular_file(volume: &mut Volume, path: &[u8]) -> Result<Stat> {
    let ino = volume.namei(path, Follow::Yes)?;
    let file = volume.stat(ino)?;
    ensure!(file.kind == Kind::File, "is a {}, not a regular file", file.kind);
    Ok(file)
}

#[derive(clap::Args)]
pub struct Cat {
    #[command(flatten)]
    disk: Disk,
    /// The files, in the volume
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<Inside>,
}

impl Cat {
    pub fn run(self) -> Result<()> {
        let mut job = Job::quiet();
        let mut volume = self.disk.read(&mut job)?;
        let mut reader = Reader::new(&volume);
        for path in &self.paths {
            let file = regular_file(&mut volume, path).at(path)?;
            terminal::print(|out| Ok(reader.write_file(&mut volume, &file, out, &job)?))?;
            reader.report(path, &mut job);
        }
        job.finish()
    }
}
