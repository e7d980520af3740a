//! Copies through a "bounce" buffer what a disk cannot move directly.
//!
//! That is memory which its controller cannot reach, and part of a sector on a disk whose sectors
//! are larger than 512 bytes. To write part of one we read it, change it, and write all of it.
//! The rest gets the bytes that it had, so a power cut is as harmless as on any disk, provided
//! that the disk writes its own sector whole or not at all.

use super::{Device, Outcome, split::Split};
use crate::drivers::dma::{Reach, failure};
use alloc::{vec, vec::Vec};
use fsmod::{BlockDevice, Pending, Sector, Transfer};

/// The most that is copied at once.
const LARGEST_COPY: usize = 256 << 10;

pub struct Bounce {
    device: Device,
    sector_size: usize,
    reach: Reach,
}

impl Bounce {
    pub fn new(device: Device, sector_size: usize, reach: Reach) -> Self {
        Self { device, sector_size, reach }
    }

    /// How far into one of the disk's sectors `sector` begins, in bytes.
    fn skip(&self, sector: Sector) -> usize {
        sector.offset() as usize & (self.sector_size - 1)
    }

    fn is_direct(&self, first: Sector, data: &[u8]) -> bool {
        (self.skip(first) | data.len() & (self.sector_size - 1)) == 0 && self.reach.covers(data)
    }

    /// A buffer for the disk's sectors that hold `bytes` from `first`, and the first of those.
    fn enclose(&self, first: Sector, bytes: usize) -> Outcome<(Sector, Vec<u8>)> {
        let skip = self.skip(first);
        let buffer = vec![0; (skip + bytes).next_multiple_of(self.sector_size)];
        if !self.reach.covers(&buffer) {
            return Err(failure("the controller cannot reach the kernel's heap"));
        }
        Ok((Sector::containing(first.offset() - skip as u64), buffer))
    }
}

impl BlockDevice for Bounce {
    fn sectors(&self) -> u64 {
        self.device.sectors()
    }

    fn read(&mut self, first: Sector, buffer: &mut [u8]) -> Outcome {
        if self.is_direct(first, buffer) {
            return self.device.read(first, buffer);
        }
        if buffer.len() > LARGEST_COPY {
            return Split::new(self, LARGEST_COPY).read(first, buffer);
        }
        let (start, mut copy) = self.enclose(first, buffer.len())?;
        self.device.read(start, &mut copy)?;
        buffer.copy_from_slice(&copy[self.skip(first)..][..buffer.len()]);
        Ok(())
    }

    fn write(&mut self, first: Sector, data: &[u8]) -> Outcome {
        if self.is_direct(first, data) {
            return self.device.write(first, data);
        }
        if data.len() > LARGEST_COPY {
            return Split::new(self, LARGEST_COPY).write(first, data);
        }
        let (start, mut copy) = self.enclose(first, data.len())?;
        let (size, changed) = (self.sector_size, self.skip(first)..self.skip(first) + data.len());
        for (at, sector) in (0..).step_by(size).zip(copy.chunks_mut(size)) {
            if at < changed.start || at + size > changed.end {
                self.device.read(super::after(start, at), sector)?;
            }
        }
        copy[changed].copy_from_slice(data);
        self.device.write(start, &copy)
    }

    fn read_many(&mut self, pieces: &mut [(Sector, &mut [u8])]) -> Outcome {
        match pieces.iter().all(|(first, buffer)| self.is_direct(*first, buffer)) {
            true => self.device.read_many(pieces),
            false => Split::new(self, LARGEST_COPY).read_many(pieces),
        }
    }

    /// Two pieces may share one of the disk's sectors, so those that need a copy go one at a time.
    fn write_many(&mut self, pieces: &[(Sector, &[u8])]) -> Outcome {
        match pieces.iter().all(|(first, data)| self.is_direct(*first, data)) {
            true => self.device.write_many(pieces),
            false => Split::new(self, LARGEST_COPY).write_many(pieces),
        }
    }

    fn can_start(&self) -> bool {
        self.device.can_start()
    }

    fn start(&mut self, mut transfer: Transfer) -> Pending {
        if transfer.buffers().all(|(first, data)| self.is_direct(first, data)) {
            return self.device.start(transfer);
        }
        let outcome = transfer.run(self);
        transfer.ended(outcome)
    }

    fn flush(&mut self) -> Outcome {
        self.device.flush()
    }
}
