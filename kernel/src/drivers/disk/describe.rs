//! How a driver names and describes a disk that it has found.

use super::Outcome;
use crate::drivers::dma;
use alloc::{format, string::String};
use bare::DiskPath;
use core::fmt;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use fsmod::{DeviceError, SECTOR_SIZE};

/// What a driver knows of a disk.
pub struct Description {
    pub name: String,
    /// The model, and how it is driven.
    pub model: String,
    pub serial: String,
    /// Where it is plugged in.
    pub path: DiskPath,
    pub read_only: bool,
    /// The bytes in one of the disk's own sectors: see [`check_sector_size`]. The driver still
    /// counts in 512 bytes, but is asked only for whole sectors of this size.
    pub sector_size: usize,
    /// The most bytes that the driver moves at once: a whole number of its sectors.
    pub largest_request: usize,
}

/// Accepts the sizes of sector that a [`Description`] may have.
pub fn check_sector_size(bytes: u64) -> Outcome<usize> {
    if bytes.is_power_of_two() && (SECTOR_SIZE..=dma::PAGE_SIZE).contains(&(bytes as usize)) {
        return Ok(bytes as usize);
    }
    let cause = format!("its sectors are {bytes} bytes long, not 512, 1024, 2048 or 4096");
    Err(DeviceError::Failed(cause.into()))
}

/// Logs why a disk or controller that is there cannot be used.
pub fn if_usable<T>(name: &dyn fmt::Display, outcome: Outcome<T>) -> Option<T> {
    outcome.inspect_err(|error| crate::log!("{name}: not used: {error}")).ok()
}

/// Names disks as Linux does: vda to vdz, then vdaa.
pub fn name(prefix: &str, index: usize) -> String {
    let letter = char::from(b'a' + (index % 26) as u8);
    match index / 26 {
        0 => format!("{prefix}{letter}"),
        round => format!("{}{letter}", name(prefix, round - 1)),
    }
}

/// The next of sda, sdb and so on, which SATA and USB disks share.
pub fn next_sd_name() -> String {
    static TAKEN: AtomicUsize = AtomicUsize::new(0);
    name("sd", TAKEN.fetch_add(1, Relaxed))
}

/// A device's own text, without its padding or anything unprintable.
pub fn text(bytes: impl IntoIterator<Item = u8>) -> String {
    let printable = bytes.into_iter().filter(|byte| matches!(byte, b' '..=b'~'));
    printable.map(char::from).collect::<String>().trim().into()
}
