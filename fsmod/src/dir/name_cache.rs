//! The name cache: which inode a name in a directory stood for when it was last seen.
//!
//! A hit needs no block map, no buffer and no decoding of an entry. Only short names that
//! were slow to find are kept. Whoever removes or repoints a name must `forget` it.
//! This only adds speed. A first reader can skip it.

use crate::Ino;
use crate::table::Table;

/// A name of up to 15 bytes as one number, with its directory.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Key {
    directory: Ino,
    name: u128,
}

impl Key {
    /// The bytes follow a 1, so that names of different lengths differ.
    #[inline(always)]
    fn new(directory: Ino, name: &[u8]) -> Option<Self> {
        let pack = |packed, &byte| packed << u8::BITS | u128::from(byte);
        (name.len() < size_of::<u128>())
            .then(|| Self { directory, name: name.iter().fold(1, pack) })
    }

    /// Multiplying by a large odd number mixes every bit into the high ones.
    #[inline(always)]
    fn hash(self) -> u32 {
        let mix = |hash: u64, word: u64| {
            (hash.rotate_left(u32::BITS) ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15)
        };
        let words = [self.directory.0.into(), (self.name >> u64::BITS) as u64, self.name as u64];
        (words.into_iter().fold(0, mix) >> u32::BITS) as u32
    }
}

/// Two names with one hash share a slot, and the later wins.
pub struct NameCache(Table<Option<(Key, Ino)>>);

impl NameCache {
    pub fn new(slots: usize) -> Self {
        Self(Table::new(slots))
    }

    #[inline(always)]
    pub fn find(&mut self, directory: Ino, name: &[u8]) -> Option<Ino> {
        let key = Key::new(directory, name)?;
        let slot = self.0.find(key.hash())?;
        self.0[slot].filter(|&(kept, _)| kept == key).map(|(_, ino)| ino)
    }

    /// A full cache first grows, unless it has as many slots as the inode table.
    pub fn remember(&mut self, directory: Ino, name: &[u8], ino: Ino, inode_slots: usize) {
        let is_smaller = self.0.capacity() < inode_slots;
        self.0.grow(|_| is_smaller);
        if let Some(key) = Key::new(directory, name)
            && let Some(slot) =
                self.0.find(key.hash()).or_else(|| self.0.claim(key.hash(), |_| true, || None))
        {
            self.0[slot] = Some((key, ino));
        }
    }

    pub fn forget(&mut self, directory: Ino, name: &[u8]) {
        if let Some(slot) = Key::new(directory, name).and_then(|key| self.0.peek(key.hash())) {
            self.0[slot] = None;
        }
    }

    pub fn forget_all(&mut self) {
        *self = Self::new(self.0.capacity());
    }
}
