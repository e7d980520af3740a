//! A volume to damage, with its fields found by the names that `explain` gives them.

use crate::specimen::{Overlay, specimen};
use crate::support::options;
use fsmod::{BlockNo, ByteOrder, Follow, Info, MkfsOptions, Role, Structure, Volume};

/// Where a number lies on the disk.
#[derive(Clone, Copy)]
pub struct Spot {
    pub position: u64,
    pub length: usize,
}

pub struct Patient {
    /// As it was before any damage.
    sound: Volume<'static>,
    pub disk: Overlay,
    pub info: Info,
}

/// The first field whose name holds these words.
pub fn field(structure: &Structure, words: &str) -> Spot {
    let field = structure.fields.iter().find(|field| field.name.contains(words));
    let field = field.unwrap_or_else(|| panic!("{} has no {words:?}", structure.title));
    Spot { position: structure.offset + field.offset as u64, length: field.length }
}

impl Patient {
    pub fn new(variant: &MkfsOptions) -> Self {
        Self::of(specimen(variant))
    }

    pub fn of(disk: Overlay) -> Self {
        let sound = Volume::open(disk.clone(), &options()).unwrap();
        Self { info: sound.info(), sound, disk }
    }

    pub fn ino(&mut self, path: &str) -> u64 {
        self.sound.namei(path.as_bytes(), Follow::No).unwrap().0.into()
    }

    pub fn inode(&mut self, path: &str) -> Structure {
        let ino = self.ino(path);
        self.numbered(ino)
    }

    pub fn numbered(&mut self, ino: u64) -> Structure {
        self.sound.explain_inode(fsmod::Ino(ino as u32)).unwrap()
    }

    pub fn superblock(&mut self) -> Structure {
        self.sound.explain_superblock().unwrap()
    }

    /// The number of a file's first block.
    pub fn block(&mut self, path: &str) -> u64 {
        let ino = fsmod::Ino(self.ino(path) as u32);
        self.sound.extent(ino, 0).unwrap().position.unwrap() / u64::from(self.info.fragment_size)
    }

    pub fn position(&self, block: u64) -> u64 {
        block * u64::from(self.info.fragment_size)
    }

    /// Where each stretch with this role begins.
    pub fn places(&mut self, role: Role) -> Vec<u64> {
        let mut all = Vec::new();
        self.sound
            .survey(&mut |region| all.extend((region.role == role).then_some(region.offset)))
            .unwrap();
        all
    }

    pub fn explain(&mut self, block: u64) -> Structure {
        self.sound.explain_block(BlockNo(block as u32)).unwrap().remove(0)
    }

    /// One entry of a directory's first block.
    pub fn entry(&mut self, directory: &str, name: &str) -> Structure {
        let block = self.block(directory);
        let mut entries = self.explain(block);
        let each = entries.fields.split_inclusive(|field| field.name == "name");
        let named =
            each.into_iter().find(|fields| fields[fields.len() - 1].value == format!("{name:?}"));
        entries.fields = named.unwrap().to_vec();
        entries
    }

    /// For each byte of a number on the disk, its rank from the lowest.
    fn ranks(&self, length: usize) -> Vec<usize> {
        match (self.info.byte_order, length) {
            (ByteOrder::Pdp11, 3) => vec![2, 0, 1],
            (ByteOrder::Pdp11, 4) => vec![2, 3, 0, 1],
            (ByteOrder::Big, _) => (0..length).rev().collect(),
            _ => (0..length).collect(),
        }
    }

    pub fn get(&self, spot: Spot) -> u64 {
        let bytes = self.disk.peek(spot.position, spot.length).into_iter();
        bytes.zip(self.ranks(spot.length)).map(|(byte, rank)| u64::from(byte) << (8 * rank)).sum()
    }

    /// Stores as much of `value` as fits.
    pub fn set(&mut self, spot: Spot, value: u64) {
        let bytes: Vec<_> =
            self.ranks(spot.length).iter().map(|rank| (value >> (8 * rank)) as u8).collect();
        self.disk.poke(spot.position, &bytes);
    }

    pub fn fill(&mut self, position: u64, length: usize, byte: u8) {
        self.disk.poke(position, &vec![byte; length]);
    }

    pub fn set_inode(&mut self, path: &str, words: &str, value: u64) {
        let inode = self.inode(path);
        self.set(field(&inode, words), value);
    }

    pub fn set_superblock(&mut self, words: &str, value: u64) {
        let superblock = self.superblock();
        self.set(field(&superblock, words), value);
    }

    pub fn set_size(&mut self, path: &str, size: u64) {
        let mut inode = self.inode(path);
        if inode.fields.iter().any(|field| field.name.contains("16-23")) {
            self.set(field(&inode, "16-23"), size >> 16);
        }
        inode.fields.retain(|field| field.name == "size");
        self.set(field(&inode, "size"), size);
    }

    /// The number in the superblock that leads to the rest of the free list.
    pub fn top_of_free_list(&mut self) -> Spot {
        let length = if self.info.format == fsmod::Format::V6 { 2 } else { 4 };
        Spot { length, ..field(&self.superblock(), "the first leads to more") }
    }

    /// Overwrites a name in the root.
    pub fn respell(&mut self, name: &str, spelling: &[u8]) {
        let mut entry = self.entry("/", name);
        entry.fields.retain(|field| field.name == "name");
        self.disk.poke(field(&entry, "name").position, spelling);
    }

    /// Makes a name stand for another inode.
    pub fn repoint(&mut self, directory: &str, name: &str, ino: u64) {
        let entry = self.entry(directory, name);
        self.set(field(&entry, "inode number"), ino);
    }

    pub fn wipe_inode(&mut self, path: &str) {
        let inode = self.inode(path);
        self.fill(inode.offset, inode.bytes.len(), 0);
    }

    /// Makes all of a file's first indirect block point at `target`, or else at itself.
    pub fn fill_indirect(&mut self, path: &str, depth: &str, target: Option<u64>) {
        let inode = self.inode(path);
        let address = field(&inode, depth);
        let (block, length) = (self.get(address), address.length.next_multiple_of(2));
        let start = self.position(block);
        for position in (start..start + u64::from(self.info.block_size)).step_by(length) {
            self.set(Spot { position, length }, target.unwrap_or(block));
        }
    }
}
