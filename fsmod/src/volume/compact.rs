//! BFS compaction: sliding files down over the gaps that others left.
//!
//! A file may overlap its new place, so it moves in pieces no longer than the
//! gap. Before each piece the superblock's sanity words say where the copy has
//! got to. After a power cut that piece is still whole, and is copied again.

use crate::format::Family;
use crate::format::bfs::{self, Slide};
use crate::inode::Inode;
use crate::layout::{BlockMap, Run};
use crate::space::extents;
use crate::{Ino, Result, Volume};

/// Removing a file this large compacts the volume, if only a small one follows.
const LARGE_FILE_BLOCKS: u32 = 500;
const SMALL_FILE_BLOCKS: u32 = 10;

impl Volume<'_> {
    /// Closes the gaps between the files of a BFS volume. Returns the bytes moved.
    pub fn compact(&mut self) -> Result<u64> {
        let (format, map) = (self.store.layout.format, self.store.layout.map);
        ensure!(
            matches!(map, BlockMap::Extent),
            Unsupported,
            "only bfs is compacted; {format} has no need"
        );
        self.change(|volume| {
            volume.commit()?;
            volume.close_gaps()
        })
    }

    /// Whether removing this file is one of the two occasions for compacting.
    /// The other is a write that reaches the end of the volume.
    pub(super) fn leaves_large_gap(&mut self, inode: &Inode) -> Result<bool> {
        let (BlockMap::Extent, Some(run)) = (self.store.layout.map, inode.extent()) else {
            return Ok(false);
        };
        Ok(run.length >= LARGE_FILE_BLOCKS
            && matches!(extents::list(&mut self.store)?[..], [.., (gone, _), (last, _)]
                if gone == run && last.length <= SMALL_FILE_BLOCKS))
    }

    /// Compacts a volume that has just been committed.
    pub(super) fn close_gaps(&mut self) -> Result<u64> {
        let files = extents::list(&mut self.store)?;
        if let Some(pair) = files.windows(2).find(|pair| pair[0].0.end() > pair[1].0.start.0) {
            return Err(error!(Corrupt, "inodes {} and {} share blocks", pair[0].1, pair[1].1));
        }
        let (mut to, mut moved) = (self.store.layout.data.start, 0);
        for (run, ino) in files {
            if run.start.0 > to {
                self.slide(ino, run, Slide { from: run.start.0, to })?;
                moved += self.store.layout.bytes_in(run.length);
            }
            to += run.length;
        }
        self.settle()?;
        Ok(moved)
    }

    /// Finishes moving the file that an interrupted compaction was at.
    pub(super) fn resume_compaction(&mut self) -> Result<()> {
        let (Family::Bfs(Some(slide)), Ok(())) = (&self.store.layout.family, self.repairable())
        else {
            return Ok(());
        };
        let (slide, files) = (*slide, extents::list(&mut self.store)?);
        self.begin()?;
        self.store.layout.family = Family::Bfs(None);
        self.writer.resumed_compaction = true;
        // If no file is there, its inode was already rewritten.
        let moving = files.iter().position(|&(run, _)| slide.fits(&self.store.layout, run));
        let clear_below = |&index: &usize| {
            let start = files[index].0.start.0 - slide.distance();
            files[..index].iter().all(|(run, _)| run.end() <= start)
        };
        match moving.filter(clear_below) {
            Some(index) => self.slide(files[index].1, files[index].0, slide)?,
            None => self.record_slide(None)?,
        }
        self.settle()
    }

    /// Moves the rest of a file that occupies `run`, then its inode.
    fn slide(&mut self, ino: Ino, run: Run, mut slide: Slide) -> Result<()> {
        self.begin()?;
        let mut inode = self.iget(ino)?;
        while slide.from < run.end() {
            let length = slide.distance().min(run.end() - slide.from);
            self.record_slide(Some(slide))?;
            self.store.copy(Run::new(slide.from, length), Run::new(slide.to, length))?;
            self.store.cache.write_back()?;
            slide = Slide { from: slide.from + length, to: slide.to + length };
        }
        inode.set_extent(Run::new(run.start.0 - slide.distance(), run.length));
        self.iupdate(&inode)?;
        self.store.cache.write_back()?;
        self.record_slide(None)
    }

    fn record_slide(&mut self, slide: Option<Slide>) -> Result<()> {
        bfs::set_sanity_words(&mut self.store.layout.superblock, slide);
        self.write_superblock(true)
    }
}
