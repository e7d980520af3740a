//! What every disk needs, whatever its driver. A request goes down through these steps:
//!
//! | Step       | Does                                                                 |
//! |------------|----------------------------------------------------------------------|
//! | [`Disk`]   | lets one thread in at a time, checks the bounds, and counts          |
//! | [`bounce`] | only if the disk needs it: copies what it cannot move directly       |
//! | [`split`]  | for a plain driver: cuts a transfer into requests, one after another |
//! | [`queue`]  | or, for a driver with a queue: keeps several requests in flight      |
//!
//! If it fails, [`retry`] tries again and reports the error.
//!
//! A plain driver implements [`BlockDevice`] for one attempt at one request that is in
//! range, not empty, and small enough. After a failure it must leave the device
//! ready for another request, and no longer touching the buffer.

mod bounce;
mod describe;
pub mod queue;
mod retry;
mod split;

pub use describe::{Description, check_sector_size, if_usable, name, next_sd_name, text};

use super::dma::{Reach, failure};
use super::host;
use crate::global::Global;
use crate::thread::{self, SleepGuard, SleepLock};
use alloc::{boxed::Box, format, string::String, sync::Arc};
use bare::DiskPath;
use bounce::Bounce;
use core::fmt;
use core::sync::atomic::AtomicBool;
use fsmod::{BlockDevice, DeviceError, Pending, SECTOR_SIZE, Sector, Transfer};
use split::Split;

/// What a driver returns when its disk has been unplugged. The request is not tried again, and the
/// driver is never called again: a disk plugged in later may be another one.
pub const GONE: DeviceError = failure("the disk has been removed");
/// What it returns when a command or its answer was damaged on the way, so that the disk itself is not to blame.
pub const GARBLED: DeviceError = failure("data damaged on the cable");

pub const COUNTER_HEADINGS: &str = "disk       reads    sectors     writes    sectors    flushes";

pub type Outcome<T = ()> = Result<T, DeviceError>;
type Device = Box<dyn BlockDevice + Send>;

/// A disk that a driver has found.
pub struct Disk {
    /// Its name in /dev.
    pub name: String,
    /// One line on what it is and how it is driven.
    identity: String,
    pub path: DiskPath,
    pub read_only: bool,
    /// The bytes in one of its own sectors, in which its partition table may count.
    pub sector_size: usize,
    /// `Some(n)` if it is the n-th image given to `blockzero run`.
    pub mount_number: Option<u32>,
    /// Its driver sets this when it is unplugged. It is then no longer in /dev.
    pub removed: Arc<AtomicBool>,
    /// Its size at the end of the last request. A virtual disk can grow.
    sectors: Global<u64>,
    counters: Global<Counters>,
    /// Held for one call. The threads that wait for it are the disk's queue.
    driver: Arc<SleepLock<Driver>>,
    can_start: bool,
}

/// A disk's driver, and the failures that last.
struct Driver {
    device: Device,
    name: String,
    /// It is gone, or stopped answering. Waiting for it on every request would freeze the machine.
    dead: Outcome,
    /// A drive drops the sector that it could not write, and that may be any partition's.
    /// So once a flush has failed, a later one that succeeds proves nothing.
    flushed: Outcome,
}

#[derive(Default)]
struct Counters {
    /// Runs of adjacent sectors, and the sectors in them.
    reads: (u64, u64),
    writes: (u64, u64),
    flushes: u64,
}

impl Disk {
    /// The disk of a plain driver.
    pub(super) fn new(driver: impl BlockDevice + Send + 'static, description: Description) -> Self {
        Self::within(Reach::ANYWHERE, Box::new(driver), description)
    }

    /// The same, for a driver that must be given only buffers that it can reach.
    pub(super) fn within(reach: Reach, driver: Device, description: Description) -> Self {
        let split = Split::new(driver, description.largest_request);
        Self::around(Box::new(split), reach, description)
    }

    fn around(mut device: Device, reach: Reach, description: Description) -> Self {
        let Description { name, mut model, serial, path, read_only, sector_size, .. } = description;
        let image = host::Image::with_serial(&serial);
        let read_only = read_only || image.is_some_and(|image| !image.writable);
        if !serial.is_empty() {
            model = format!("{model}, serial {serial}");
        }
        if sector_size != SECTOR_SIZE {
            model = format!("{model}, {sector_size}-byte blocks");
        }
        if sector_size != SECTOR_SIZE || reach != Reach::ANYWHERE {
            device = Box::new(Bounce::new(device, sector_size, reach));
        }
        Self {
            name: name.clone(),
            identity: model,
            removed: Arc::default(),
            path,
            read_only,
            sector_size,
            mount_number: image.map(|image| image.number),
            sectors: Global::new(device.sectors()),
            counters: Global::new(Counters::default()),
            can_start: device.can_start(),
            driver: Arc::new(SleepLock::new(
                "disk queue",
                Driver { device, name, dead: Ok(()), flushed: Ok(()) },
            )),
        }
    }

