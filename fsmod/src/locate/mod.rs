//! Finding the volumes on a disk.

mod mbr;
mod place;

pub use mbr::{Mbr, Partition};
pub use place::{Place, View};
