//! Directories: the two kinds of entry, and how they sit in a chunk.
//!
//! A chunk is 512 bytes of a directory. No entry crosses from one chunk to the
//! next, so each change is one sector and is never torn. Entries never move,
//! so an offset names an entry for as long as it exists. (The First Edition, which
//! is never written, is an exception: see `straddle.rs`.)

mod edit;
mod index;
mod recent;
mod search;
mod straddle;

pub use index::DirState;
pub use recent::NameCache;
pub use search::{Chunk, Found};

use crate::fields::{Field, int, text, until_nul};
use crate::layout::Layout;
use crate::{Ino, Kind, SECTOR_SIZE};

pub const CHUNK: usize = SECTOR_SIZE;
/// The type of a 4.4BSD entry that hides a name in a union mount. It names no file.
const WHITEOUT: u32 = 14;

structure! {
    /// A directory entry. Without `length`, each is a slot of fixed size.
    DirFormat {
        ino: "inode number",
        length: "distance to the next entry",
        kind: "type",
        name_length: "length of the name",
        name: "name",
    }
}

impl DirFormat {
    pub const fn slots(ino_width: usize, name_length: usize) -> Self {
        Self { ino: int(0, ino_width), name: text(ino_width, name_length), ..Self::BASE }
    }

    pub const fn has_records(&self) -> bool {
        self.length.exists()
    }

    /// The bytes that an entry needs. A record's name ends in a NUL.
    pub fn needs(&self, name_length: usize) -> usize {
        if self.has_records() {
            (self.name.offset + name_length + 1).next_multiple_of(4)
        } else {
            self.name.range().end
        }
    }

    /// The bytes by which a directory grows.
    pub fn step(&self) -> usize {
        if self.has_records() { CHUNK } else { self.needs(0) }
    }

    /// What the type field holds for this kind of inode.
    pub fn code(&self, kind: Kind) -> u32 {
        if self.kind.exists() { kind.mode_bits() >> 12 } else { 0 }
    }
}

/// An entry in a chunk. Inode 0 marks it as unused.
#[derive(Clone, Copy, Debug)]
pub struct Entry<'a> {
    pub offset: usize,
    pub length: usize,
    pub ino: Ino,
    pub code: u32,
    pub name: &'a [u8],
}

impl Entry<'_> {
    pub fn is_used(&self) -> bool {
        self.ino.0 != 0
    }
}

/// What an entry says.
#[derive(Clone, Copy, Debug)]
pub struct Link<'a> {
    pub name: &'a [u8],
    pub ino: Ino,
    pub kind: Kind,
}

/// The offset in its chunk of a record that makes no sense.
#[derive(Clone, Copy, Debug)]
pub struct Malformed(pub usize);

pub fn is_dot(name: &[u8]) -> bool {
    name == b"." || name == b".."
}

