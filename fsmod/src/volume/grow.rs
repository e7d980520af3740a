//! Giving a file more blocks: indirect ones, data, and FFS's growing fragments.
//!
//! These work on the caller's copy of the inode, which the caller stores.

use crate::cache::{Phase, Source};
use crate::inode::Inode;
use crate::layout::{BlockMap, Run, Tree};
use crate::space::{Near, Request};
use crate::{BlockNo, Result, Volume};

/// Where a pointer is kept.
#[derive(Clone, Copy)]
pub enum Home {
    /// In this address of the inode.
    Inode(usize),
    /// In an indirect block, at this position of the volume.
    Indirect(u64),
}

/// The place for the pointer to a data block.
pub struct Leaf {
    pub home: Home,
    /// How many pointers fit from there on.
    pub room: u64,
    /// Where the block had best be.
    pub near: Near,
}

impl Volume<'_> {
    /// FFS keeps some space for root. A repair may draw on it too.
    fn may_use_reserve(&self, inode: &Inode) -> bool {
        self.writer.privileged.unwrap_or(inode.stat.uid == 0) || self.writer.repairing
    }

    /// Takes up to `units` free units for a file.
    pub(super) fn allocate(&mut self, inode: &mut Inode, units: u32, near: Near) -> Result<Run> {
        let request =
            Request { units, near, owner: inode.stat.ino, privileged: self.may_use_reserve(inode) };
        let run = self.take_blocks(inode, request)?;
        let run = run.ok_or_else(|| error!(NoSpace, "no space left on the volume"))?;
        let sound = self.store.layout.holds_data(run);
        ensure!(
            sound,
            Corrupt,
            "block {} is listed as free, but no file's data can be there",
            run.start
        );
        inode.account(self.store.layout.bytes_in(run.length) as i64);
        Ok(run)
    }

    /// Lets go of a file's blocks. They are free after the next commit.
    pub(super) fn free(&mut self, inode: &mut Inode, run: Run) {
        inode.account(-(self.store.layout.bytes_in(run.length) as i64));
        if run.length > 0 {
            self.writer.freed.push(run);
        }
    }

    /// Makes the indirect blocks that are missing on the way to block `index`.
    pub(super) fn reach_leaf(&mut self, tree: Tree, inode: &mut Inode, index: u64) -> Result<Leaf> {
        let step = self.store.layout.units_per_block();
        let before = if index > 0 { self.store.bmap(inode, index - 1, 1)?.start } else { None };
        let mut near = before.map_or(Near::Inode, |block| Near::Block(BlockNo(block.0 + step)));
        if tree.path(inode, index).is_none() && !inode.large {
            self.make_large(tree, inode, near)?;
        }
        let path = tree.path(inode, index).ok_or_else(|| error!(FileTooLarge, "file too large"))?;
        let mut home = Home::Inode(path.slot);
        for depth in (1..=path.depth).rev() {
            let mut run = Run::new(self.pointer_at(tree, inode, home)?, step);
            if run.start.0 == 0 {
                run = self.allocate(
                    inode,
                    step,
                    if path.depth > 1 { Near::Elsewhere } else { near },
                )?;
                self.store.zero(run)?;
                self.attach(tree, inode, home, run)?;
                near = Near::Block(BlockNo(run.end()));
            }
            let block = self.store.check_run(inode, run)?;
            home = Home::Indirect(self.store.layout.position(block) + tree.offset_in(path, depth));
        }
        let fanout = u64::from(tree.fanout);
        let room =
            if path.depth == 0 { tree.direct() - index } else { fanout - path.rest % fanout };
        Ok(Leaf { home, room, near })
    }

    fn pointer_at(&mut self, tree: Tree, inode: &Inode, home: Home) -> Result<u32> {
        Ok(match home {
            Home::Inode(slot) => inode.addresses[slot],
            Home::Indirect(position) => {
                self.store.layout.order().get(self.store.cache.bread(position)?, tree.entry(0))
            }
        })
    }

    /// Stores pointers to the blocks of a run, from `home` on.
    pub(super) fn attach(
        &mut self,
        tree: Tree,
        inode: &mut Inode,
        home: Home,
        run: Run,
    ) -> Result<()> {
        let order = self.store.layout.order();
        let mut blocks = run.numbers().step_by(self.store.layout.units_per_block() as usize);
        match home {
            Home::Inode(slot) => {
                inode.addresses[slot..].iter_mut().zip(blocks).for_each(|(to, block)| *to = block);
            }
            Home::Indirect(mut position) => {
                while blocks.len() > 0 {
                    let entries = self.store.cache.edit(position, Phase::Indirect)?;
                    position += entries.len() as u64;
                    order.put_each(entries, tree.width, &mut blocks);
                }
            }
        }
        Ok(())
    }

    /// V6: moves a small file's addresses into its first indirect block.
    fn make_large(&mut self, tree: Tree, inode: &mut Inode, near: Near) -> Result<()> {
        if inode.addresses.iter().any(|&address| address != 0) {
            let run = self.allocate(inode, 1, near)?;
            self.store.zero(run)?;
            let entries =
                self.store.cache.edit(self.store.layout.position(run.start), Phase::Data)?;
            for (index, address) in core::mem::take(&mut inode.addresses).into_iter().enumerate() {
                self.store.layout.order().put(entries, tree.entry(index), address);
            }
            inode.addresses[0] = run.start.0;
        }
        inode.large = true;
        Ok(())
    }

    /// Prepares a file to reach `end`, with zeros from its old end to `offset`.
    pub(super) fn grow(&mut self, inode: &mut Inode, offset: u64, end: u64) -> Result<()> {
        if let BlockMap::Extent = self.store.layout.map {
            return self.grow_extent(inode, offset, end);
        }
        let (layout, size) = (&self.store.layout, inode.stat.size);
        let (last, within) = layout.split(size);
        let (held, needed) = (layout.units_at(size, last), layout.units_at(end, last));
        let block_end = layout.offset_of(last + 1);
        if offset > size {
            self.zero_tail(inode)?;
        }
        if within > 0 && needed > held && inode.addresses[last as usize] != 0 {
            let old = Run::new(inode.addresses[last as usize], held);
            inode.addresses[last as usize] = self.grow_fragment(inode, old, needed)?.0;
            // The size is what tells how many fragments there are.
            inode.stat.size = end.min(block_end);
        }
        Ok(())
    }

    /// Zeroes what the last block holds past the end of the file.
    pub(super) fn zero_tail(&mut self, inode: &Inode) -> Result<()> {
        let (layout, size) = (&self.store.layout, inode.stat.size);
        let (last, within) = layout.split(size);
        let length = layout.bytes_in(layout.units_at(size, last)) - within;
        if within > 0
            && let Some(position) = self.locate(inode, size, length)?.position
        {
            let phase = if inode.is_directory() { Phase::Names } else { Phase::Data };
            self.store.cache.write(position, Source::Zeros(length), phase)?;
        }
        Ok(())
    }

    /// FFS: lengthens a run of fragments where it lies, or else moves it.
    fn grow_fragment(&mut self, inode: &mut Inode, old: Run, units: u32) -> Result<BlockNo> {
        self.store.check_run(inode, old)?;
        let (more, privileged) = (units - old.length, self.may_use_reserve(inode));
        let (space, store) = self.space()?;
        let start = if space.extend(store, old, more, privileged)? {
            inode.account(store.layout.bytes_in(more) as i64);
            old.start
        } else {
            let new = self.allocate(inode, units, Near::Outgrown(old.start))?;
            self.store.copy(old, new)?;
            self.free(inode, old);
            new.start
        };
        self.store.zero(Run::new(start.0 + old.length, more))?;
        Ok(start)
    }
}
