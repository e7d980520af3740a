//! The disks of virtual machines.
//!
//! Each format cuts the disk into equal blocks, and has tables that say where
//! in the file each block lies. A block that no table names is zeros. The
//! format's module walks the tables, and tells an [`Unpacker`] of each block.
//!
//! No number from the file sizes a buffer or a loop before it has been checked.
//! A file that needs another, such as a backing file, is refused: a path in an
//! untrusted file must not make us read the host's files.

pub mod qcow2;
pub mod vdi;
pub mod vhd;
pub mod vmdk;

use super::fields::{Field, read_some};
use super::losses::Losses;
use super::{Codec, Container, compressed, sparse};
use crate::Size;
use anyhow::{Result, ensure};
use fsmod::{Escaped, SECTOR_SIZE};
use std::fs::File;
use std::io::Read;
use std::ops::Range;

const SECTOR_BYTES: u64 = SECTOR_SIZE as u64;
const MAX_BLOCK_BYTES: u64 = 256 << 20;
const PIECE_BYTES: u64 = 256 << 10;
const ENTRIES_AT_ONCE: u64 = 512;
/// Zeros take no room in the unpacked copy, so a disk may be this many times the limit.
/// They do take time to scan.
const SPARSENESS: u64 = 16;

/// Builds the raw disk.
pub struct Unpacker<'a> {
    packed: &'a File,
    raw: &'a File,
    limit: u64,
    disk_bytes: u64,
    /// How much has been copied, or tried.
    stored_bytes: u64,
    losses: Losses,
}

pub fn unpack(
    container: Container,
    read: fn(&File, &mut Unpacker) -> Result<()>,
    packed: &File,
    raw: &File,
    limit: u64,
) -> Result<Losses> {
    let losses = Losses::default();
    let mut disk = Unpacker { packed, raw, limit, disk_bytes: 0, stored_bytes: 0, losses };
    read(packed, &mut disk).map_err(|error| error.context(format!("{container} image")))?;
    if let lost @ 1.. = disk.losses.unreadable.bytes() {
        let lost = Size(lost);
        (disk.losses)
            .broken(format!("the {container} data is damaged or cut short; it lacks {lost}"));
    }
    Ok(disk.losses)
}

impl Unpacker<'_> {
    /// Takes the disk's size and its block size. Returns how many blocks it has.
    fn begin(&mut self, disk_bytes: u64, block_bytes: u64) -> Result<u64> {
        ensure!(
            block_bytes.is_power_of_two()
                && (SECTOR_BYTES..=MAX_BLOCK_BYTES).contains(&block_bytes),
            "its header gives blocks of {block_bytes} bytes"
        );
        sparse::check_limit(disk_bytes.div_ceil(SPARSENESS), self.limit)
            .map_err(|error| error.context(format!("a disk of {}", Size(disk_bytes))))?;
        self.raw.set_len(disk_bytes)?;
        self.disk_bytes = disk_bytes;
        Ok(disk_bytes.div_ceil(block_bytes))
    }

    /// Calls `visit` for each entry of a table that maps `stretch`, `step` bytes to an entry.
    /// What lies beyond a cut in the table is lost.
    fn walk_table(
        &mut self,
        mut position: u64,
        entry_bytes: usize,
        stretch: Range<u64>,
        step: u64,
        mut visit: impl FnMut(&mut Self, &[u8], Range<u64>) -> Result<()>,
    ) -> Result<()> {
        let Range { mut start, end } = self.within_disk(stretch);
        while start < end {
            let entries = (end - start).div_ceil(step).min(ENTRIES_AT_ONCE);
            let mut table = vec![0; entries as usize * entry_bytes];
            let count = read_some(self.packed, position, &mut table)?;
            for entry in table[..count].chunks_exact(entry_bytes) {
                let next = start.saturating_add(step).min(end);
                visit(self, entry, start..next)?;
                start = next;
            }
            if count < table.len() {
                self.lose(start..end);
                break;
            }
            position += count as u64;
        }
        Ok(())
    }

    /// Fills a block from the bytes at `position`.
    fn copy(&mut self, block: Range<u64>, position: u64) -> Result<()> {
        for start in block.clone().step_by(PIECE_BYTES as usize) {
            let mut piece = vec![0; (block.end - start).min(PIECE_BYTES) as usize];
            let source = position.saturating_add(start - block.start);
            let count = read_some(self.packed, source, &mut piece)?;
            self.charge(count as u64)?;
            sparse::write(self.raw, start, &piece[..count])?;
            if count < piece.len() {
                self.lose(start + count as u64..block.end);
                break;
            }
        }
        Ok(())
    }

    /// Fills a block from the compressed bytes at `source`. The caller bounds the block's size.
    fn expand(&mut self, block: Range<u64>, source: Range<u64>, codec: Codec) -> Result<()> {
        let (bytes, packed_bytes) = (block.end - block.start, source.end - source.start);
        self.charge(bytes.max(packed_bytes))?;
        let mut packed = vec![0; packed_bytes as usize];
        let count = read_some(self.packed, source.start, &mut packed)?;
        let mut data = vec![0; bytes as usize];
        let mut stream = compressed::block(codec, &packed[..count])?;
        // A checksum is checked by the read that meets the end.
        match stream.read_exact(&mut data).and_then(|()| stream.read(&mut [0])) {
            Ok(_) => sparse::write(self.raw, block.start, &data)?,
            Err(_) => self.lose(block),
        }
        Ok(())
    }

    fn lose(&mut self, stretch: Range<u64>) {
        self.losses.unreadable.insert(self.within_disk(stretch));
    }

    fn charge(&mut self, bytes: u64) -> Result<()> {
        self.stored_bytes = self.stored_bytes.saturating_add(bytes);
        sparse::check_limit(self.stored_bytes, self.limit)
    }

    fn within_disk(&self, stretch: Range<u64>) -> Range<u64> {
        stretch.start.min(self.disk_bytes)..stretch.end.min(self.disk_bytes)
    }

    fn whole(&self) -> Range<u64> {
        0..self.disk_bytes
    }
}

/// A count of sectors, in bytes. One that is absurd stays absurd.
fn sectors(field: Field, header: &[u8]) -> u64 {
    field.of(header).saturating_mul(SECTOR_BYTES)
}

/// The refusal of a file that holds only the changes to another.
fn needs_parent(parent: &[u8], next_step: &str) -> anyhow::Error {
    anyhow::anyhow!(
        "it holds only the changes to the backing file \"{}\", and such a path is never followed; \
         if you trust it, {next_step}",
        Escaped(parent)
    )
}

const CONVERT: &str = "`qemu-img convert -O raw IMAGE disk.img` makes a raw image";
const CLONE: &str = "`VBoxManage clonemedium IMAGE disk.img --format RAW` makes a raw image";
