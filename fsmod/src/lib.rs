//! The classic Unix filesystems, behind one engine.

#![no_std]
#![warn(missing_docs)]

extern crate alloc;

#[macro_use]
#[allow(unused_macros)]
mod error;

mod device;
mod info;
pub mod locate;
mod types;

pub use device::{BlockDevice, DeviceError, RamDisk, SECTOR_SIZE, Sector, Slice};
pub use error::{Error, ErrorKind, Escaped, Result};
pub use info::*;
pub use types::*;
