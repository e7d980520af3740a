//! The buffer cache: a bounded set of disk blocks in memory. This half reads.
//!
//! Callers give positions in bytes from the start of the volume. At most half
//! the buffers are ever dirty (see [`write`]), so a read always finds a clean
//! one to evict and never has to write. That keeps the loader small.

mod ahead;
mod disk;
mod write;

pub use disk::{Disk, read_error};
pub use write::{Phase, Source};

use crate::table::{SlotId, Table};
use crate::{BlockNo, BufferState, Event, Result};
use ahead::ReadAhead;
use alloc::{boxed::Box, vec, vec::Vec};

const FEWEST_BUFFERS: usize = 8;
const LONGEST_REQUEST: usize = 512 << 10;

/// Whether a transfer of whole blocks should leave copies in the cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    Through,
    Around,
}

struct Buffer {
    data: Box<[u8]>,
    /// If it is newer than the disk, when it may be written.
    dirty: Option<Phase>,
}

pub struct Cache<'d> {
    pub disk: Disk<'d>,
    buffers: Table<Buffer>,
    /// The dirty blocks of each phase.
    dirty: [Vec<u32>; Phase::ALL.len()],
    /// How many data blocks were dirty when `write_some_data` left them in order.
    sorted_data: usize,
    block_shift: u32,
    volume_bytes: u64,
    ahead: ReadAhead,
    /// Where the blocks of one request lie side by side.
    staging: Vec<u8>,
}

impl<'d> Cache<'d> {
    /// `block_size` is a power of two, and at least a sector.
    pub fn new(disk: Disk<'d>, block_size: u32, volume_bytes: u64, cache_bytes: usize) -> Self {
        Self {
            disk,
            buffers: Table::new((cache_bytes / block_size as usize).max(FEWEST_BUFFERS)),
            dirty: Default::default(),
            sorted_data: 0,
            block_shift: block_size.trailing_zeros(),
            volume_bytes,
            ahead: ReadAhead::default(),
            staging: Vec::new(),
        }
    }

    pub fn block_size(&self) -> usize {
        1 << self.block_shift
    }

    pub fn states(&self) -> impl Iterator<Item = BufferState> {
        let state = |(block, buffer): (u32, &Buffer)| BufferState {
            block: BlockNo(block),
            dirty: buffer.dirty.is_some(),
        };
        self.buffers.iter().map(state)
    }

    /// Unix's "block read": the bytes from `position` to the end of its block.
    #[inline]
    pub fn bread(&mut self, position: u64) -> Result<&[u8]> {
        self.breada(position, 0)
    }

    /// Unix's "block read ahead": the same, but a miss also reads about `ahead` more bytes.
    #[inline]
    pub fn breada(&mut self, position: u64, ahead: usize) -> Result<&[u8]> {
        let (block, within) = self.split(position);
        let slot = self.fetch(block, 1 + (ahead >> self.block_shift))?;
        Ok(&self.buffers[slot].data[within..])
    }

    /// Fills `out` from `position` on. After an error, part of it may be filled.
    pub fn read(&mut self, mut position: u64, mut out: &mut [u8], route: Route) -> Result<()> {
        while !out.is_empty() {
            let (block, within) = self.split(position);
            let direct = match route {
                Route::Around if within == 0 => self.absent(block, out.len() >> self.block_shift),
                _ => 0,
            };
            let done = if direct > 0 {
                let length = direct << self.block_shift;
                self.disk.read(position, &mut out[..length])?;
                length
            } else {
                let slot = self.fetch(block, ((within + out.len() - 1) >> self.block_shift) + 1)?;
                let data = &self.buffers[slot].data[within..];
                let length = data.len().min(out.len());
                out[..length].copy_from_slice(&data[..length]);
                length
            };
            position += done as u64;
            out = &mut out[done..];
        }
        Ok(())
    }

    /// A hint that the block at `position`, and every `stride`th after it, will be
    /// wanted. One long request costs less than many short ones.
    pub fn read_ahead(&mut self, position: u64, stride: usize) {
        let (block, _) = self.split(position);
        let count = self.absent(block, self.longest_read(block));
        if count > stride {
            // Whoever needs a block that cannot be read will get the error.
            let _ = self.load(block, (count - 1) / stride * stride + 1, stride);
        }
    }

