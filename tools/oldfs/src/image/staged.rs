//! An image whose writes are held back, so that all of them are known before the first is made.

use super::{Image, failed};
use anyhow::{Context, Result};
use fsmod::{BlockDevice, DeviceError, SECTOR_SIZE, Sector};
use std::collections::BTreeMap;
use std::fs::File;
use std::os::unix::fs::FileExt;

/// A request that has been held back. A write's data is in the spool, behind the earlier writes'.
enum Request {
    Write { first: Sector, bytes: usize },
    Flush,
}

pub struct Staged {
    pub(super) image: Image,
    spool: File,
    spooled: u64,
    requests: Vec<Request>,
    /// For each sector that is written, where in the spool each of its contents is, the last last.
    pub(super) versions: BTreeMap<Sector, Vec<u64>>,
}

impl Staged {
    pub fn new(image: Image) -> Result<Self> {
        let spool = tempfile::tempfile().context("making a temporary file for the changes")?;
        Ok(Self { image, spool, spooled: 0, requests: Vec::new(), versions: BTreeMap::new() })
    }

    pub fn has_changes(&self) -> bool {
        !self.versions.is_empty()
    }

    pub(super) fn version(&self, place: u64) -> std::io::Result<[u8; SECTOR_SIZE]> {
        let mut bytes = [0; SECTOR_SIZE];
        self.spool.read_exact_at(&mut bytes, place).map(|()| bytes)
    }

    /// Carries out the writes and flushes, in their order.
    pub fn apply(mut self) -> Result<()> {
        let (mut data, mut place) = (Vec::new(), 0);
        for request in self.requests {
            match request {
                Request::Write { first, bytes } => {
                    data.resize(bytes, 0);
                    self.spool.read_exact_at(&mut data, place)?;
                    place += bytes as u64;
                    self.image
                        .write(first, &data)
                        .with_context(|| format!("writing sector {first}"))?
                }
                Request::Flush => self.image.flush()?,
            }
        }
        Ok(())
    }
}

impl BlockDevice for Staged {
    fn sectors(&self) -> u64 {
        let written = self.versions.last_key_value().map_or(0, |(last, _)| last.0 + 1);
        self.image.sectors().max(written)
    }

    fn read(&mut self, first: Sector, buffer: &mut [u8]) -> Result<(), DeviceError> {
        let end = Sector(first.0.saturating_add((buffer.len() / SECTOR_SIZE) as u64));
        if end.0 > self.sectors() {
            return Err(DeviceError::PastEnd);
        }
        let stored = Sector(self.image.sectors().clamp(first.0, end.0) - first.0).offset();
        let (old, added) = buffer.split_at_mut(stored as usize);
        added.fill(0);
        if !old.is_empty() {
            self.image.read(first, old)?;
        }
        for (sector, places) in self.versions.range(first..end) {
            let bytes = self.version(places[places.len() - 1]).map_err(failed)?;
            let start = Sector(sector.0 - first.0).offset() as usize;
            buffer[start..][..SECTOR_SIZE].copy_from_slice(&bytes);
        }
        Ok(())
    }

    fn write(&mut self, first: Sector, data: &[u8]) -> Result<(), DeviceError> {
        let sectors = first.0..first.0.saturating_add((data.len() / SECTOR_SIZE) as u64);
        if sectors.end > self.image.sectors() && !self.can_grow() {
            return Err(DeviceError::PastEnd);
        }
        self.spool.write_all_at(data, self.spooled).map_err(failed)?;
        for sector in sectors.map(Sector) {
            self.versions.entry(sector).or_default().push(self.spooled);
            self.spooled += SECTOR_SIZE as u64;
        }
        self.requests.push(Request::Write { first, bytes: data.len() });
        Ok(())
    }

    fn flush(&mut self) -> Result<(), DeviceError> {
        self.requests.push(Request::Flush);
        Ok(())
    }

    fn can_grow(&self) -> bool {
        self.image.can_grow()
    }
}
