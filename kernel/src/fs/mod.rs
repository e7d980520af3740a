//! Files, from a descriptor down to the volume that `fsmod` drives.
//!
//! ```text
//! descriptor -> File (offset, flags) -> Node (mount, inode) -> fsmod::Volume -> disk
//!                  \-> pipe, device                       \-> /dev, /proc
//! ```
//!
//! `fsmod` knows one volume, and no users. Paths that cross mounts, and all permission
//! checks, belong here. This layer knows no process: it is handed a [`Caller`].

pub mod credentials;
mod descriptors;
mod devfs;
mod file;
pub mod locks;
pub mod mapping;
pub mod mount;
mod namei;
mod node;
mod open;
mod pipe;
mod volume;

pub use descriptors::{Descriptors, MAX_DESCRIPTORS};
pub use devfs::DevFs;
pub use file::{File, Object};
pub use mount::Backend;
pub use namei::{Caller, MAX_PATH, Path, Target};
pub use node::{Entries, Held, Node, NodeId, Status, Synthetic};
pub use pipe::PipeEnd;
pub use volume::{DiskVolume, MountOptions};