    /// Sleeps until the disk is free.
    fn lock(&self) -> SleepGuard<'_, Driver> {
        // A fast disk may answer before we sleep, and the others must run all the same.
        thread::yield_if_due();
        self.driver.lock()
    }

    /// Locks the driver for a transfer, and checks and counts that.
    fn begin(&self, direction: Direction, extents: Extents) -> Outcome<SleepGuard<'_, Driver>> {
        if direction == Direction::Write && self.read_only {
            return Err(DeviceError::ReadOnly);
        }
        let driver = self.lock();
        driver.dead.clone()?;
        let (mut counters, size) = (self.counters.lock(), Sector(driver.device.sectors()));
        let (runs, sectors) = match direction {
            Direction::Read => &mut counters.reads,
            Direction::Write => &mut counters.writes,
        };
        let mut end = None;
        for (first, bytes) in extents {
            *runs += u64::from(end != Some(first));
            *sectors += (bytes / SECTOR_SIZE) as u64;
            if *end.insert(after(first, bytes)) > size {
                return Err(DeviceError::PastEnd);
            }
        }
        Ok(driver)
    }

    /// A row below [`COUNTER_HEADINGS`].
    pub fn describe_counters(&self, out: &mut dyn fmt::Write) -> fmt::Result {
        let Counters { reads, writes, flushes } = *self.counters.lock();
        write!(out, "{:7} {:8} {:10} ", self.name, reads.0, reads.1)?;
        writeln!(out, "{:10} {:10} {flushes:10}", writes.0, writes.1)
    }
}

impl fmt::Display for Disk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let protection = if self.read_only { ", read-only" } else { "" };
        write!(f, "{}: {}, {} sectors{protection}", self.name, self.identity, self.sectors())
    }
}

impl BlockDevice for &Disk {
    fn sectors(&self) -> u64 {
        *self.sectors.lock()
    }

    fn read(&mut self, first: Sector, buffer: &mut [u8]) -> Outcome {
        self.read_many(&mut [(first, buffer)])
    }

    fn write(&mut self, first: Sector, data: &[u8]) -> Outcome {
        self.write_many(&[(first, data)])
    }

    fn read_many(&mut self, pieces: &mut [(Sector, &mut [u8])]) -> Outcome {
        let mut driver = self.begin(Direction::Read, &mut extents(pieces))?;
        let outcome = driver.device.read_many(pieces);
        *self.sectors.lock() = driver.device.sectors();
        outcome.or_else(|cause| driver.read_again(pieces, cause))
    }

    fn write_many(&mut self, pieces: &[(Sector, &[u8])]) -> Outcome {
        let mut driver = self.begin(Direction::Write, &mut extents(pieces))?;
        let outcome = driver.device.write_many(pieces);
        *self.sectors.lock() = driver.device.sectors();
        outcome.or_else(|cause| driver.write_again(pieces, cause))
    }

    fn can_start(&self) -> bool {
        self.can_start
    }

    fn start(&mut self, transfer: Transfer) -> Pending {
        let direction = if transfer.writes { Direction::Write } else { Direction::Read };
        let begun = self.begin(direction, &mut transfer.extents());
        let pending = match begun {
            Ok(mut driver) => driver.device.start(transfer),
            Err(refusal) => return transfer.ended(Err(refusal)),
        };
        let driver = self.driver.clone();
        Box::new(move || {
            let (mut transfer, outcome) = pending();
            let outcome = outcome.or_else(|cause| driver.lock().run_again(&mut transfer, cause));
            (transfer, outcome)
        })
    }

    fn flush(&mut self) -> Outcome {
        self.counters.lock().flushes += 1;
        let mut driver = self.lock();
        if !self.read_only && driver.flushed.is_ok() {
            driver.dead.clone()?;
            driver.flushed = driver.device.flush().or_else(|cause| driver.flush_again(cause));
        }
        driver.flushed.clone()
    }
}

/// Each piece's first sector, and its length in bytes.
type Extents<'a> = &'a mut dyn Iterator<Item = (Sector, usize)>;

fn extents(pieces: &[(Sector, impl AsRef<[u8]>)]) -> impl Iterator<Item = (Sector, usize)> {
    pieces.iter().map(|(first, data)| (*first, data.as_ref().len()))
}

/// The sector that follows `bytes` from `first`.
fn after(first: Sector, bytes: usize) -> Sector {
    Sector(first.0.saturating_add((bytes / SECTOR_SIZE) as u64))
}

/// Which way data moves.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Read,
    Write,
}
