//! The First Edition's entries of 10 bytes, which can begin in one block and end in the next.
//!
//! There a chunk is the entries that begin in one block.

use super::{CHUNK, Chunk};
use crate::Result;
use crate::inode::Inode;
use crate::store::Store;

impl Store<'_> {
    /// Moves both ends of a block's chunk on to where an entry begins.
    #[cold]
    pub(super) fn align_chunk(&mut self, directory: &Inode, chunk: Chunk) -> Result<Chunk> {
        let (step, size) = (self.layout.directory.step() as u64, directory.stat.size);
        let offset = chunk.offset.next_multiple_of(step);
        let mut end = chunk.next().next_multiple_of(step).min(size - size % step).max(offset);
        let mut rest = None;
        if end > chunk.next() {
            let next = self.bmap(directory, self.layout.split(end).0, 1)?.start;
            rest = next.map(|block| self.layout.position(block));
            end -= if rest.is_none() { step } else { 0 };
        }
        let position = chunk.position + (offset - chunk.offset);
        Ok(Chunk { offset, position, length: (end - offset) as usize, rest })
    }

    /// Puts together a chunk whose last entry ends in the block at `rest`.
    #[cold]
    pub(super) fn join_chunk(&mut self, chunk: Chunk, rest: u64) -> Result<()> {
        let here = CHUNK - chunk.offset as usize % CHUNK;
        self.joined = self.cache.read_vec(chunk.position, here)?;
        self.joined.extend(&self.cache.bread(rest)?[..chunk.length - here]);
        Ok(())
    }
}
