//! The table of disks, and their parts: /dev/vda is a disk, /dev/vda1 a part.
//!
//! A special file is not cached, so it may not write where a mounted volume has made its [`Claim`].

use super::*;
use fsmod::locate::{self, Place, Scan};
use fsmod::{BlockDevice, Format, SECTOR_SIZE, Sector, Slice};

/// Minor numbers for each disk. The first is the whole.
const MINORS: u32 = 32;
const SECTOR: u64 = SECTOR_SIZE as u64;

pub struct Drive {
    pub disk: Disk,
    first_minor: u32,
    claims: Global<Vec<Range<u64>>>,
    /// Found when first asked for, and again after a write to the whole disk.
    parts: Global<Option<Vec<Part>>>,
    /// Held while a special file writes, which keeps a mount or another such write away.
    writer: SleepLock<()>,
}

static DRIVES: Global<Vec<&Drive>> = Global::new(Vec::new());

pub fn add(disk: Disk) -> &'static Drive {
    let first_minor = DRIVES.lock().len() as u32 * MINORS;
    let (claims, parts) = (Global::new(Vec::new()), Global::new(None));
    let writer = SleepLock::new("disk queue", ());
    DRIVES.lock().push_mut(Box::leak(Box::new(Drive { disk, first_minor, claims, parts, writer })))
}

pub fn drives() -> impl Iterator<Item = &'static Drive> {
    DRIVES.lock().clone().into_iter().filter(|drive| !drive.disk.removed.load(Relaxed))
}

/// Every disk, then their parts. No disk is read until the iterator gets that far.
pub fn parts() -> impl Iterator<Item = Part> {
    drives().map(Drive::whole).chain(drives().flat_map(Drive::parts))
}

impl Drive {
    pub fn whole(&'static self) -> Part {
        self.part(0, "", Place::WHOLE)
    }

    pub fn part(&'static self, index: u32, suffix: &str, place: Place) -> Part {
        let is_digit = |letter: char| letter.is_ascii_digit();
        let digits_meet = self.disk.name.ends_with(is_digit) && suffix.starts_with(is_digit);
        let name = format!("{}{}{suffix}", self.disk.name, if digits_meet { "p" } else { "" });
        Part { name, minor: self.first_minor + index, drive: self, place }
    }

    fn parts(&'static self) -> Vec<Part> {
        if let Some(parts) = self.parts.lock().clone() {
            return parts;
        }
        let places = locate::partitions(&mut &self.disk, self.disk.sector_size);
        let parts = (1..MINORS).zip(places).map(|(index, (name, at))| self.part(index, &name, at));
        self.parts.lock().insert(parts.collect()).clone()
    }
}

/// A whole disk, or a stretch of one.
#[derive(Clone)]
pub struct Part {
    pub name: String,
    pub minor: u32,
    pub drive: &'static Drive,
    place: Place,
}

impl Part {
    pub fn is_whole(&self) -> bool {
        self.minor.is_multiple_of(MINORS)
    }

    /// It is a plain slice of the disk, unless its sectors or bytes must be rearranged.
    pub fn open(&self) -> Box<dyn BlockDevice + Send> {
        let Place { start, limit, .. } = self.place;
        match self.place == Place::new(start, limit) {
            true => Box::new(Slice::new(&self.drive.disk, start, limit)),
            false => Box::new(self.place.open(&self.drive.disk)),
        }
    }

    pub fn bytes(&self) -> u64 {
        self.place.open(&self.drive.disk).sectors() * SECTOR
    }

    /// Where this part's volume is, and its length in bytes. On a whole disk, the first is taken.
    pub fn find_volume(&self, format: Option<Format>) -> Result<(Self, u64)> {
        if !self.is_whole() {
            return Ok((self.clone(), fsmod::probe(&mut self.open(), format)?.bytes));
        }
        let found = locate::volumes(&mut &self.drive.disk, format, Scan::Fallback)?.swap_remove(0);
        Ok((Self { place: found.place, ..self.clone() }, found.info?.bytes))
    }

    /// Turns bytes of this part into bytes of its disk. A shuffled floppy's may be anywhere.
    fn on_disk(&self, bytes: Range<u64>) -> Range<u64> {
        if self.place.order != locate::SectorOrder::Logical {
            return 0..u64::MAX;
        }
        let start = self.place.start.offset();
        start.saturating_add(bytes.start)..start.saturating_add(bytes.end.min(self.bytes()))
    }

    pub fn check_unmounted(&self, bytes: Range<u64>) -> Result {
        let range = self.on_disk(bytes);
        let is_free = !self.drive.claims.lock().iter().any(|claim| overlap(claim, &range));
        require(is_free, EBUSY.because(format!("a volume on {} is mounted", self.name)))
    }

    pub fn claim(&self, bytes: u64) -> Result<Claim> {
        let _guard = self.drive.writer.lock();
        self.check_unmounted(0..bytes)?;
        Ok(Claim(self.drive, self.drive.claims.lock().push_mut(self.on_disk(0..bytes)).clone()))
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
        let _guard = self.drive.writer.lock();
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
            *self.drive.parts.lock() = None;
        }
        Ok(count)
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
        Ok(self.open().read(sector, &mut bytes).map(|()| bytes)?)
    }
}

/// The bytes of a disk that a mounted volume occupies, until this is dropped.
pub struct Claim(&'static Drive, Range<u64>);

impl Drop for Claim {
    fn drop(&mut self) {
        self.0.claims.lock().retain(|claim| *claim != self.1);
    }
}
