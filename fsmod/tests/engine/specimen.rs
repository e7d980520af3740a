//! Small volumes with a known tree in them, and cheap copies of those to ruin.
//! The fuzzers use this file too.

use crate::support::{new_disk, open, put};
use fsmod::{
    BlockDevice, DeviceError, DeviceNumber, Format, Kind, MkfsOptions, NewNode, SECTOR_SIZE,
    Sector, Volume,
};
use std::{collections::BTreeMap, sync::Arc};

/// A disk that shares most of its sectors with others.
#[derive(Clone)]
pub struct Overlay {
    base: Arc<Vec<u8>>,
    changed: BTreeMap<u64, Arc<[u8; SECTOR_SIZE]>>,
    /// Lower this to cut the image short.
    pub sectors: u64,
}

impl Overlay {
    pub fn new(bytes: Vec<u8>) -> Self {
        let sectors = (bytes.len() / SECTOR_SIZE) as u64;
        Self { base: Arc::new(bytes), changed: BTreeMap::new(), sectors }
    }

    /// The bytes at any position.
    pub fn peek(&self, position: u64, length: usize) -> Vec<u8> {
        let within = position as usize % SECTOR_SIZE;
        let mut bytes = vec![0; (within + length).next_multiple_of(SECTOR_SIZE)];
        self.fetch(Sector::containing(position), &mut bytes);
        bytes[within..][..length].into()
    }

    /// Changes the bytes at any position.
    pub fn poke(&mut self, position: u64, data: &[u8]) {
        let (first, within) = (Sector::containing(position), position as usize % SECTOR_SIZE);
        let length = (within + data.len()).next_multiple_of(SECTOR_SIZE);
        let mut bytes = self.peek(first.offset(), length);
        bytes[within..][..data.len()].copy_from_slice(data);
        self.write(first, &bytes).unwrap();
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.peek(0, self.sectors as usize * SECTOR_SIZE)
    }

    fn fetch(&self, first: Sector, buffer: &mut [u8]) {
        buffer.copy_from_slice(&self.base[first.offset() as usize..][..buffer.len()]);
        let end = first.0 + (buffer.len() / SECTOR_SIZE) as u64;
        for (sector, bytes) in self.changed.range(first.0..end) {
            buffer[(sector - first.0) as usize * SECTOR_SIZE..][..SECTOR_SIZE]
                .copy_from_slice(&bytes[..]);
        }
    }

    fn admit(&self, first: Sector, bytes: usize) -> Result<(), DeviceError> {
        let end = first.0.saturating_add((bytes / SECTOR_SIZE) as u64);
        if end <= self.sectors { Ok(()) } else { Err(DeviceError::PastEnd) }
    }
}

impl BlockDevice for Overlay {
    fn sectors(&self) -> u64 {
        self.sectors
    }

    fn read(&mut self, first: Sector, buffer: &mut [u8]) -> Result<(), DeviceError> {
        self.admit(first, buffer.len()).map(|()| self.fetch(first, buffer))
    }

    fn write(&mut self, first: Sector, data: &[u8]) -> Result<(), DeviceError> {
        self.admit(first, data.len())?;
        let sectors = data.as_chunks().0.iter().map(|&bytes| Arc::new(bytes));
        self.changed.extend((first.0..).zip(sectors));
        Ok(())
    }

    fn flush(&mut self) -> Result<(), DeviceError> {
        Ok(())
    }
}

/// An empty volume, about as small as will hold a few files with indirect blocks.
pub fn small_disk(variant: &MkfsOptions) -> fsmod::RamDisk {
    let bytes = match variant.format {
        // Two cylinder groups.
        Format::Ffs43 | Format::Ffs44 => 1280 << 10,
        Format::V10Small | Format::V10Large => 512 << 10,
        _ => 192 * variant.block_size.unwrap_or(0).max(1024) as usize,
    };
    let mut variant = variant.clone();
    variant.inodes = Some(64);
    new_disk(&variant, bytes)
}

/// Bytes that tell which file, and which part of it, they are from.
pub fn pattern(name: &str, length: usize) -> Vec<u8> {
    let lines = (0..).flat_map(|line| format!("{name} {line}\n").into_bytes());
    lines.take(length).collect()
}

/// Blocks enough to need an indirect one in every format.
pub const LONG_FILE_BLOCKS: usize = 14;

/// A small volume with one of everything that the format can hold.
pub fn specimen(variant: &MkfsOptions) -> Overlay {
    let mut disk = small_disk(variant);
    let mut volume = open(&mut disk);
    plant_files(&mut volume);
    if variant.format != Format::Bfs {
        plant_the_rest(&mut volume);
    }
    volume.unmount().unwrap();
    Overlay::new(disk.0)
}

fn plant_files(volume: &mut Volume<'_>) {
    let (root, block) = (volume.root(), volume.info().block_size as usize);
    let sizes = [("long", LONG_FILE_BLOCKS * block), ("gone", 900), ("short", 700), ("empty", 0)];
    for (name, size) in sizes.into_iter().chain([("bystander", block + 100)]) {
        put(volume, root, name, &pattern(name, size));
    }
    volume.unlink(root, b"gone").unwrap();
    let short = volume.lookup(root, b"short").unwrap();
    volume.link(short, root, b"twin").unwrap();
}

fn plant_the_rest(volume: &mut Volume<'_>) {
    let (root, info) = (volume.root(), volume.info());
    let directory = NewNode::new(Kind::Directory, 0o755);
    let outer = volume.create(root, b"outer", &directory).unwrap();
    let inner = volume.create(outer, b"inner", &directory).unwrap();
    let leaf = put(volume, inner, "leaf", &pattern("leaf", 1500));
    for number in 0..70 {
        volume.link(leaf, outer, format!("name{number}").as_bytes()).unwrap();
    }
    // Far enough out for a double indirect block.
    let fanout = info.block_size / if info.format == Format::Minix1 { 2 } else { 4 };
    let blocks = if info.format == Format::V6 { 1800 } else { fanout + 20 };
    let far = u64::from(blocks * info.block_size);
    let sparse = put(volume, outer, "sparse", b"near");
    volume.write_all(sparse, far, b"far").unwrap();
    let device = DeviceNumber { major: 1, minor: 2 };
    let node = NewNode { device, ..NewNode::new(Kind::CharDevice, 0o600) };
    volume.create(root, b"device", &node).unwrap();
    if info.limits.kinds.contains(&Kind::Symlink) {
        volume.symlink(root, b"near", b"outer/inner", 0, 0).unwrap();
        volume.symlink(root, b"far", &b"./".repeat(50), 0, 0).unwrap();
    }
}
