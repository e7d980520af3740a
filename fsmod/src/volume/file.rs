//! The contents of a file: Unix's `readi` and `writei`.
//!
//! Both are a loop. `bmap` says where the next bytes are, and the buffer cache copies them.
//! The textbook's loop moves one block in each round. Ours moves one run of blocks.

use super::limits::{self, Intent};
use super::{grow, salvage, truncate};
use crate::cache::{Phase, Route, Source};
use crate::inode::Inode;
use crate::{ErrorKind, Extent, Ino, Kind, Result, Volume};

impl Volume<'_> {
    /// Reads from a file; holes read as zeros. The count is short only at the
    /// end of the file, or before a block that cannot be read. In that case a
    /// read at that block gives the error.
    pub fn read(&mut self, ino: Ino, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        let inode = self.file(ino)?;
        self.read_contents(&inode, offset, buffer)
    }

    /// `read`, for any kind of inode.
    #[inline(always)]
    pub(super) fn read_contents(
        &mut self,
        inode: &Inode,
        offset: u64,
        buffer: &mut [u8],
    ) -> Result<usize> {
        let length = inode.stat.size.saturating_sub(offset).min(buffer.len() as u64) as usize;
        let mut io = Uio { offset, buffer, done: 0, route: self.route(length) };
        match self.readi(inode, &mut io, length) {
            Ok(()) => Ok(length),
            Err(error) => salvage::read(self, inode, io, length, error),
        }
    }

    /// Unix's "read inode": copies from a file until `length` bytes are done.
    pub(super) fn readi(&mut self, inode: &Inode, io: &mut Uio<'_>, length: usize) -> Result<()> {
        while io.done < length {
            let (offset, left) = (io.offset + io.done as u64, length - io.done);
            let run = self.store.bmap_bytes(inode, offset, left as u64)?;
            let part = &mut io.buffer[io.done..][..run.length as usize];
            match run.position {
                Some(position) => self.store.cache.read(position, part, io.route)?,
                None => part.fill(0),
            }
            io.done += part.len();
        }
        Ok(())
    }

    /// Writes to a file, leaving a hole if `offset` is past its end. The count
    /// is short if the disk fills or the file reaches the format's limit. Then
    /// a write of the rest gives the error.
    pub fn write(&mut self, ino: Ino, offset: u64, data: &[u8]) -> Result<usize> {
        self.writable()?;
        let inode = self.file(ino)?;
        let appends = offset >= inode.stat.size;
        limits::check_flags(&inode, if appends { Intent::Append } else { Intent::Alter })?;
        self.writei(ino, offset, data)
    }

    /// Unix's "write inode": copies to a file until all is done, or there is no more room.
    fn writei(&mut self, ino: Ino, offset: u64, data: &[u8]) -> Result<usize> {
        let mut done = 0;
        while done < data.len() {
            match self.change(|volume| volume.write_run(ino, offset + done as u64, &data[done..])) {
                Ok(length) => done += length,
                Err(error) => match error.kind() {
                    ErrorKind::NoSpace | ErrorKind::FileTooLarge if done > 0 => break,
                    _ => return Err(error),
                },
            }
        }
        Ok(done)
    }

    /// One round of `writei`, for any kind of inode: writes one run of blocks, and then the inode.
    /// If the disk is full, the file is left as it was.
    pub(crate) fn write_run(&mut self, ino: Ino, offset: u64, data: &[u8]) -> Result<usize> {
        limits::check_size(&self.store.layout, offset.saturating_add(1))?;
        let room = self.store.layout.limits.file_size - offset;
        let data = &data[..room.min(data.len() as u64) as usize];
        self.begin()?;
        let mut inode = self.iget(ino)?;
        let before = inode;
        let length = self.write_to_blocks(&mut inode, offset, data).or_else(|error| {
            if error.kind() == ErrorKind::NoSpace {
                truncate::undo_write(self, &mut inode, offset, before.stat.size)?;
            }
            Err(error)
        })?;
        inode.stat.size = inode.stat.size.max(offset + length as u64);
        self.touch(&mut inode);
        // Times are whole seconds, so an overwrite seldom changes the inode.
        if inode != before {
            self.iupdate(&inode)?;
        }
        // A write in the background may have failed meanwhile.
        self.store.cache.disk.check_not_failed()?;
        Ok(length)
    }

    /// Copies data to the blocks at `offset`. If the file has none there, it gets new ones.
    fn write_to_blocks(&mut self, inode: &mut Inode, offset: u64, data: &[u8]) -> Result<usize> {
        let end = offset + data.len() as u64;
        if end > inode.stat.size {
            grow::prepare(self, inode, offset, end)?;
        }
        let run = self.store.bmap_bytes(inode, offset, data.len() as u64)?;
        let (part, route) = (&data[..run.length as usize], self.route(data.len()));
        match run.position {
            None => return grow::fill_hole(self, inode, offset, part, route),
            Some(position) if inode.is_directory() => {
                self.store.cache.write(position, Source::Bytes(part), Phase::Names)?;
            }
            Some(position) => self.store.cache.write_data(position, part, route)?,
        }
        Ok(part.len())
    }

    /// Writes all of `data`, or fails.
    pub fn write_all(&mut self, ino: Ino, offset: u64, data: &[u8]) -> Result<()> {
        let mut done = 0;
        while done < data.len() {
            done += self.write(ino, offset + done as u64, &data[done..])?;
        }
        Ok(())
    }

    /// Cuts a file short, or lengthens it with zeros.
    pub fn truncate(&mut self, ino: Ino, size: u64) -> Result<()> {
        self.change(|volume| {
            let inode = volume.file(ino)?;
            limits::check_flags(&inode, Intent::Alter)?;
            truncate::itrunc(volume, inode, size)
        })
    }

    /// The run or the hole that begins at `offset`, in bytes.
    /// Its length is 0 at the end of the file.
    pub fn extent(&mut self, ino: Ino, offset: u64) -> Result<Extent> {
        let inode = self.iget(ino)?;
        let left = inode.stat.size.saturating_sub(offset);
        if left == 0 || !self.store.layout.has_blocks(&inode) {
            return Ok(Extent { length: 0, position: None });
        }
        self.store.bmap_bytes(&inode, offset, left)
    }

    /// Gets an inode that must be a regular file.
    fn file(&mut self, ino: Ino) -> Result<Inode> {
        let inode = self.inode(ino)?;
        match inode.stat.kind {
            Kind::File => Ok(*inode),
            Kind::Directory => Err(error!(IsDirectory, "is a directory")),
            kind => Err(error!(Invalid, "is a {kind}, not a regular file")),
        }
    }

    fn route(&self, length: usize) -> Route {
        if length >= self.bypass_bytes { Route::Around } else { Route::Through }
    }
}

/// A read in progress, like BSD's `uio`. After an error, `done` says how far it got.
pub struct Uio<'a> {
    /// Where in the file the buffer begins.
    pub offset: u64,
    pub buffer: &'a mut [u8],
    pub done: usize,
    pub route: Route,
}
