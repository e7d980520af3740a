//! Keeps a growing directory's blocks together.
//!
//! A directory gains one block at a time, between the blocks of its new files. Scattered so,
//! each would take a disk request of its own. So a large one is given a run, and keeps the
//! rest as spares until the next commit. The disk never knows: see rule 1 in `commit`.

use crate::inode::Inode;
use crate::layout::Run;
use crate::space::Request;
use crate::{Result, Volume};

/// A smaller directory is likely to stay small.
const FEWEST_BLOCKS: u64 = 8;
const MOST_SPARE_BYTES: u64 = 64 << 10;

impl Volume<'_> {
    /// Takes blocks from the allocator, or from a directory's spares.
    pub(super) fn take_blocks(&mut self, inode: &Inode, request: Request) -> Result<Option<Run>> {
        let layout = &self.store.layout;
        let (block, blocks) = (layout.units_per_block(), layout.blocks_for(inode.stat.size));
        // A repair has its own count of what is in use.
        let grows = inode.is_directory() && request.units == block && !self.writer.repairing;
        if !grows || blocks < FEWEST_BLOCKS {
            let (space, store) = self.space()?;
            return space.take_blocks(store, request);
        }
        let units = block * blocks.min(layout.blocks_for(MOST_SPARE_BYTES)) as u32;
        let spares = &mut self.writer.spares;
        let run = match spares.iter().position(|&(owner, _)| owner == request.owner) {
            Some(index) => Some(spares.swap_remove(index).1),
            None => {
                let (space, store) = self.space()?;
                space.take_blocks(store, Request { units, ..request })?
            }
        };
        let Some(run) = run else {
            return Ok(None);
        };
        if run.length > block {
            let rest = Run::new(run.start.0 + block, run.length - block);
            self.writer.spares.push((request.owner, rest));
        }
        Ok(Some(Run { length: block, ..run }))
    }
}
