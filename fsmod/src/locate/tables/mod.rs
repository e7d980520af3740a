//! The partition tables, and what their readers have in common.
//!
//! A reader only decodes. Some tables leave open where their numbers count from,
//! so a reader returns each possible reading, the likeliest first, and the search
//! keeps the one that leads to a volume.

mod att;
mod bsd;
mod bsd211;
mod gpt;
mod pc;

pub use bsd211::Bsd211Label;

use super::{Place, disk::Disk};
use crate::fields::Field;
use crate::{ByteOrder, SECTOR_SIZE, Sector};
use alloc::{string::String, vec::Vec};

/// Decodes one kind of table. It returns no readings if that table is not there.
pub(super) type Reader = fn(&mut Disk, &Region) -> Vec<Reading>;
/// One way to understand a table.
pub(super) type Reading = Vec<Entry>;

/// What may begin a disk. An image of one partition is a disk too.
pub(super) const OF_A_DISK: &[Reader] = &[
    gpt::read,
    bsd::sun_label,
    att::three_b1_header,
    bsd::disklabel,
    bsd::pdp11_disklabel,
    pc::mbr,
    att::vtoc,
    pc::xenix_divisions,
];
/// What may begin a partition. None of these nests further, which bounds the search.
const OF_A_PARTITION: &[Reader] = &[bsd::disklabel, att::vtoc, pc::xenix_divisions];

/// A partition, as its table describes it.
pub(super) struct Entry {
    /// What its own system calls it.
    pub name: String,
    /// What sort of partition it is.
    pub kind: &'static str,
    pub place: Place,
    /// The tables that it may hold in turn.
    pub inner_tables: &'static [Reader],
}

impl Entry {
    fn new(kind: &'static str, name: String, start: u64, sectors: u64) -> Self {
        Self { name, kind, place: Place::new(Sector(start), sectors), inner_tables: &[] }
    }

    fn holding(self, inner_tables: &'static [Reader]) -> Self {
        Self { inner_tables, ..self }
    }
}

/// A disk or a partition that may have a table, with its first sectors.
pub(super) struct Region {
    start: u64,
    limit: u64,
    head: Vec<u8>,
}

impl Region {
    /// Enough for the farthest table, Xenix's, so that one request fetches them all.
    const HEAD_SECTORS: usize = pc::DIVISION_SECTOR + 1;

    pub fn read(disk: &mut Disk, place: Place) -> Self {
        Self {
            start: place.start.0,
            limit: place.limit,
            head: disk.read(place.start.0, Self::HEAD_SECTORS),
        }
    }

    /// The bytes from this sector on.
    fn bytes_from(&self, sector: usize, order: ByteOrder) -> Bytes<'_> {
        Bytes::new(&self.head, order).from(sector * SECTOR_SIZE)
    }
}

/// The bytes of a table, or of one entry. Whatever lies past their end reads as 0.
#[derive(Clone, Copy)]
struct Bytes<'a> {
    bytes: &'a [u8],
    order: ByteOrder,
}

impl<'a> Bytes<'a> {
    fn new(bytes: &'a [u8], order: ByteOrder) -> Self {
        Self { bytes, order }
    }

    fn from(self, offset: usize) -> Self {
        Self::new(self.bytes.get(offset..).unwrap_or_default(), self.order)
    }

    fn get(self, field: Field) -> u64 {
        let whole = self.bytes.get(..field.range().end);
        whole.map_or(0, |bytes| self.order.get_wide(bytes, field))
    }

    /// Up to `count` entries of `size` bytes from `offset`, each with its index.
    fn entries(self, offset: usize, size: usize, count: u64) -> impl Iterator<Item = (u64, Self)> {
        let entries = self.from(offset).bytes.chunks_exact(size);
        (0..count).zip(entries.map(move |bytes| Self::new(bytes, self.order)))
    }
}
