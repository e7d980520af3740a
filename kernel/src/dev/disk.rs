//! The table of disks, and their parts: /dev/vda is a disk, /dev/vda1 a part.
//!
//! Volumes and special files reach a driver through a [`DiskId`], which lets
//! one request through at a time. A special file is not cached, so it may not write where a
//! mounted volume has made its [`Claim`].

use crate::drivers::Disk;
use crate::error::{EBUSY, ENOSPC, Result, require};
use crate::global::Global;
use crate::thread::{self, SleepLock};
use alloc::{boxed::Box, format, string::String, vec, vec::Vec};
use core::fmt::{self, Write};
use core::ops::Range;
use fsmod::locate::{self, Mbr, Origin, Place, Scan, View};
use fsmod::{BlockDevice, DeviceError, Format, SECTOR_SIZE, Sector};

/// Minor numbers for each disk. The first is the whole.
const MINORS: u32 = 32;
const SECTOR: u64 = SECTOR_SIZE as u64;

type Outcome = core::result::Result<(), DeviceError>;
type Driver = Box<dyn BlockDevice + Send>;

struct Drive {
    name: String,
    identity: String,
    read_only: bool,
    sectors: u64,
    driver: &'static SleepLock<Driver>,
    /// Held during a write through a special file.
    raw_writer: &'static SleepLock<()>,
    /// Requests, and the sectors that they moved.
    reads: (u64, u64),
    writes: (u64, u64),
    flushes: u64,
    claims: Vec<Range<u64>>,
    /// Found when first asked for, and again after a write to the whole disk.
    parts: Option<Vec<Part>>,
}

static DRIVES: Global<Vec<Drive>> = Global::new(Vec::new());

#[derive(Clone, Copy, Debug)]
pub struct DiskId(usize);

pub fn add(Disk { name, identity, read_only, device, .. }: Disk) -> DiskId {
    let (sectors, driver) =
        (device.sectors(), Box::leak(Box::new(SleepLock::new("disk queue", device))));
    let raw_writer = Box::leak(Box::new(SleepLock::new("disk queue", ())));
    let (reads, writes, flushes, claims, parts) = Default::default();
    let mut drives = DRIVES.lock();
    drives.push(Drive {
        name,
        identity,
        read_only,
        sectors,
        driver,
        raw_writer,
        reads,
        writes,
        flushes,
        claims,
        parts,
    });
    DiskId(drives.len() - 1)
}

/// Every disk, then their parts. No disk is read until the iterator gets that far.
pub fn parts() -> impl Iterator<Item = Part> {
    let disks = (0..DRIVES.lock().len()).map(DiskId);
    disks.clone().map(DiskId::whole).chain(disks.flat_map(DiskId::parts))
}

impl DiskId {
    fn with<T>(self, action: impl FnOnce(&mut Drive) -> T) -> T {
        action(&mut DRIVES.lock()[self.0])
    }

    /// Sleeps until the disk is free, and then until it has carried out the request.
    fn request(self, request: impl FnOnce(&mut Driver) -> Outcome) -> Outcome {
        // A fast disk may answer before we sleep, and the others must run all the same.
        thread::yield_if_due();
        let mut driver = self.with(|drive| drive.driver).lock();
        let outcome = request(&mut driver);
        self.with(|drive| drive.sectors = driver.sectors());
        outcome
    }

    pub fn describe(self) -> String {
        self.with(|Drive { name, identity, sectors, read_only, .. }| {
            format!(
                "{name}: {identity}, {sectors} sectors{}",
                if *read_only { ", read-only" } else { "" }
            )
        })
    }

    pub fn is_read_only(self) -> bool {
        self.with(|drive| drive.read_only)
    }

    pub fn whole(self) -> Part {
        self.part(0, "", Place::WHOLE)
    }

    pub fn part(self, index: u32, suffix: &str, place: Place) -> Part {
        let name = self.with(|drive| format!("{}{suffix}", drive.name));
        Part { name, minor: self.0 as u32 * MINORS + index, disk: self, place }
    }

    /// The volumes that `fsmod` can find, and the primary partitions that hold none yet.
    fn parts(mut self) -> Vec<Part> {
        if let Some(parts) = self.with(|drive| drive.parts.clone()) {
            return parts;
        }
        let found = locate::volumes(&mut self, None, Scan::Nearby).unwrap_or_default();
        let alone = matches!(&found[..], [only] if only.origin == Origin::WholeDisk);
        let found = found.into_iter().skip(alone.into());
        let mut places: Vec<_> = found.map(|volume| (volume.name, volume.place)).collect();
        for (number, entry) in
            (1..).zip(Mbr::read(&mut self).map_or([None; 4], |mbr| mbr.partitions))
        {
            let name = format!("{number}");
            if let Some(entry) = entry.filter(|_| places.iter().all(|(other, _)| *other != name)) {
                places.push((name, entry.place()));
            }
        }
        let numbered = (1..MINORS).zip(places);
        let parts: Vec<_> =
            numbered.map(|(index, (name, at))| self.part(index, &name, at)).collect();
        self.with(|drive| drive.parts.insert(parts).clone())
    }
}

impl BlockDevice for DiskId {
    fn sectors(&self) -> u64 {
        self.with(|drive| drive.sectors)
    }

    fn read(&mut self, first: Sector, buffer: &mut [u8]) -> Outcome {
        self.with(|drive| count(&mut drive.reads, buffer));
        self.request(|driver| driver.read(first, buffer))
    }

    fn write(&mut self, first: Sector, data: &[u8]) -> Outcome {
        self.with(|drive| count(&mut drive.writes, data));
        self.request(|driver| driver.write(first, data))
    }

