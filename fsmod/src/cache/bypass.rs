//! Long transfers that go straight between the caller's memory and the disk.
//!
//! They save a copy, and evict nothing. This only adds speed. A first reader can skip it.

use super::write::store;
use super::{Cache, Phase, Source};
use crate::Result;

/// Whether a transfer of whole blocks should leave copies in the cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    Through,
    Around,
}

impl Cache<'_> {
    /// Reads the whole blocks at `position` that are not in the cache. Returns their bytes, or 0.
    #[inline(never)]
    pub(super) fn read_around(&mut self, position: u64, out: &mut [u8]) -> Result<usize> {
        let block = self.block_size();
        if !position.is_multiple_of(block as u64) {
            return Ok(0);
        }
        self.wait_for_disk();
        let length = self.absent(position, out.len() - out.len() % block);
        if length > 0 {
            self.disk.read(position, &mut out[..length])?;
        }
        Ok(length)
    }

    /// Writes whole blocks to the disk, and updates any copies of them in the cache.
    /// A part of a block at either end goes through the cache.
    pub(super) fn write_around(&mut self, position: u64, data: &[u8]) -> Result<()> {
        let size = self.block_size();
        let start = position.next_multiple_of(size as u64);
        let (head, rest) = data.split_at(data.len().min((start - position) as usize));
        let (mut middle, tail) = rest.split_at(rest.len() / size * size);
        let end = start + middle.len() as u64;
        self.write(position, Source::Bytes(head), Phase::Data)?;
        self.wait_for_disk();
        if !middle.is_empty() {
            self.disk.write(start, middle)?;
        }
        for (key, part) in self.sizes.parts(start..end) {
            let piece = middle.split_off(..part.len());
            if let Some(slot) = self.buffers.peek(key) {
                store(&mut self.buffers[slot].data[part], piece);
            }
        }
        self.write(end, Source::Bytes(tail), Phase::Data)
    }
}
