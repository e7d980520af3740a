//! The buffer cache's other half: changing blocks, and writing them back in
//! an order that a power cut cannot hurt.
//!
//! Every change names its [`Phase`]. Write-back goes phase by phase with a
//! flush in between, so a thing is on the disk before whatever points at it.
//! It may start during any change. So callers, too, must fill in a thing
//! before they store a pointer to it.

use super::{Cache, Route};
use crate::Result;
use crate::table::SlotId;
use alloc::vec::Vec;
use core::mem::take;

/// When a dirty block may be written. A block keeps the phase of its first
/// change: a new block begins as `Data`, since nothing points at it yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// File contents, new blocks of any kind, and the record of free space.
    Data,
    /// Indirect blocks, which point at data.
    Indirect,
    /// Inodes, which point at both.
    Inodes,
    /// Directory entries, which point at inodes.
    Names,
}

impl Phase {
    pub const ALL: [Self; 4] = [Self::Data, Self::Indirect, Self::Inodes, Self::Names];
}

/// What to write.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    Bytes(&'a [u8]),
    Zeros(u64),
}

impl Cache<'_> {
    /// The bytes from `position` to the end of its block, to be changed.
    pub fn edit(&mut self, position: u64, phase: Phase) -> Result<&mut [u8]> {
        self.make_room()?;
        let (block, within) = self.split(position);
        let slot = self.fetch(block, 1)?;
        self.mark_dirty(block, slot, phase);
        Ok(&mut self.buffers[slot].data[within..])
    }

    /// Stores bytes. A block that is replaced whole is not read first.
    pub fn write(&mut self, mut position: u64, source: Source<'_>, phase: Phase) -> Result<()> {
        let (mut bytes, mut left) = match source {
            Source::Bytes(bytes) => (Some(bytes), bytes.len() as u64),
            Source::Zeros(length) => (None, length),
        };
        while left > 0 {
            let (block, within) = self.split(position);
            let length = left.min((self.block_size() - within) as u64) as usize;
            let piece = bytes.as_mut().and_then(|bytes| bytes.split_off(..length));
            match piece {
                _ if length == self.block_size() => self.replace(block, piece, phase)?,
                Some(piece) => self.edit(position, phase)?[..length].copy_from_slice(piece),
                None => self.edit(position, phase)?[..length].fill(0),
            }
            position += length as u64;
            left -= length as u64;
        }
        Ok(())
    }

    /// Stores a file's contents. Those may go to the disk at any time.
    pub fn write_data(&mut self, position: u64, data: &[u8], route: Route) -> Result<()> {
        if route == Route::Through {
            return self.write(position, Source::Bytes(data), Phase::Data);
        }
        let size = self.block_size();
        let start = position.next_multiple_of(size as u64);
        let (head, rest) = data.split_at(data.len().min((start - position) as usize));
        let (middle, tail) = rest.split_at(rest.len() / size * size);
        self.write(position, Source::Bytes(head), Phase::Data)?;
        if !middle.is_empty() {
            self.disk.write(start, middle)?;
        }
        for (block, piece) in (self.split(start).0..).zip(middle.chunks(size)) {
            if let Some(slot) = self.buffers.peek(block) {
                self.buffers[slot].data.copy_from_slice(piece);
            }
        }
        self.write(start + middle.len() as u64, Source::Bytes(tail), Phase::Data)
    }

    /// Copies bytes to a place that does not overlap them.
    pub fn copy(&mut self, from: u64, to: u64, length: u64) -> Result<()> {
        for done in (0..length).step_by(super::LONGEST_REQUEST) {
            let piece = (length - done).min(super::LONGEST_REQUEST as u64);
            let bytes = self.read_vec(from + done, piece as usize)?;
            self.write(to + done, Source::Bytes(&bytes), Phase::Data)?;
        }
        Ok(())
    }

    /// Puts every change safely on the disk.
    pub fn write_back(&mut self) -> Result<()> {
        for phase in Phase::ALL {
            self.write_phase(phase)?;
            self.disk.flush()?;
        }
        Ok(())
    }

    /// The bytes that wait in the first phase.
    pub fn unwritten_data(&self) -> usize {
        self.dirty[Phase::Data as usize].len() * self.block_size()
    }

    /// Writes the first run of that phase, which may go at any time. Returns its length in bytes.
    pub fn write_some_data(&mut self) -> Result<usize> {
        let mut blocks = take(&mut self.dirty[Phase::Data as usize]);
        // Highest first, so that each call takes its run from the end.
        if blocks.len() != self.sorted_data {
            blocks.sort_unstable_by(|one, other| other.cmp(one));
        }
        let neighbours = blocks.iter().rev().zip(blocks.last().copied().unwrap_or(0)..);
        let neighbours = neighbours.take_while(|(block, wanted)| *block == wanted);
        let run: Vec<u32> = neighbours.map(|(_, block)| block).take(self.longest_run()).collect();
        let outcome = if run.is_empty() { Ok(()) } else { self.write_run(&run) };
        if outcome.is_ok() {
            blocks.truncate(blocks.len() - run.len());
        }
        self.sorted_data = blocks.len();
        self.dirty[Phase::Data as usize] = blocks;
        outcome.map(|()| run.len() * self.block_size())
    }

    /// Gives a block new contents, or zeros.
    fn replace(&mut self, block: u32, data: Option<&[u8]>, phase: Phase) -> Result<()> {
        self.make_room()?;
        let size = self.block_size();
        if data.is_none() {
            self.stage(1);
            self.staging[..size].fill(0);
        }
        let data = data.unwrap_or_else(|| &self.staging[..size]);
        let slot = match self.buffers.find(block) {
            Some(slot) => {
                self.buffers[slot].data.copy_from_slice(data);
                slot
            }
            None => Self::getblk(&mut self.buffers, block, data),
        };
        self.mark_dirty(block, slot, phase);
        Ok(())
    }

    fn mark_dirty(&mut self, block: u32, slot: SlotId, phase: Phase) {
        if self.buffers[slot].dirty.is_none() {
            self.buffers[slot].dirty = Some(phase);
            self.dirty[phase as usize].push(block);
        }
    }

    /// Keeps the dirty buffers to half of all. Writing the data alone needs
    /// no flush, and is usually enough.
    #[inline]
    fn make_room(&mut self) -> Result<()> {
        let dirty = |cache: &Self| cache.dirty.iter().map(|blocks| blocks.len()).sum::<usize>();
        if dirty(self) >= self.buffers.capacity() / 2 {
            self.write_phase(Phase::Data)?;
            if dirty(self) >= self.buffers.capacity() / 4 {
                self.write_back()?;
            }
        }
        Ok(())
    }

    /// Writes one phase's blocks in disk order, neighbours in one request.
    fn write_phase(&mut self, phase: Phase) -> Result<()> {
        let mut blocks = take(&mut self.dirty[phase as usize]);
        blocks.sort_unstable();
        let longest = self.longest_run();
        let neighbours = blocks.chunk_by(|block, next| block + 1 == *next);
        let mut runs = neighbours.flat_map(|run| run.chunks(longest));
        let outcome = runs.try_for_each(|run| self.write_run(run));
        if outcome.is_err() {
            self.dirty[phase as usize] = blocks;
        }
        outcome
    }

    fn write_run(&mut self, run: &[u32]) -> Result<()> {
        let size = self.block_size();
        self.stage(run.len());
        let slots = run.iter().filter_map(|&block| self.buffers.peek(block));
        for (place, slot) in self.staging.chunks_exact_mut(size).zip(slots) {
            place.copy_from_slice(&self.buffers[slot].data);
        }
        self.disk.write(self.position(run[0]), &self.staging[..run.len() * size])?;
        for &block in run {
            if let Some(slot) = self.buffers.peek(block) {
                self.buffers[slot].dirty = None;
            }
        }
        Ok(())
    }
}
