//! The buffer cache: copies of disk blocks in memory. This file has Unix's `bread` and `getblk`.
//!
//! A block can be as small as 512 bytes. So one buffer holds the neighbouring blocks of up to
//! one page, and knows which of them are valid and which are dirty. A buffer's key is its
//! position divided by its size. Callers give positions in bytes from the start of the volume.
//! Where a format has fragments, the cache treats each one as a block.
//!
//! [`write`] changes blocks and writes them back. It keeps some buffers clean, so a read
//! can always evict one and never has to write. [`disk`] sends the requests to the device.
//! A first reader can skip [`ahead`], [`background`], [`borrow`] and [`bypass`], which only add speed.

mod ahead;
mod background;
mod borrow;
mod bypass;
mod disk;
mod write;

pub use bypass::Route;
pub use disk::{Disk, read_error};
pub use write::{Phase, Source};

use crate::table::{SlotId, Table};
use crate::{BlockNo, BufferState, Event, Lender, Loan, Memory, Options, Result, Sector};
use ahead::ReadAhead;
use alloc::{vec, vec::Vec};
use core::ops::Range;

const FEWEST_BUFFERS: usize = 8;
const LONGEST_REQUEST: usize = 512 << 10;
const PAGE_SIZE: usize = 4096;
/// A cache too small for this many pages has shorter buffers.
const FEWEST_PAGES: usize = 128;

/// Some of a buffer's blocks: a bit for each, the first lowest.
type Blocks = u8;

struct Buffer {
    /// Empty while the disk has it. The buffer is then busy.
    data: Memory,
    /// The blocks that have been read or written.
    valid: Blocks,
    /// Those that are newer than the disk, by the phase in which they may be written.
    dirty: [Blocks; Phase::ALL.len()],
}

impl Buffer {
    #[inline(always)]
    fn new(loan: Option<Loan>, size: usize) -> Self {
        let data = loan.map_or_else(|| Memory::Own(vec![0; size].into()), Memory::Borrowed);
        Self { data, valid: 0, dirty: Default::default() }
    }

    #[inline(always)]
    fn all_dirty(&self) -> Blocks {
        self.dirty.iter().fold(0, |all, blocks| all | blocks)
    }

    fn is_busy(&self) -> bool {
        self.data.is_empty()
    }

    fn may_evict(&self) -> bool {
        self.all_dirty() == 0 && !self.is_busy()
    }
}

pub struct Cache<'d> {
    pub disk: Disk<'d>,
    buffers: Table<Buffer>,
    sizes: Sizes,
    volume_bytes: u64,
    dirty: write::Dirty,
    ahead: ReadAhead,
    background: Option<disk::Started>,
    /// How many buffers it may have without borrowing.
    own_buffers: usize,
    lender: Option<Lender>,
    /// Memory that was borrowed, and is in no buffer yet.
    borrowed: Vec<Loan>,
}

impl<'d> Cache<'d> {
    /// `block_size` is a power of two, and at least a sector.
    pub fn new(disk: Disk<'d>, block_size: u32, volume_bytes: u64, options: &Options) -> Self {
        let sizes = Sizes::new(block_size as usize, options.cache_bytes);
        let own_buffers = (options.cache_bytes / sizes.buffer()).max(FEWEST_BUFFERS);
        Self {
            disk,
            buffers: Table::new(own_buffers),
            sizes,
            volume_bytes,
            dirty: Default::default(),
            ahead: ReadAhead::default(),
            background: None,
            own_buffers,
            lender: options.lender,
            borrowed: Vec::new(),
        }
    }

    pub fn block_size(&self) -> usize {
        self.sizes.block()
    }

    /// Unix's "block read": the bytes from `position` to the end of its block.
    #[inline]
    pub fn bread(&mut self, position: u64) -> Result<&[u8]> {
        self.breada(position, 0)
    }