impl Layout {
    /// Decodes the entry at `offset` in a chunk.
    #[inline]
    pub fn entry<'a>(&self, chunk: &'a [u8], offset: usize) -> Result<Entry<'a>, Malformed> {
        let format = &self.directory;
        let bytes = chunk.get(offset..).filter(|bytes| bytes.len() >= format.needs(0));
        let bytes = bytes.ok_or(Malformed(offset))?;
        let get = |field| self.order().get(bytes, field);
        let mut ino = Ino(get(format.ino));
        if !format.has_records() {
            let name = until_nul(&bytes[format.name.range()]);
            return Ok(Entry { offset, length: format.needs(0), ino, code: 0, name });
        }
        let (length, code) = (get(format.length) as usize, get(format.kind));
        if code == WHITEOUT {
            ino = Ino(0);
        }
        let name_length = if ino.0 == 0 { 0 } else { get(format.name_length) as usize };
        let fits = (format.needs(name_length)..=bytes.len()).contains(&length);
        if !fits || length % 4 != 0 || name_length > format.name.count {
            return Err(Malformed(offset));
        }
        Ok(Entry { offset, length, ino, code, name: &bytes[format.name.offset..][..name_length] })
    }

    /// A chunk's entries, unused ones too. A malformed one is the last.
    pub fn entries<'a>(
        &self,
        chunk: &'a [u8],
    ) -> impl Iterator<Item = Result<Entry<'a>, Malformed>> {
        let mut offset = 0;
        core::iter::from_fn(move || {
            let entry = (offset < chunk.len()).then(|| self.entry(chunk, offset))?;
            offset = entry.map_or(chunk.len(), |entry| offset + entry.length);
            Some(entry)
        })
    }

    /// A chunk with no names in it.
    pub fn empty_chunk(&self) -> [u8; CHUNK] {
        let mut chunk = [0; CHUNK];
        self.order().put(&mut chunk, self.directory.length, CHUNK as u32);
        chunk
    }

    /// The offset of an entry that is unused, or has slack, enough for a name.
    pub fn room_in(&self, chunk: &[u8], name_length: usize) -> Option<usize> {
        let format = &self.directory;
        let taken = |entry: &Entry<'_>| {
            if entry.is_used() { format.needs(entry.name.len()) } else { 0 }
        };
        let roomy = |entry: &Entry<'_>| entry.length - taken(entry) >= format.needs(name_length);
        self.entries(chunk).map_while(Result::ok).find(roomy).map(|entry| entry.offset)
    }

    /// Adds a name to a chunk if there is room, and returns its offset.
    pub fn insert_entry(&self, chunk: &mut [u8], link: Link<'_>) -> Option<usize> {
        let (format, order) = (&self.directory, self.order());
        let host = self.entry(chunk, self.room_in(chunk, link.name.len())?).ok()?;
        let taken = if host.is_used() { format.needs(host.name.len()) } else { 0 };
        let (offset, length) = (host.offset + taken, host.length - taken);
        order.put(&mut chunk[offset - taken..], format.length, taken as u32);
        let bytes = &mut chunk[offset..][..format.needs(link.name.len())];
        bytes.fill(0);
        order.put(bytes, format.length, length as u32);
        order.put(bytes, format.name_length, link.name.len() as u32);
        bytes[Field { count: link.name.len(), ..format.name }.range()].copy_from_slice(link.name);
        self.point_entry(bytes, link.ino, link.kind);
        Some(offset)
    }

    /// Makes the entry at the start of `bytes` name this inode.
    pub fn point_entry(&self, bytes: &mut [u8], ino: Ino, kind: Kind) {
        self.order().put(bytes, self.directory.ino, ino.0);
        self.order().put(bytes, self.directory.kind, self.directory.code(kind));
    }

    /// Removes the entry at `offset`. The record before it takes over its
    /// bytes; a malformed record gives up the rest of the chunk.
    pub fn remove_entry(&self, chunk: &mut [u8], offset: usize) {
        let (format, order) = (&self.directory, self.order());
        let end = self.entry(chunk, offset).map_or(chunk.len(), |entry| offset + entry.length);
        let records = self.entries(chunk).take_while(|_| format.has_records());
        let before = records.map_while(Result::ok).map(|entry| entry.offset);
        match before.take_while(|&start| start < offset).last() {
            Some(start) => {
                order.put(&mut chunk[start..], format.length, (end - start) as u32);
            }
            _ => {
                order.put(&mut chunk[offset..], format.ino, 0);
                order.put(&mut chunk[offset..], format.length, (end - offset) as u32);
            }
        }
    }

    /// A directory's first chunk, holding `.` and `..`.
    pub fn first_chunk(&self, directory: Ino, parent: Ino) -> [u8; CHUNK] {
        let mut chunk = self.empty_chunk();
        for (name, ino) in [(&b"."[..], directory), (b"..", parent)] {
            self.insert_entry(&mut chunk, Link { name, ino, kind: Kind::Directory });
        }
        chunk
    }
}
