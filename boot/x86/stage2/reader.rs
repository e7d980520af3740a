//! A disk as fsmod's block device.
//!
//! A call to the BIOS costs much the same for one sector as for a hundred. A
//! long file lies in runs with an indirect block between each two, so once a
//! long run is read on from, the buffer is filled, and serves the next requests.
//! A [direct] read has a larger buffer, and always tries to fill it.
//!
//! There is one buffer. Do not go back to a reader after anything else has used it.

use crate::{
    a20,
    direct::{self, Direct},
    disk::{Disk, MOST_SECTORS},
    enter::Physical,
    low_memory,
};
use alloc::format;
use core::ops::Range;
use fsmod::{BlockDevice, DeviceError, SECTOR_SIZE, Sector};
use loader::Ram;

/// A shorter read tells nothing of the next.
const LONG_RUN: u64 = 16;

pub struct Reader {
    disk: Disk,
    /// The sectors that the buffer holds.
    buffered: Range<u64>,
}

impl Reader {
    pub fn new(disk: Disk) -> Self {
        Self { disk, buffered: 0..0 }
    }

    /// Gets at least the first of `wanted` sectors into the buffer.
    fn fetch(&mut self, first: u64, wanted: usize) -> Result<(), DeviceError> {
        let last = core::mem::take(&mut self.buffered);
        let count = match self.disk.direct {
            Some(direct) => self.fetch_directly(direct, first, wanted)?,
            None => self.fetch_by_bios(first, wanted, last)?,
        };
        self.buffered = first..first + count as u64;
        // Some BIOSes shut the line behind them.
        a20::enable().map_err(|failure| DeviceError::Failed(failure.detail.into()))
    }

    fn fetch_directly(
        &mut self,
        direct: Direct,
        first: u64,
        wanted: usize,
    ) -> Result<usize, DeviceError> {
        let counts = [direct::MOST_SECTORS, wanted.min(direct::MOST_SECTORS), 1, 1];
        match counts.into_iter().find(|&count| direct.read(first, count)) {
            Some(count) => Ok(count),
            None if direct.spares_bios() => {
                self.disk.direct = None;
                self.fetch_by_bios(first, wanted, 0..0)
            }
            None => Err(DeviceError::Failed(
                format!("{} error at sector {first}", direct.name()).into(),
            )),
        }
    }

    fn fetch_by_bios(
        &mut self,
        first: u64,
        wanted: usize,
        last: Range<u64>,
    ) -> Result<usize, DeviceError> {
        // What lies ahead may be a bad sector, or the disk's end: one try is enough.
        let streaming = first == last.end && last.end - last.start >= LONG_RUN;
        let ahead = streaming.then(|| self.disk.read_once(first, MOST_SECTORS).ok()).flatten();
        ahead.map_or_else(|| self.disk.read_some(first, wanted), Ok).map_err(|error| {
            DeviceError::Failed(format!("BIOS error {error:02x} at sector {first}").into())
        })
    }
}

impl BlockDevice for Reader {
    /// BIOSes get the size wrong, so the partition table alone sets bounds.
    fn sectors(&self) -> u64 {
        u64::MAX / SECTOR_SIZE as u64
    }

    fn read(&mut self, Sector(mut next): Sector, mut rest: &mut [u8]) -> Result<(), DeviceError> {
        while rest.len() >= SECTOR_SIZE {
            let wanted = rest.len() / SECTOR_SIZE;
            if !self.buffered.contains(&next) {
                self.fetch(next, wanted)?;
            }
            let count = wanted.min((self.buffered.end - next) as usize);
            let (filled, later) = rest.split_at_mut(count * SECTOR_SIZE);
            let buffer = self.disk.direct.map_or(low_memory::BUFFER as u64, |direct| direct.buffer);
            let start = buffer + Sector(next - self.buffered.start).offset();
            filled.copy_from_slice(Physical.bytes(start, filled.len() as u64));
            (next, rest) = (next + count as u64, later);
        }
        Ok(())
    }

    fn write(&mut self, _: Sector, _: &[u8]) -> Result<(), DeviceError> {
        Err(DeviceError::ReadOnly)
    }

    fn flush(&mut self) -> Result<(), DeviceError> {
        Ok(())
    }
}