    /// Unix's "block read ahead": the same, but a miss also reads about `ahead` more bytes.
    #[inline]
    pub fn breada(&mut self, position: u64, ahead: usize) -> Result<&[u8]> {
        let (slot, offset) = self.bread_buffer(position, ahead)?;
        Ok(&self.buffers[slot].data[self.sizes.rest_of_block(offset)])
    }

    /// The steps of `bread`: look in the cache, and on a miss read the disk.
    /// Returns the buffer, and the offset of `position` in it.
    #[inline(always)]
    fn bread_buffer(&mut self, position: u64, ahead: usize) -> Result<(SlotId, usize)> {
        let (key, offset) = self.sizes.split(position);
        let found = self.incore(key, offset);
        let block = BlockNo(self.sizes.block_at(position));
        self.trace(Event::Buffer { block, hit: found.is_some() });
        match found {
            Some(slot) => Ok((slot, offset)),
            None => Ok((self.miss(position, ahead)?, offset)),
        }
    }

    /// Unix's `incore`: the buffer with this key, if the block at `offset` in it is valid.
    #[inline(always)]
    fn incore(&mut self, key: u32, offset: usize) -> Option<SlotId> {
        let block = self.sizes.blocks(&(offset..offset + 1));
        self.buffers.find(key).filter(|&slot| self.buffers[slot].valid & block != 0)
    }

    /// Gets a buffer for the block at `position`, and reads the block into it.
    #[inline(never)]
    fn miss(&mut self, position: u64, ahead: usize) -> Result<SlotId> {
        self.wait_for_disk();
        self.read_ahead(position, ahead);
        let start = position - position % self.block_size() as u64;
        let (key, offset) = self.sizes.split(start);
        let (slot, bytes) = (self.getblk(key), self.sizes.rest_of_block(offset));
        let (buffer, block) = (&mut self.buffers[slot], self.sizes.blocks(&bytes));
        // Read-ahead may have read it.
        if buffer.valid & block == 0 {
            self.disk.read(start, &mut buffer.data[bytes])?;
            buffer.valid |= block;
        }
        self.read_further(position, slot);
        Ok(slot)
    }

    /// Unix's "get block": the buffer with this key. It does not read the disk.
    fn getblk(&mut self, key: u32) -> SlotId {
        // If the cache has the buffer, wait until the disk has finished with it.
        if let Some(slot) = self.buffers.find(key) {
            if self.buffers[slot].is_busy() {
                self.wait_for_disk();
            }
            return slot;
        }
        // If not, make a new buffer while there is memory. After that, evict a clean one.
        let has_own_memory = self.buffers.vacancies() > self.borrowed.len();
        let loan = if has_own_memory { None } else { self.take_loan() };
        let new = || Buffer::new(loan, self.sizes.buffer());
        let slot = self.buffers.claim(key, Buffer::may_evict, new).expect("some buffers are clean");
        self.buffers[slot].valid = 0;
        slot
    }

    /// Fills `out` from `position` on, a buffer at a time. After an error, part of it may be filled.
    pub fn read(&mut self, mut position: u64, mut out: &mut [u8], route: Route) -> Result<()> {
        while !out.is_empty() {
            let mut length = 0;
            if let Route::Around = route {
                length = self.read_around(position, out)?;
            }
            if length == 0 {
                let (slot, offset) = self.bread_buffer(position, out.len() - 1)?;
                let Buffer { data, valid, .. } = &self.buffers[slot];
                length = (self.sizes.end_of(*valid, offset) - offset).min(out.len());
                out[..length].copy_from_slice(&data[offset..][..length]);
            }
            position += length as u64;
            out = &mut out[length..];
        }
        Ok(())
    }

    /// A copy of the bytes at `position`.
    pub fn read_vec(&mut self, position: u64, length: usize) -> Result<Vec<u8>> {
        // A damaged superblock can claim tables far larger than memory.
        if length as u64 > self.disk.bytes() && !self.disk.device.can_grow() {
            return Err(read_error(Sector::containing(position), crate::DeviceError::PastEnd));
        }
        let mut bytes = vec![0; length];
        self.read(position, &mut bytes, Route::Through)?;
        Ok(bytes)
    }

