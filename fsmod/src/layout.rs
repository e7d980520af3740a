//! A volume's shape, as plain data: all that the engine knows of its format.
//!
//! A format's module builds a [`Layout`] from the superblock, and checks the
//! numbers in it. After that the engine may do arithmetic on them freely.

use crate::dir::DirFormat;
use crate::fields::{Field, Record, int};
use crate::format::Family;
use crate::inode::{Inode, InodeFormat};
use crate::{BlockNo, ByteOrder, Format, Info, Ino, Kind, Limits, State};
use alloc::vec::Vec;
use core::ops::Range;

/// Consecutive block numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Run {
    pub start: BlockNo,
    pub length: u32,
}

impl Run {
    pub fn new(start: u32, length: u32) -> Self {
        Self { start: BlockNo(start), length }
    }

    pub fn end(self) -> u32 {
        self.start.0.saturating_add(self.length)
    }

    pub fn numbers(self) -> Range<u32> {
        self.start.0..self.end()
    }
}

/// How an inode's addresses lead to its file's blocks.
#[derive(Clone, Copy, Debug)]
pub enum BlockMap {
    Tree(Tree),
    /// The two addresses are the first block and the last.
    Extent,
}

#[derive(Clone, Copy, Debug)]
pub struct Tree {
    /// For each address in the inode, the levels of indirect blocks below it.
    pub depths: &'static [u8],
    /// The same for an inode with V6's "large" bit.
    pub large_depths: &'static [u8],
    /// Bytes in an entry of an indirect block.
    pub width: usize,
    /// Entries in an indirect block: a power of two.
    pub fanout: u32,
}

impl Tree {
    pub const fn new(depths: &'static [u8], width: usize, block_size: u32) -> Self {
        Self { depths, large_depths: depths, width, fanout: block_size / width as u32 }
    }

    pub fn depths_of(&self, inode: &Inode) -> &'static [u8] {
        match inode.stat.kind {
            // Behind a pipe's direct addresses are its counters.
            Kind::Fifo => &self.depths[..self.direct() as usize],
            _ if inode.large => self.large_depths,
            _ => self.depths,
        }
    }

    /// How many addresses lead straight to data.
    pub fn direct(&self) -> u64 {
        self.depths.iter().filter(|&&depth| depth == 0).count() as u64
    }

    /// How many file blocks hang from one pointer of this depth.
    pub fn span(&self, depth: u8) -> u64 {
        1 << (self.fanout.trailing_zeros() * u32::from(depth))
    }

    /// The most blocks in a file.
    pub fn reach(&self) -> u64 {
        self.large_depths.iter().map(|&depth| self.span(depth)).sum()
    }

    pub fn entry(&self, index: usize) -> Field {
        int(0, self.width).at(index)
    }
}

#[derive(Clone, Debug)]
pub struct Layout {
    pub format: Format,
    pub family: Family,
    pub variant: &'static str,
    pub state: State,
    pub label: Vec<u8>,
    pub limits: Limits,
    /// The live copy: allocators keep their counts and lists in it.
    pub superblock: Record,
    pub superblock_position: u64,
    /// Bytes that a block number counts: a block, or in FFS a fragment.
    pub unit: u32,
    /// Bytes in a block of a file.
    pub block_size: u32,
    /// Bytes in a buffer. Less than `unit` only for Minix's zones of several blocks.
    pub buffer_size: u32,
    /// Units in the volume.
    pub units: u32,
    /// The units that files may have. In FFS each group's tables interrupt them.
    pub data: Range<u32>,
    /// The inode numbers that exist. Those below the root's are never handed out.
    pub inos: Range<u32>,
    pub root: Ino,
    /// Where the first inode lies.
    pub inode_table: u64,
    pub inode: InodeFormat,
    pub map: BlockMap,
    pub directory: DirFormat,
}

impl Layout {
    pub fn order(&self) -> ByteOrder {
        self.superblock.order
    }

    pub fn bytes(&self) -> u64 {
        self.bytes_in(self.units)
    }

    pub fn bytes_in(&self, units: u32) -> u64 {
        u64::from(units) * u64::from(self.unit)
    }

    pub fn position(&self, block: BlockNo) -> u64 {
        self.bytes_in(block.0)
    }

    pub fn units_per_block(&self) -> u32 {
        self.block_size >> self.unit.trailing_zeros()
    }

    /// Which block of a file holds this offset, and where in it.
    pub fn split(&self, offset: u64) -> (u64, u64) {
        (offset >> self.block_size.trailing_zeros(), offset & u64::from(self.block_size - 1))
    }

    /// How many blocks a file of this size covers.
    pub fn blocks_for(&self, size: u64) -> u64 {
        let (whole, rest) = self.split(size);
        whole + u64::from(rest > 0)
    }

    /// The offset at which a block of a file begins.
    pub fn offset_of(&self, index: u64) -> u64 {
        index.saturating_mul(self.block_size.into())
    }

    /// How many units block `index` takes in a file of `size` bytes. Only FFS
    /// gives less than a whole block: to the end of a file with no indirect block.
    pub fn units_at(&self, size: u64, index: u64) -> u32 {
        match (self.split(size), self.map) {
            ((last, rest @ 1..), BlockMap::Tree(tree)) if last == index && last < tree.direct() => {
                (rest as u32).div_ceil(self.unit)
            }
            _ => self.units_per_block(),
        }
    }

    /// The longest file that the addresses can describe.
    pub fn reach(&self) -> u64 {
        match self.map {
            BlockMap::Tree(tree) => self.offset_of(tree.reach()),
            BlockMap::Extent => self.bytes(),
        }
    }

    /// Whether a file may own these units.
    #[inline]
    pub fn holds_data(&self, run: Run) -> bool {
        let inside = self.data.start <= run.start.0
            && u64::from(run.start.0) + u64::from(run.length) <= self.data.end.into();
        match &self.family {
            Family::Ffs(geometry) => inside && geometry.holds_data(run),
            _ => inside,
        }
    }

    /// How many links an inode has beyond its names. Coherent gives its root one.
    pub fn extra_links(&self, ino: Ino) -> u32 {
        (self.format == Format::Coherent && ino == self.root).into()
    }

    /// Whether the original system, or its checker, needs a file's last block to be there.
    pub fn files_end_in_data(&self) -> bool {
        matches!(self.family, Family::Ffs(_))
            || matches!(self.format, Format::Coherent | Format::V10Small | Format::V10Large)
    }

    pub fn inode_count(&self) -> u32 {
        self.inos.end - self.inos.start
    }

    /// Where an inode lies. Its number must exist.
    pub fn inode_position(&self, ino: Ino) -> u64 {
        let size = self.inode.size as u64;
        match &self.family {
            Family::Ffs(geometry) => {
                let (group, index) = geometry.place_of(ino);
                self.bytes_in(geometry.inodes_of(group)) + u64::from(index) * size
            }
            _ => self.inode_table + u64::from(ino.0 - self.inos.start) * size,
        }
    }

    pub fn info(&self) -> Info {
        Info {
            format: self.format,
            variant: self.variant,
            byte_order: self.order(),
            block_size: self.block_size,
            fragment_size: self.unit,
            bytes: self.bytes(),
            inodes: self.inode_count(),
            label: self.label.clone(),
            state: self.state,
            doubt: None,
            last_written: crate::format::last_written(self),
            limits: self.limits,
        }
    }
}
