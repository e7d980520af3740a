//! Files, from a descriptor down to the volume that `fsmod` drives.
//!
//! ```text
//! descriptor -> File (offset, flags) -> Node (mount, inode) -> fsmod::Volume -> disk
//!                  \-> pipe, device                       \-> /dev, /proc
//! ```
//!
//! `fsmod` knows one volume, and no users. Paths that cross mounts, and all
//! permission checks, belong here.

mod descriptors;
mod file;
mod mount;
mod namei;
mod node;
mod open;
mod pipe;
mod proc;
mod reports;

pub use descriptors::{Descriptors, MAX_DESCRIPTORS};
pub use file::{File, Object};
pub use mount::{Backend, MountOptions, Mounts};
pub use namei::{MAX_PATH, Path, Target};
pub use node::{Entries, Held, Node, NodeId, Status, Synthetic};
pub use pipe::PipeEnd;
pub use proc::ProcFs;
