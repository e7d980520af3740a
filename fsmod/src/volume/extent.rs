//! BFS: growing and shrinking files whose blocks must lie in one piece.
//!
//! Free space is what follows the last file. A file that is last grows where
//! it lies. Any other is first copied to the end, and leaves a gap.

use crate::cache::{Phase, Source};
use crate::inode::Inode;
use crate::layout::Run;
use crate::space::{Near, extents};
use crate::{ErrorKind, Result, Volume};

impl Volume<'_> {
    /// Gives a file blocks up to `end`, with zeros from its old end to `offset`.
    pub(super) fn grow_extent(&mut self, inode: &mut Inode, offset: u64, end: u64) -> Result<()> {
        let blocks = self.store.layout.blocks_for(end) as u32;
        if blocks > inode.extent().map_or(0, |run| run.length) {
            if !self.lengthen(inode, blocks)? {
                let gathered = self.gather_space(inode, blocks);
                // Even a failed attempt may have moved this file.
                *inode = self.iget(inode.stat.ino)?;
                gathered?;
                let grown = self.lengthen(inode, blocks)?;
                ensure!(grown, NoSpace, "no space left on the volume for this file in one piece");
            }
            self.store.zero(Run::new(inode.addresses[1], 1))?;
        }
        let (size, start) = (inode.stat.size, self.store.layout.bytes_in(inode.addresses[0]));
        self.store.cache.write(
            start + size,
            Source::Zeros(offset.saturating_sub(size)),
            Phase::Data,
        )
    }

    /// Makes a file `blocks` long, if the end of the volume has room.
    fn lengthen(&mut self, inode: &mut Inode, blocks: u32) -> Result<bool> {
        if let Some(old) = inode.extent() {
            self.store.check_run(inode, old)?;
            let (space, store) = self.space()?;
            if space.extend(store, old, blocks - old.length, true)? {
                inode.set_extent(Run { length: blocks, ..old });
                return Ok(true);
            }
        }
        self.move_to_end(inode, blocks)
    }

    fn move_to_end(&mut self, inode: &mut Inode, blocks: u32) -> Result<bool> {
        let new = match self.allocate(inode, blocks, Near::Inode) {
            Err(error) if error.kind() == ErrorKind::NoSpace => return Ok(false),
            outcome => outcome?,
        };
        if let Some(old) = inode.extent() {
            self.store.copy(old, new)?;
            self.free(inode, old);
        }
        inode.set_extent(new);
        Ok(true)
    }

    /// The end of the volume is reached. Compacts it, if that can help; and if
    /// no second copy of the file would fit, tries to make it the last one.
    fn gather_space(&mut self, inode: &Inode, blocks: u32) -> Result<()> {
        self.commit()?;
        let (space, store) = self.space()?;
        let free = space.totals(store)?.free_units;
        let held = inode.extent().map_or(0, |run| run.length);
        ensure!(blocks - held <= free, NoSpace, "no space left on the volume");
        self.close_gaps()?;
        if blocks > free {
            self.move_to_back(inode)?;
        }
        Ok(())
    }

    /// Makes a file the last of a compacted volume, if a copy of it fits.
    /// Sliding the later files up would need no room, but the sanity words
    /// cannot describe that, so a power cut could ruin them.
    fn move_to_back(&mut self, inode: &Inode) -> Result<()> {
        let mut inode = self.iget(inode.stat.ino)?;
        let Some(run) = inode.extent() else {
            return Ok(());
        };
        let last = extents::list(&mut self.store)?.last().is_some_and(|&(other, _)| other == run);
        if !last && self.move_to_end(&mut inode, run.length)? {
            self.iupdate(&inode)?;
            self.commit()?;
            self.close_gaps()?;
        }
        Ok(())
    }

    /// Frees a file's blocks from index `keep` on. The root keeps its reserve.
    pub(super) fn shrink_extent(&mut self, inode: &mut Inode, keep: u64) {
        let Some(run) = inode.extent().filter(|_| !inode.is_directory()) else {
            return;
        };
        let kept = keep.min(run.length.into()) as u32;
        if self.store.layout.holds_data(run) {
            self.free(inode, Run::new(run.start.0 + kept, run.length - kept));
        }
        inode.set_extent(Run { length: kept, ..run });
    }
}