    /// The blocks in the cache.
    pub fn states(&self) -> impl Iterator<Item = BufferState> {
        let sizes = self.sizes;
        self.buffers.iter().flat_map(move |(key, buffer)| {
            let offsets = sizes.runs(buffer.valid).flat_map(move |run| run.step_by(sizes.block()));
            offsets.map(move |offset| BufferState {
                block: BlockNo(sizes.block_at(sizes.position(key, offset))),
                dirty: buffer.all_dirty() & sizes.blocks(&(offset..offset + 1)) != 0,
            })
        })
    }
}

/// The arithmetic that finds a block in a buffer. A first reader can stop here.
///
/// The sizes of both are powers of two. They are kept as logarithms, because a shift is
/// much faster than a division.
#[derive(Clone, Copy)]
struct Sizes {
    block_shift: u32,
    buffer_shift: u32,
}

impl Sizes {
    fn new(block: usize, cache_bytes: usize) -> Self {
        let buffer = (cache_bytes / FEWEST_PAGES).min(PAGE_SIZE).max(block);
        Self { block_shift: block.ilog2(), buffer_shift: buffer.ilog2() }
    }

    #[inline(always)]
    fn block(self) -> usize {
        1 << self.block_shift
    }

    #[inline(always)]
    fn buffer(self) -> usize {
        1 << self.buffer_shift
    }

    /// The number of the block that holds a position.
    #[inline(always)]
    fn block_at(self, position: u64) -> u32 {
        (position >> self.block_shift) as u32
    }

    /// The key of the buffer for a position, and the position's offset in it.
    #[inline(always)]
    fn split(self, position: u64) -> (u32, usize) {
        ((position >> self.buffer_shift) as u32, position as usize & (self.buffer() - 1))
    }

    fn position(self, key: u32, offset: usize) -> u64 {
        (u64::from(key) << self.buffer_shift) + offset as u64
    }

    /// Cuts some bytes of the volume into a key and a range for each buffer.
    fn parts(self, mut bytes: Range<u64>) -> impl Iterator<Item = (u32, Range<usize>)> {
        core::iter::from_fn(move || {
            let (key, offset) = self.split(bytes.start);
            let length = (bytes.end - bytes.start).min((self.buffer() - offset) as u64);
            bytes.start += length;
            (length > 0).then_some((key, offset..offset + length as usize))
        })
    }

    /// A buffer's bytes from `offset` to the end of their block.
    #[inline(always)]
    fn rest_of_block(self, offset: usize) -> Range<usize> {
        offset..(offset | (self.block() - 1)) + 1
    }

    /// The blocks that hold some bytes of a buffer.
    #[inline(always)]
    fn blocks(self, bytes: &Range<usize>) -> Blocks {
        let (first, last) = (bytes.start >> self.block_shift, (bytes.end - 1) >> self.block_shift);
        ((2u32 << last) - (1 << first)) as Blocks
    }

    /// Where, from `offset` on, the first block begins that is not among `blocks`.
    #[inline(always)]
    fn end_of(self, blocks: Blocks, offset: usize) -> usize {
        let first = offset >> self.block_shift;
        let count = (blocks >> first).trailing_ones() as usize;
        ((first + count) << self.block_shift).min(self.buffer())
    }

    /// The bytes of each run among some blocks.
    fn runs(self, mut blocks: Blocks) -> impl Iterator<Item = Range<usize>> {
        core::iter::from_fn(move || {
            let start = (blocks != 0).then(|| blocks.trailing_zeros() << self.block_shift)?;
            let run = start as usize..self.end_of(blocks, start as usize);
            blocks &= !self.blocks(&run);
            Some(run)
        })
    }
}
