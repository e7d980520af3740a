//! What is remembered of a directory while its inode is in the inode table.
//!
//! On the disk a directory is a plain list, so filling one with n names would
//! take n * n steps. The index and the hint make each name cost about the same.

use alloc::collections::BTreeSet;

#[derive(Default)]
pub struct DirState {
    /// Built on the first lookup in a large directory, and kept up to date.
    pub index: Option<NameIndex>,
    /// Chunks before this offset had no room when last seen.
    pub first_room: u64,
}

/// The hash and offset of every name. Names themselves stay in the buffer cache.
#[derive(Default)]
pub struct NameIndex(BTreeSet<(u32, u32)>);

impl NameIndex {
    pub fn insert(&mut self, name: &[u8], offset: u64) {
        self.0.insert((hash(name), offset as u32));
    }

    pub fn remove(&mut self, name: &[u8], offset: u64) {
        self.0.remove(&(hash(name), offset as u32));
    }

    /// The first offset, from `from` on, at which this name might be.
    pub fn candidate(&self, name: &[u8], from: u64) -> Option<u64> {
        let hash = hash(name);
        let (found, offset) = *self.0.range((hash, from as u32)..).next()?;
        (found == hash).then_some(offset.into())
    }
}

/// The FNV-1a hash.
fn hash(name: &[u8]) -> u32 {
    name.iter().fold(0x811C_9DC5, |hash, &byte| {
        (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193)
    })
}
