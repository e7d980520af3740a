//! The operations on files, written once for every format.
//!
//! | File | Has |
//! |---|---|
//! | [`namei`] | `namei`, `dirlookup`, `dirlink` |
//! | [`itable`] | `iget`, `iupdate`, `ialloc` |
//! | [`file`] | `readi`, `writei` |
//! | [`names`] | `create`, `link`, `unlink` |
//! | [`commit`] | `sync`, `ifree`, and the rules that make a power cut harmless |
//!
//! Those files hold the methods of [`Volume`]. The others hold functions that they call:
//! [`grow`], [`truncate`] and [`rename`] for those operations, and the rest for speed or rare cases.
//!
//! Unix kernels pass around pointers to locked inodes. Here `iget` returns a
//! copy and `iupdate` stores it, so keep a copy only while nothing else can
//! change that inode.

mod commit;
pub mod compact;
mod contiguous;
mod file;
mod grow;
pub mod holes;
mod index;
mod itable;
mod limits;
mod namei;
mod names;
mod rename;
mod salvage;
mod spare;
mod symlink;
mod truncate;

pub use namei::Path;
pub use symlink::LONGEST_TARGET;

use crate::cache::{Cache, Disk};
use crate::dir::NameCache;
use crate::fields::Record;
use crate::layout::{Layout, Slide};
use crate::space::Allocator;
use crate::store::Store;
use crate::{BlockDevice, BufferState, Clock, Counters, Event, Ino, Options, Result};
use alloc::{boxed::Box, vec::Vec};
use commit::Writer;
use itable::InodeTable;

/// A mounted filesystem.
///
/// It checks no permissions; that is for its caller. Changes wait in memory
/// until [`sync`](Self::sync) or [`unmount`](Self::unmount). Dropping a changed
/// volume without unmounting it is the same as a power cut.
pub struct Volume<'d> {
    pub(crate) store: Store<'d>,
    pub(crate) writer: Writer,
    pub(crate) trust: Trust,
    table: InodeTable,
    name_cache: NameCache,
    clock: Clock,
    bypass_bytes: usize,
}

/// What a volume needs from the layers above in order to write. It is like a table of operations
/// in a kernel's VFS. A volume that is only read has none, so the loader does not link their code.
pub struct Hooks {
    /// The format's allocator.
    pub load_allocator: fn(&mut Store<'_>) -> Result<Box<dyn Allocator>>,
    /// The superblock to write, given whether the volume is in use, and the time.
    pub stamp: fn(&Layout, bool, u32) -> Record,
    /// Notes in the superblock how far a compaction has got.
    pub record_slide: fn(&mut Record, Option<Slide>),
    /// Tests the detected format more thoroughly, and updates the volume's [`Trust`].
    pub confirm: fn(&mut Volume<'_>) -> Option<&'static str>,
    /// Whether an inode from the allocator only looks used, because its system did not clear it.
    pub is_deleted: fn(&mut Volume<'_>, Ino) -> Result<bool>,
}

/// How sure we are of the detected format. A write in the wrong format would ruin a good disk.
#[derive(Clone, Copy, Debug, Default)]
pub struct Trust {
    /// What in the directories and inodes does not fit the format, if anything.
    pub doubt: Option<&'static str>,
    /// Whether the superblock has unlikely values. That matters only for writing.
    pub odd_superblock: bool,
    /// Whether the caller named the format.
    pub named: bool,
    /// Whether the larger sample of the tree has been taken.
    pub thorough: bool,
}

/// The one doubt that is caused by the device, so that another try may remove it.
pub const UNREADABLE_ROOT: &str = "its root directory cannot be read";

impl<'d> Volume<'d> {
    pub(crate) fn new(
        device: Box<dyn BlockDevice + Send + 'd>,
        layout: Layout,
        trust: Trust,
        options: &Options,
    ) -> Self {
        let cache = Cache::new(Disk::new(device), layout.cache_block_size, layout.bytes(), options);
        Self {
            store: Store { layout, cache, joined: Vec::new() },
            writer: Writer::default(),
            trust,
            table: InodeTable::new(options.inode_slots, options.heap_has_room),
            name_cache: NameCache::new(options.inode_slots),
            clock: options.clock.clone(),
            bypass_bytes: options.bypass_bytes,
        }
    }

    /// Says whether the changes from now on are root's. Only those may use the space that
    /// FFS keeps in reserve. Until this is called, a change counts as that of the file's owner.
    #[inline]
    pub fn set_privileged(&mut self, is_root: bool) {
        self.writer.privileged = Some(is_root);
    }

    /// The root directory.
    pub fn root(&self) -> Ino {
        self.store.layout.root
    }

    /// Sets or removes a hook that is told of every step.
    pub fn set_trace(&mut self, hook: Option<fn(&Event<'_>)>) {
        self.store.cache.disk.tracer.hook = hook;
    }

    /// Hits, misses and disk requests so far.
    pub fn counters(&self) -> Counters {
        self.store.cache.disk.tracer.counters
    }

    /// What the buffer cache holds.
    pub fn buffers(&self) -> impl Iterator<Item = BufferState> {
        self.store.cache.states()
    }

    /// How much memory the buffer cache has from its [`Lender`](crate::Lender).
    pub fn borrowed_bytes(&self) -> usize {
        self.store.cache.borrowed_bytes()
    }

    /// Gives back the memory of one buffer, without using the disk. False if the rest is dirty.
    pub fn give_back(&mut self) -> bool {
        self.store.cache.give_back()
    }
}
