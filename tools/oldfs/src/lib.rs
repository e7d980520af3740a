//! The host's side of [`fsmod`]: image files as block devices, and the copying
//! of host files into a volume.
//!
//! This is the part of the `oldfs` command that other tools share. Turn the
//! default features off to leave the command itself out.

#![warn(missing_docs)]

mod clock;
#[cfg(feature = "command")]
#[doc(hidden)]
pub mod command;
mod folder;
mod image;
mod path;
mod put;
mod size;
mod tar_header;
#[cfg(feature = "command")]
mod tar_reader;

pub use clock::{clock, source_date_epoch};
pub use image::{Container, DEFAULT_UNPACK_LIMIT, Image};
pub use path::make_directories;
pub use put::{PutOptions, put_bytes, put_contents, put_tree};
pub use size::{Size, parse_size};
