//! Writing files, one run of blocks at a time.
//!
//! A new block is filled before any pointer to it is stored, and whatever the
//! caller does not write of it is zeroed. So a file never shows stale data.

use super::attributes::Intent;
use crate::cache::{Phase, Route, Source};
use crate::inode::Inode;
use crate::layout::{BlockMap, Tree};
use crate::{ErrorKind, Ino, Result, Volume};

impl Volume<'_> {
    /// Writes to a file, leaving a hole if `offset` is past its end. The count
    /// is short if the disk fills or the file reaches the format's limit. Then
    /// a write of the rest gives the error.
    pub fn write(&mut self, ino: Ino, offset: u64, data: &[u8]) -> Result<usize> {
        self.writable()?;
        let inode = self.file(ino)?;
        let appends = offset >= inode.stat.size;
        self.check_flags(&inode, if appends { Intent::Append } else { Intent::Alter })?;
        let mut done = 0;
        while done < data.len() {
            let at = offset + done as u64;
            match self.change(|volume| volume.write_piece(ino, at, &data[done..])) {
                Ok(length) => done += length,
                Err(error) => match error.kind() {
                    ErrorKind::NoSpace | ErrorKind::FileTooLarge if done > 0 => break,
                    _ => return Err(error),
                },
            }
        }
        Ok(done)
    }

    /// Writes all of `data`, or fails.
    pub fn write_all(&mut self, ino: Ino, offset: u64, data: &[u8]) -> Result<()> {
        let mut done = 0;
        while done < data.len() {
            done += self.write(ino, offset + done as u64, &data[done..])?;
        }
        Ok(())
    }

    pub(super) fn check_size(&self, size: u64) -> Result<()> {
        let (format, most) = (self.store.layout.format, self.store.layout.limits.file_size);
        ensure!(
            size <= most,
            FileTooLarge,
            "file too large: this {format} volume allows {most} bytes"
        );
        Ok(())
    }

    /// Writes as much as goes to one run of blocks, for any kind of inode.
    /// If the disk is full, the file is left as it was.
    pub(crate) fn write_piece(&mut self, ino: Ino, offset: u64, data: &[u8]) -> Result<usize> {
        self.check_size(offset.saturating_add(1))?;
        let room = self.store.layout.limits.file_size - offset;
        let data = &data[..room.min(data.len() as u64) as usize];
        self.begin()?;
        let mut inode = self.iget(ino)?;
        let old_size = inode.stat.size;
        let outcome = self.write_run(&mut inode, offset, data);
        match &outcome {
            Ok(length) => {
                inode.stat.size = inode.stat.size.max(offset + *length as u64);
                self.touch(&mut inode);
            }
            Err(error) if error.kind() == ErrorKind::NoSpace => {
                self.shrink(&mut inode, old_size)?;
                if offset < old_size {
                    self.release_empty_indirect(&mut inode)?;
                }
            }
            Err(_) => return outcome,
        }
        self.iupdate(&inode)?;
        outcome
    }

    fn write_run(&mut self, inode: &mut Inode, offset: u64, data: &[u8]) -> Result<usize> {
        let end = offset + data.len() as u64;
        if end > inode.stat.size {
            self.grow(inode, offset, end)?;
        }
        let extent = self.locate(inode, offset, data.len() as u64)?;
        let piece = &data[..extent.length as usize];
        let route = self.route(data.len());
        match (extent.position, self.store.layout.map) {
            (Some(position), _) if inode.is_directory() => {
                self.store.cache.write(position, Source::Bytes(piece), Phase::Names)?;
            }
            (Some(position), _) => self.store.cache.write_data(position, piece, route)?,
            (None, BlockMap::Tree(tree)) => {
                return self.fill_hole(tree, inode, offset, piece, route);
            }
            (None, BlockMap::Extent) => {
                return Err(error!(Corrupt, "inode {} is longer than its blocks", inode.stat.ino));
            }
        }
        Ok(piece.len())
    }

    /// Gives new blocks to the start of a hole, and writes to them.
    fn fill_hole(
        &mut self,
        tree: Tree,
        inode: &mut Inode,
        offset: u64,
        data: &[u8],
        route: Route,
    ) -> Result<usize> {
        let (index, within) = self.store.layout.split(offset);
        let leaf = self.reach_leaf(tree, inode, index)?;
        let layout = &self.store.layout;
        let size = inode.stat.size.max(offset + data.len() as u64);
        let blocks = layout.blocks_for(within + data.len() as u64).min(leaf.room);
        // An FFS file's last few fragments are a run of their own.
        let (whole, last) = (layout.units_per_block(), layout.units_at(size, index + blocks - 1));
        let units = match blocks as u32 {
            1 => last,
            blocks if last < whole => (blocks - 1) * whole,
            blocks => blocks * whole,
        };
        let run = self.allocate(inode, units, leaf.near)?;

        let (layout, cache) = (&self.store.layout, &mut self.store.cache);
        let (start, capacity) = (layout.position(run.start), layout.bytes_in(run.length));
        let length = (capacity - within).min(data.len() as u64);
        // Zeroing whole buffers spares the cache from reading their old contents.
        let buffer = cache.block_size() as u64;
        let tail = (within + length) / buffer * buffer;
        cache.write(start, Source::Zeros(within.next_multiple_of(buffer)), Phase::Data)?;
        cache.write(start + tail, Source::Zeros(capacity - tail), Phase::Data)?;
        cache.write_data(start + within, &data[..length as usize], route)?;
        self.attach(tree, inode, leaf.home, run)?;
        Ok(length as usize)
    }
}
