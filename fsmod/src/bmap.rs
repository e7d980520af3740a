//! The block map: from a block of a file to a block of the disk.
//!
//! `bmap` is its name in Unix. Ours also tells how long the run or the hole
//! is, so that callers can move many blocks at once. Every address that it
//! returns has been checked.

use crate::format::Family;
use crate::inode::Inode;
use crate::layout::{BlockMap, Run, Tree};
use crate::store::Store;
use crate::{BlockNo, ByteOrder, Event, Result};

/// Blocks of a file that lie side by side from `start`, or are a hole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mapping {
    pub start: Option<BlockNo>,
    pub count: u64,
}

/// The way to a file block: which address of the inode, how many levels of
/// indirect blocks below it, and which block of those that hang there.
#[derive(Clone, Copy, Debug)]
pub struct Path {
    pub slot: usize,
    pub depth: u8,
    pub rest: u64,
}

impl Tree {
    pub fn path(&self, inode: &Inode, index: u64) -> Option<Path> {
        let mut rest = index;
        for (slot, &depth) in self.depths_of(inode).iter().enumerate() {
            if rest < self.span(depth) {
                return Some(Path { slot, depth, rest });
            }
            rest -= self.span(depth);
        }
        None
    }

    /// The length of the run or hole with which some entries of an indirect block begin.
    #[inline]
    pub fn run_in(&self, order: ByteOrder, entries: &[u8], step: u32, most: u64) -> u32 {
        if self.width == size_of::<u32>() {
            let decode = |&word| order.swap(u32::from_le_bytes(word));
            run_length(entries.as_chunks().0.iter().map(decode), step, most)
        } else {
            let decode = |entry| order.get(entry, self.entry(0));
            run_length(entries.chunks(self.width).map(decode), step, most)
        }
    }

    /// Where, in an indirect block of this depth, the path goes on.
    pub fn offset_in(&self, path: Path, depth: u8) -> u64 {
        let index = path.rest >> self.span(depth - 1).trailing_zeros() & u64::from(self.fanout - 1);
        index * self.width as u64
    }
}

impl Store<'_> {
    /// Maps at least one block of a file from `index`, and at most `most`.
    pub fn bmap(&mut self, inode: &Inode, index: u64, most: u64) -> Result<Mapping> {
        let Mapping { start, count } = match self.layout.map {
            BlockMap::Tree(tree) => self.map_tree(tree, inode, index, most)?,
            BlockMap::Extent => self.map_extent(inode, index)?,
        };
        let count = count.min(most);
        self.trace(Event::Map { ino: inode.stat.ino, index, start, count });
        Ok(Mapping { start, count })
    }

    fn map_tree(&mut self, tree: Tree, inode: &Inode, index: u64, most: u64) -> Result<Mapping> {
        let Some(path) = tree.path(inode, index) else {
            return Ok(Mapping { start: None, count: most });
        };
        let (order, step) = (self.layout.order(), self.layout.units_per_block());
        let mut address = inode.addresses[path.slot];
        if path.depth == 0 {
            let direct = &inode.addresses[path.slot..tree.direct() as usize];
            let count = run_length(direct.iter().copied(), step, most);
            return self.checked(inode, index, address, count);
        }
        let mut count = 1;
        for depth in (1..=path.depth).rev() {
            if address == 0 {
                let span = tree.span(depth);
                return Ok(Mapping { start: None, count: span - path.rest % span });
            }
            let block = self.check_run(inode, Run::new(address, step))?;
            self.trace(Event::Indirect { ino: inode.stat.ino, block });
            let entries =
                self.cache.bread(self.layout.position(block) + tree.offset_in(path, depth))?;
            address = order.get(entries, tree.entry(0));
            if depth == 1 && most > 1 {
                count = tree.run_in(order, entries, step, most);
            }
        }
        self.checked(inode, index, address, count)
    }

    /// Makes a mapping of `count` blocks at `address`. If that runs into
    /// something that is no data, the first block alone may still be good.
    #[inline(always)]
    fn checked(&self, inode: &Inode, index: u64, address: u32, count: u32) -> Result<Mapping> {
        if address == 0 {
            return Ok(Mapping { start: None, count: count.into() });
        }
        let units = |count: u32| {
            (count - 1) * self.layout.units_per_block()
                + self.layout.units_at(inode.stat.size, index + u64::from(count) - 1)
        };
        let count = if self.layout.holds_data(Run::new(address, units(count))) { count } else { 1 };
        let start = self.check_run(inode, Run::new(address, units(count)))?;
        Ok(Mapping { start: Some(start), count: count.into() })
    }

    fn map_extent(&self, inode: &Inode, index: u64) -> Result<Mapping> {
        let Some(run) = inode.extent().filter(|run| index < run.length.into()) else {
            return Ok(Mapping { start: None, count: u64::MAX });
        };
        let block = self.check_run(inode, run)?.0 + index as u32;
        // If a compaction stopped inside this file, its head has already moved.
        let (start, count) = match self.layout.family {
            Family::Bfs(Some(slide)) if slide.fits(&self.layout, run) && block < slide.from => {
                (block - slide.distance(), slide.from - block)
            }
            _ => (block, run.end() - block),
        };
        Ok(Mapping { start: Some(BlockNo(start)), count: count.into() })
    }

    /// Requires that a file may own these blocks, and returns the first.
    #[inline]
    pub fn check_run(&self, inode: &Inode, run: Run) -> Result<BlockNo> {
        let (ino, block) = (inode.stat.ino, run.start);
        let good = self.layout.holds_data(run);
        ensure!(good, Corrupt, "inode {ino} points at block {block}, where no file's data can be");
        Ok(block)
    }
}

/// How many of the addresses, up to `most`, continue the first one's run or hole.
fn run_length(mut addresses: impl Iterator<Item = u32>, step: u32, most: u64) -> u32 {
    let mut expected = addresses.next().unwrap_or(0);
    let step = if expected == 0 { 0 } else { step };
    let mut count = 1;
    while u64::from(count) < most {
        expected = expected.saturating_add(step);
        if addresses.next() != Some(expected) {
            break;
        }
        count += 1;
    }
    count
}
