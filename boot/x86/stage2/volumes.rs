//! The boot disk's partitions, and the files in them, through fsmod.

use crate::{
    disk::Disk,
    enter::Physical,
    low_memory::{BLOCK0, peek},
    reader::Reader,
};
use bare::Span;
use fsmod::{
    BlockDevice, Error, ErrorKind, Follow, Kind, Options, SECTOR_SIZE, Sector, Slice, Volume,
    locate::{Mbr, Partition},
};
use loader::{Cause, DISK_SIGNATURE, Failure, MemoryMap, Ram, Result, failure, require};

/// The heap is small, and nothing is read twice.
const CACHE_BYTES: usize = 64 * 1024;
const INODE_SLOTS: usize = 16;

/// A partition, with the number that people know it by.
#[derive(Clone, Copy)]
pub struct Numbered {
    pub number: usize,
    pub partition: Partition,
}

pub fn disk_signature() -> u32 {
    peek(BLOCK0 + DISK_SIGNATURE.start)
}

/// The partitions in block 0, which still lies where the BIOS put it.
pub fn partitions() -> impl Iterator<Item = Numbered> {
    let table = Mbr::decode(&peek(BLOCK0)).partitions;
    (1..)
        .zip(table)
        .filter_map(|(number, partition)| Some(Numbered { number, partition: partition? }))
}

/// Splits `2:/unix` into a partition and a path. With no number it is the
/// partition that is marked active, or else the first.
pub fn resolve(name: &str) -> Result<(Numbered, &str)> {
    if let &[digit @ b'0'..=b'9', b':', ..] = name.as_bytes() {
        let number = usize::from(digit - b'0');
        let named = partitions().find(|found| found.number == number);
        let named = named.ok_or_else(|| failure!(NoPartition, "there is no partition {number}"))?;
        return Ok((named, name.get(2..).unwrap_or_default()));
    }
    let usual = partitions().find(|found| found.partition.active).or_else(|| partitions().next());
    let usual = usual.ok_or_else(|| failure!(NoPartition, "the partition table is empty"))?;
    Ok((usual, name))
}

pub fn open<'d>(device: impl BlockDevice + Send + 'd) -> fsmod::Result<Volume<'d>> {
    let mut options = Options::default();
    options.cache_bytes = CACHE_BYTES;
    options.inode_slots = INODE_SLOTS;
    options.bypass_bytes = SECTOR_SIZE;
    Volume::open_by_root(device, &options)
}

impl Numbered {
    pub fn sectors(&self) -> Span {
        Span { start: self.partition.start.into(), length: self.partition.sectors.into() }
    }

    pub fn device(&self, disk: Disk) -> Slice<Reader> {
        let Span { start, length } = self.sectors();
        Slice::new(Reader::new(disk), Sector(start), length)
    }

    pub fn open(&self, disk: Disk) -> Result<Volume<'static>> {
        open(self.device(disk)).map_err(|error| self.explain(&error))
    }

    pub fn explain(&self, error: &Error) -> Failure {
        Failure::new(cause(error), format_args!("partition {}: {error}", self.number))
    }
}

fn cause(error: &Error) -> Cause {
    match error.kind() {
        ErrorKind::Io => Cause::Disk,
        ErrorKind::NotFound
        | ErrorKind::NotDirectory
        | ErrorKind::NameTooLong
        | ErrorKind::LinkLoop => Cause::NoFile,
        _ => Cause::Filesystem,
    }
}

/// Says which file an error is about.
pub fn about(path: &str) -> impl Fn(Error) -> Failure + Copy {
    move |error| match error.kind() {
        ErrorKind::NotFound => failure!(NoFile, "{path}: no such file"),
        _ => Failure::new(cause(&error), format_args!("{path}: {error}")),
    }
}

/// Reads a whole file into memory that it takes from `map`.
pub fn read_file(volume: &mut Volume<'_>, path: &str, map: &mut MemoryMap) -> Result<Span> {
    let about = about(path);
    let file = volume.namei(path.as_bytes(), Follow::Yes).map_err(about)?;
    let stat = volume.stat(file).map_err(about)?;
    require!(stat.kind == Kind::File, NoFile, "{path}: not an ordinary file");

    let (start, length) = (map.take(stat.size, path)?, stat.size);
    let mut done = 0;
    while done < length {
        let count =
            volume.read(file, done, Physical.bytes(start + done, length - done)).map_err(about)?;
        require!(count != 0, Filesystem, "{path}: shorter than its size");
        done += count as u64;
    }
    Ok(Span { start, length })
}