    fn flush(&mut self) -> Outcome {
        self.with(|drive| drive.flushes += 1);
        self.request(|driver| driver.flush())
    }
}

fn count((requests, sectors): &mut (u64, u64), data: &[u8]) {
    *requests += 1;
    *sectors += data.len() as u64 / SECTOR;
}

/// A whole disk, or a stretch of one.
#[derive(Clone, Debug)]
pub struct Part {
    pub name: String,
    pub minor: u32,
    pub disk: DiskId,
    place: Place,
}

impl Part {
    pub fn with_minor(minor: u32) -> Option<Self> {
        parts().find(|part| part.minor == minor)
    }

    pub fn is_whole(&self) -> bool {
        self.minor.is_multiple_of(MINORS)
    }

    pub fn open(&self) -> View<DiskId> {
        self.place.open(self.disk)
    }

    pub fn bytes(&self) -> u64 {
        self.open().sectors() * SECTOR
    }

    /// Where this part's volume is, and its length in bytes. On a whole disk, the first is taken.
    pub fn find_volume(&self, format: Option<Format>) -> Result<(Self, u64)> {
        if !self.is_whole() {
            return Ok((self.clone(), fsmod::probe(&mut self.open(), format)?.bytes));
        }
        let found = locate::volumes(&mut { self.disk }, format, Scan::Fallback)?.swap_remove(0);
        Ok((Self { place: found.place, ..self.clone() }, found.info?.bytes))
    }

    /// Turns bytes of this part into bytes of its disk.
    fn on_disk(&self, bytes: Range<u64>) -> Range<u64> {
        let start = self.place.start.offset();
        start.saturating_add(bytes.start)..start.saturating_add(bytes.end.min(self.bytes()))
    }

    pub fn check_unmounted(&self, bytes: Range<u64>) -> Result {
        let range = self.on_disk(bytes);
        let overlaps = |claim: &Range<u64>| claim.start < range.end && range.start < claim.end;
        match self.disk.with(|drive| drive.claims.iter().any(overlaps)) {
            true => Err(EBUSY.because(format!("a volume on {} is mounted", self.name))),
            false => Ok(()),
        }
    }

    pub fn claim(&self, bytes: u64) -> Result<Claim> {
        let _turn = self.disk.with(|drive| drive.raw_writer).lock();
        self.check_unmounted(0..bytes)?;
        let range = self.on_disk(0..bytes);
        self.disk.with(|drive| drive.claims.push(range.clone()));
        Ok(Claim(self.disk, range))
    }

    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        let mut done = 0;
        loop {
            let (first, skip, count) = self.next_piece(offset + done as u64, buffer.len() - done);
            let piece = &mut buffer[done..][..count];
            match count {
                0 => return Ok(done),
                1..SECTOR_SIZE => piece.copy_from_slice(&self.sector(first)?[skip..][..count]),
                _ => self.open().read(first, piece)?,
            }
            done += count;
        }
    }

    /// Writes one piece, so the count may be short.
    pub fn write(&self, offset: u64, data: &[u8]) -> Result<usize> {
        let (first, skip, count) = self.next_piece(offset, data.len());
        require(count > 0, ENOSPC)?;
        // The lock keeps a mount, or another write of this sector, away while we sleep.
        let _turn = self.disk.with(|drive| drive.raw_writer).lock();
        self.check_unmounted(offset..offset + count as u64)?;
        if count >= SECTOR_SIZE {
            // A copy, since a copy-on-write fault could take a page from under the device.
            self.open().write(first, &Vec::from(&data[..count]))?;
        } else {
            let mut sector = self.sector(first)?;
            sector[skip..][..count].copy_from_slice(&data[..count]);
            self.open().write(first, &sector)?;
        }
        if self.is_whole() {
            self.disk.with(|drive| drive.parts = None);
        }
        Ok(count)
    }

    pub fn flush(&self) -> Result {
        Ok(self.open().flush()?)
    }

    /// A transfer's next piece is whole sectors, or else part of one. This gives
    /// its first sector, the bytes to skip there, and how many to move.
    fn next_piece(&self, offset: u64, length: usize) -> (Sector, usize, usize) {
        let length = length.min(self.bytes().saturating_sub(offset) as usize);
        let skip = (offset % SECTOR) as usize;
        let count = match skip {
            0 if length >= SECTOR_SIZE => length - length % SECTOR_SIZE,
            _ => length.min(SECTOR_SIZE - skip),
        };
        (Sector::containing(offset.min(self.bytes())), skip, count)
    }

    fn sector(&self, sector: Sector) -> Result<Vec<u8>> {
        let mut bytes = vec![0; SECTOR_SIZE];
        self.open().read(sector, &mut bytes)?;
        Ok(bytes)
    }
}

/// The bytes of a disk that a mounted volume occupies, until this is dropped.
pub struct Claim(DiskId, Range<u64>);

impl Drop for Claim {
    fn drop(&mut self) {
        self.0.with(|drive| drive.claims.retain(|claim| *claim != self.1));
    }
}

pub fn describe_drives(out: &mut dyn Write) -> fmt::Result {
    let count = DRIVES.lock().len();
    (0..count).try_for_each(|index| writeln!(out, "{}", DiskId(index).describe()))
}

pub fn describe_counters(out: &mut dyn Write) -> fmt::Result {
    writeln!(out, "disk       reads    sectors     writes    sectors    flushes")?;
    DRIVES.lock().iter().try_for_each(|Drive { name, reads, writes, flushes, .. }| {
        write!(out, "{:5} {:10} {:10} ", name, reads.0, reads.1)?;
        writeln!(out, "{:10} {:10} {flushes:10}", writes.0, writes.1)
    })
}
