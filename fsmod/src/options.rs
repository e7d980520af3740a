//! What callers may choose when they open or make a volume.

use crate::{Format, Lender};
use alloc::{sync::Arc, vec::Vec};

/// Tells the time, in seconds since 1970.
pub type Clock = Arc<dyn Fn() -> i64 + Send + Sync>;

/// How to open a volume. Start from [`Options::default`].
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// The format, if it is not to be detected. Naming it also allows
    /// writes to a volume whose reading is [doubtful](crate::State::Doubtful).
    pub format: Option<Format>,
    /// The source of file times. The default always says 0.
    pub clock: Clock,
    /// The most memory for the buffer cache, which is taken only as needed.
    /// It always has room for eight blocks. The default is 4 MiB.
    pub cache_bytes: usize,
    /// Where the buffer cache can get more memory than that.
    /// [`Volume::give_back`](crate::Volume::give_back) frees it again.
    pub lender: Option<Lender>,
    /// The most inodes in the inode table; at least eight. The default is 1024.
    /// The name cache holds as many names.
    pub inode_slots: usize,
    /// Lets those two tables grow beyond that: it says whether the heap can spare so many more bytes.
    pub heap_has_room: Option<fn(usize) -> bool>,
    /// File transfers at least this long go straight between the caller and
    /// the device, and leave the cache to smaller things. The default is 64 KiB.
    pub bypass_bytes: usize,
    /// On Xenix and Coherent, take regular files of mode 1000 for symbolic links.
    pub mode_1000_links: bool,
    /// Let a repair go ahead even if it is [drastic](crate::Report::is_drastic).
    pub force_repair: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            format: None,
            clock: Arc::new(|| 0),
            cache_bytes: 4 << 20,
            lender: None,
            inode_slots: 1024,
            heap_has_room: None,
            bypass_bytes: 64 << 10,
            mode_1000_links: false,
            force_repair: false,
        }
    }
}

/// What volume to make. `None` picks a default that suits the format and size.
/// A choice that the format does not have is an error.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MkfsOptions {
    /// The format.
    pub format: Format,
    /// The fewest inodes; rounded up to fill a block.
    pub inodes: Option<u32>,
    /// Bytes in a block.
    pub block_size: Option<u32>,
    /// Bytes in an FFS fragment.
    pub fragment_size: Option<u32>,
    /// The longest name: 14 or 30 on Minix 1 and 2.
    pub name_length: Option<u32>,
    /// Store numbers high byte first.
    pub big_endian: bool,
    /// Store numbers low byte first. That is the default except in the PDP-11's
    /// formats, and of those only V7 has the choice.
    pub little_endian: bool,
    /// Make the AT&T 3B1's variant of `sysv2`, which is big-endian.
    pub three_b1: bool,
    /// The free list's step and period: within each `period` blocks, a file
    /// gets every `step`th one.
    pub interleave: Option<(u16, u16)>,
    /// The percentage of an FFS volume that is kept for root.
    pub minfree: Option<u32>,
    /// The volume's name.
    pub label: Vec<u8>,
    /// The time to record, in seconds since 1970.
    pub time: i64,
}

impl MkfsOptions {
    /// The defaults for a format.
    pub fn new(format: Format) -> Self {
        Self {
            format,
            inodes: None,
            block_size: None,
            fragment_size: None,
            name_length: None,
            big_endian: false,
            little_endian: false,
            three_b1: false,
            interleave: None,
            minfree: None,
            label: Vec::new(),
            time: 0,
        }
    }
}