    /// A copy of the bytes at `position`.
    pub fn read_vec(&mut self, position: u64, length: usize) -> Result<Vec<u8>> {
        // A damaged superblock can claim tables far larger than memory.
        if length as u64 > self.disk.bytes() && !self.disk.device.can_grow() {
            return Err(read_error(
                crate::Sector::containing(position),
                crate::DeviceError::PastEnd,
            ));
        }
        let mut bytes = vec![0; length];
        self.read(position, &mut bytes, Route::Through)?;
        Ok(bytes)
    }

    fn split(&self, position: u64) -> (u32, usize) {
        ((position >> self.block_shift) as u32, position as usize & (self.block_size() - 1))
    }

    fn position(&self, block: u32) -> u64 {
        u64::from(block) << self.block_shift
    }

    /// The most blocks in one request. One request must not sweep the cache.
    fn longest_run(&self) -> usize {
        (LONGEST_REQUEST >> self.block_shift).min(self.buffers.capacity() / FEWEST_BUFFERS)
    }

    /// The same for a read at this block, which must not run off the end.
    fn longest_read(&self, block: u32) -> usize {
        let end = self.volume_bytes.min(self.disk.bytes()) >> self.block_shift;
        end.saturating_sub(block.into()).clamp(1, self.longest_run() as u64) as usize
    }

    /// How many blocks in a row, up to `most`, are not in the cache.
    fn absent(&self, first: u32, most: usize) -> usize {
        (first..=u32::MAX)
            .take(most)
            .take_while(|&block| self.buffers.peek(block).is_none())
            .count()
    }

    /// Finds a block, or reads it. The caller will go on to `wanted` blocks in all.
    #[inline(always)]
    fn fetch(&mut self, block: u32, wanted: usize) -> Result<SlotId> {
        let found = self.buffers.find(block);
        self.disk.tracer.note(Event::Buffer { block: BlockNo(block), hit: found.is_some() });
        match found {
            Some(slot) => Ok(slot),
            None => self.miss(block, wanted),
        }
    }

    #[inline(never)]
    fn miss(&mut self, block: u32, wanted: usize) -> Result<SlotId> {
        let window = self.ahead.window(block, wanted as u32, self.longest_read(block) as u32);
        let count = self.absent(block, window as usize);
        match self.load(block, count, 1) {
            // A bad sector further on is no reason to lose this one.
            Err(_) if count > 1 => self.load(block, 1, 1),
            outcome => outcome,
        }
    }

    /// Reads `count` absent blocks in one request, and keeps every `stride`th.
    /// Returns the first one's buffer.
    fn load(&mut self, first: u32, count: usize, stride: usize) -> Result<SlotId> {
        let (size, position) = (self.block_size(), self.position(first));
        self.stage(count);
        self.disk.read(position, &mut self.staging[..count * size])?;
        // The first comes last, so that none of the others can evict it.
        for index in (stride..count).step_by(stride) {
            self.adopt(first + index as u32, index * size);
        }
        Ok(self.adopt(first, 0))
    }

    /// Makes the staging area long enough for this many blocks.
    fn stage(&mut self, count: usize) {
        self.staging.resize(self.staging.len().max(count << self.block_shift), 0);
    }

    /// Gives a buffer to a block whose bytes lie at `offset` in the staging area.
    fn adopt(&mut self, block: u32, offset: usize) -> SlotId {
        let data = &self.staging[offset..][..self.block_size()];
        Self::getblk(&mut self.buffers, block, data)
    }

    /// Unix's "get block": a buffer for an absent block, filled with `data`.
    #[inline(always)]
    fn getblk(buffers: &mut Table<Buffer>, block: u32, data: &[u8]) -> SlotId {
        let mut filled = false;
        let new = || {
            filled = true;
            Buffer { data: data.into(), dirty: None }
        };
        let slot = buffers.claim(block, |buffer| buffer.dirty.is_none(), new);
        let slot = slot.expect("at least half the buffers are clean");
        if !filled {
            buffers[slot].data.copy_from_slice(data);
        }
        slot
    }
}
