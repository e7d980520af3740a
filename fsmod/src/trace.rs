//! Watching a volume work: single steps as they happen, and running totals.

use crate::{BlockNo, Escaped, Ino, Sector, Stat};
use core::fmt;

/// One step, as given to the hook of [`Volume::set_trace`](crate::Volume::set_trace).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant describes its fields")]
pub enum Event<'a> {
    /// A name is looked up in a directory.
    Lookup { directory: Ino, name: &'a [u8] },
    /// The name cache knows that name, so the directory is not read.
    Name { ino: Ino },
    /// An inode is looked up in the inode table.
    Inode { ino: Ino, hit: bool },
    /// The block map follows a pointer to an indirect block.
    Indirect { ino: Ino, block: BlockNo },
    /// `count` blocks of a file, from `index` on, begin at `start` or are a hole.
    Map { ino: Ino, index: u64, start: Option<BlockNo>, count: u64 },
    /// A block is looked up in the buffer cache.
    Buffer { block: BlockNo, hit: bool },
    /// Sectors are read from the device.
    Read { first: Sector, count: usize },
    /// Sectors are written to the device.
    Write { first: Sector, count: usize },
    /// The device is told to make its writes safe.
    Flush,
}

impl Event<'_> {
    /// How far down the layers this step is, from 0 to 3, for indenting.
    pub fn depth(&self) -> usize {
        match self {
            Self::Lookup { .. } => 0,
            Self::Name { .. } | Self::Inode { .. } | Self::Indirect { .. } | Self::Map { .. } => 1,
            Self::Buffer { .. } => 2,
            Self::Read { .. } | Self::Write { .. } | Self::Flush => 3,
        }
    }
}

impl fmt::Display for Event<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let outcome = |hit| if hit { "hit" } else { "miss" };
        match *self {
            Self::Lookup { directory, name } => {
                write!(f, "lookup \"{}\" in inode {directory}", Escaped(name))
            }
            Self::Name { ino } => write!(f, "name cache: it is inode {ino}"),
            Self::Inode { ino, hit } => write!(f, "iget inode {ino}: {}", outcome(hit)),
            Self::Indirect { ino, block } => {
                write!(f, "bmap inode {ino}: via indirect block {block}")
            }
            Self::Map { ino, index, start, count } => {
                write!(f, "bmap inode {ino}: file block {index} is ")?;
                match start {
                    Some(start) => write!(f, "disk block {start}")?,
                    None => f.write_str("a hole")?,
                }
                if count > 1 { write!(f, ", run of {count}") } else { Ok(()) }
            }
            Self::Buffer { block, hit } => write!(f, "bread block {block}: {}", outcome(hit)),
            Self::Read { first, count } => write!(f, "disk read: sector {first}, count {count}"),
            Self::Write { first, count } => write!(f, "disk write: sector {first}, count {count}"),
            Self::Flush => f.write_str("disk flush"),
        }
    }
}

/// Totals since the volume was opened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Blocks found in the buffer cache.
    pub buffer_hits: u64,
    /// Blocks not found there.
    pub buffer_misses: u64,
    /// Inodes found in the inode table.
    pub inode_hits: u64,
    /// Inodes not found there.
    pub inode_misses: u64,
    /// Read requests to the device.
    pub reads: u64,
    /// Write requests.
    pub writes: u64,
    /// Flush requests.
    pub flushes: u64,
    /// Sectors in all the reads.
    pub sectors_read: u64,
    /// Sectors in all the writes.
    pub sectors_written: u64,
}

/// One buffer of the buffer cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BufferState {
    /// The block that it holds.
    pub block: BlockNo,
    /// Whether it is newer than the disk.
    pub dirty: bool,
}

/// One slot of the inode table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct InodeState {
    /// How many holds keep it in the table.
    pub holds: u32,
    /// The inode.
    pub stat: Stat,
}
