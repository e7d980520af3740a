//! What every disk needs, whatever its driver: bounds, splitting, retries and error reports.
//!
//! A driver implements [`BlockDevice`] for one attempt at one request that is in
//! range, not empty, and small enough. After a failure it must leave the device
//! ready for another request, and no longer touching the buffer.

use super::host;
use alloc::{boxed::Box, format, string::String};
use core::fmt;
use fsmod::{BlockDevice, DeviceError, SECTOR_SIZE, Sector};

const ATTEMPTS: u32 = 3;

/// A disk that a driver has found.
pub struct Disk {
    /// Its name in /dev.
    pub name: String,
    /// One line on what it is and how it is driven.
    pub identity: String,
    pub read_only: bool,
    /// `Some(n)` if it is the n-th image given to `blockzero run`.
    pub mount_number: Option<u32>,
    pub device: Box<dyn BlockDevice + Send>,
}

/// What a driver knows of a disk.
pub struct Description {
    pub name: String,
    /// The model, and how it is driven.
    pub model: String,
    pub serial: String,
    pub read_only: bool,
    /// The most bytes that the driver moves at once: a whole number of sectors.
    pub largest_request: usize,
}

impl Disk {
    pub(super) fn new(driver: impl BlockDevice + Send + 'static, description: Description) -> Self {
        let Description { name, mut model, serial, read_only, largest_request } = description;
        let image = host::Image::with_serial(&serial);
        let read_only = read_only || image.is_some_and(|image| !image.writable);
        if !serial.is_empty() {
            model = format!("{model}, serial {serial}");
        }
        Self {
            name: name.clone(),
            identity: model,
            read_only,
            mount_number: image.map(|image| image.number),
            device: Box::new(Guarded {
                driver: Box::new(driver),
                name,
                largest_request,
                read_only,
                dead: false,
                failed_flush: None,
            }),
        }
    }
}

/// Names disks as Linux does: vda to vdz, then vdaa.
pub fn name(prefix: &str, index: usize) -> String {
    let letter = char::from(b'a' + (index % 26) as u8);
    match index / 26 {
        0 => format!("{prefix}{letter}"),
        round => format!("{}{letter}", name(prefix, round - 1)),
    }
}

/// A device's own text, without its padding or anything unprintable.
pub fn text(bytes: impl IntoIterator<Item = u8>) -> String {
    let printable = bytes.into_iter().filter(|byte| matches!(byte, b' '..=b'~'));
    printable.map(char::from).collect::<String>().trim().into()
}

/// Which way data moves.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Read,
    Write,
}

struct Guarded {
    driver: Box<dyn BlockDevice + Send>,
    name: String,
    largest_request: usize,
    read_only: bool,
    /// It stopped answering. Waiting for it on every request would freeze the machine.
    dead: bool,
    /// A drive drops the sector that it could not write, and that may be any partition's.
    /// So once a flush has failed, a later one that succeeds proves nothing.
    failed_flush: Option<DeviceError>,
}

impl Guarded {
    /// The first sector of each request that a transfer is split into.
    fn split(
        &self,
        first: Sector,
        bytes: usize,
    ) -> Result<impl Iterator<Item = Sector> + use<>, DeviceError> {
        let end = first.0.checked_add((bytes / SECTOR_SIZE) as u64);
        let end = end.filter(|&end| end <= self.sectors()).ok_or(DeviceError::PastEnd)?;
        Ok((first.0..end).step_by(self.largest_request / SECTOR_SIZE).map(Sector))
    }

    fn attempt(
        &mut self,
        attempts: u32,
        what: fmt::Arguments<'_>,
        request: &mut dyn FnMut(&mut dyn BlockDevice) -> Result<(), DeviceError>,
    ) -> Result<(), DeviceError> {
        if self.dead {
            return Err(DeviceError::TimedOut);
        }
        let Err(mut error) = request(&mut *self.driver) else {
            return Ok(());
        };
        for attempt in 2..=attempts {
            match request(&mut *self.driver) {
                Ok(()) => {
                    crate::log!("{}: {what} took {attempt} tries: {error}", self.name);
                    return Ok(());
                }
                Err(latest) => error = latest,
            }
        }
        crate::log!("{}: {what} failed: {error}", self.name);
        self.dead = attempts > 1 && error == DeviceError::TimedOut;
        Err(error)
    }
}

impl BlockDevice for Guarded {
    fn sectors(&self) -> u64 {
        self.driver.sectors()
    }

    fn read(&mut self, first: Sector, buffer: &mut [u8]) -> Result<(), DeviceError> {
        let starts = self.split(first, buffer.len())?;
        for (start, piece) in starts.zip(buffer.chunks_mut(self.largest_request)) {
            let what = format_args!("read at sector {start}");
            self.attempt(ATTEMPTS, what, &mut |driver| driver.read(start, piece))?;
        }
        Ok(())
    }

    fn write(&mut self, first: Sector, data: &[u8]) -> Result<(), DeviceError> {
        if self.read_only {
            return Err(DeviceError::ReadOnly);
        }
        let starts = self.split(first, data.len())?;
        for (start, piece) in starts.zip(data.chunks(self.largest_request)) {
            let what = format_args!("write at sector {start}");
            self.attempt(ATTEMPTS, what, &mut |driver| driver.write(start, piece))?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), DeviceError> {
        if !self.read_only && self.failed_flush.is_none() {
            let outcome =
                self.attempt(1, format_args!("cache flush"), &mut |driver| driver.flush());
            self.failed_flush = outcome.err();
        }
        self.failed_flush.clone().map_or(Ok(()), Err)
    }
}
