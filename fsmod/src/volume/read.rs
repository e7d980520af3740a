//! Reading files and symbolic links. Reading never changes a volume.

use crate::cache::Route;
use crate::inode::Inode;
use crate::{Extent, Ino, Kind, Result, Volume};
use alloc::{vec, vec::Vec};

impl Volume<'_> {
    /// Reads from a file; holes read as zeros. The count is short only at the
    /// end of the file, or before a block that cannot be read. In that case a
    /// read at that block gives the error.
    pub fn read(&mut self, ino: Ino, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        let inode = self.file(ino)?;
        self.readi(&inode, offset, buffer)
    }

    /// The stretch of a file, from `offset`, that is all in one place or all
    /// hole. Its length is 0 at the end of the file.
    pub fn extent(&mut self, ino: Ino, offset: u64) -> Result<Extent> {
        let inode = self.iget(ino)?;
        let left = inode.stat.size.saturating_sub(offset);
        if left == 0 || !self.store.layout.has_blocks(&inode) {
            return Ok(Extent { length: 0, position: None });
        }
        self.locate(&inode, offset, left)
    }

    /// A symbolic link's target.
    pub fn read_link(&mut self, ino: Ino) -> Result<Vec<u8>> {
        let inode = self.iget(ino)?;
        ensure!(inode.stat.kind == Kind::Symlink, Invalid, "not a symbolic link");
        let size = inode.stat.size;
        ensure!(
            size <= LONGEST_TARGET,
            Corrupt,
            "the symbolic link in inode {ino} claims {size} bytes"
        );
        if self.store.layout.is_inline_link(&inode) {
            let (layout, raw) = self.store.raw_inode(ino)?;
            return Ok(raw[layout.inode.fields.addresses.offset..][..size as usize].into());
        }
        let mut target = vec![0; size as usize];
        let mut done = 0;
        while done < target.len() {
            done += self.readi(&inode, done as u64, &mut target[done..])?;
        }
        Ok(target)
    }

    /// Gets an inode that must be a regular file.
    pub(super) fn file(&mut self, ino: Ino) -> Result<Inode> {
        let inode = self.inode(ino)?;
        match inode.stat.kind {
            Kind::File => Ok(*inode),
            Kind::Directory => Err(error!(IsDirectory, "is a directory")),
            kind => Err(error!(Invalid, "is a {kind}, not a regular file")),
        }
    }

    /// Unix's "read inode".
    fn readi(&mut self, inode: &Inode, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        let wanted = inode.stat.size.saturating_sub(offset).min(buffer.len() as u64) as usize;
        let route = self.route(wanted);
        let (mut done, mut careful) = (0, false);
        while done < wanted {
            let at = offset + done as u64;
            // After a failure, go block by block to find how much can be saved.
            let block = self.store.cache.block_size();
            let end = if careful { wanted.min(done + block - at as usize % block) } else { wanted };
            match self.read_extent(inode, at, &mut buffer[done..end], route) {
                Ok(length) => done += length,
                Err(_) if !careful && end - done > block - at as usize % block => careful = true,
                Err(error) if done == 0 => return Err(error),
                Err(_) => break,
            }
        }
        Ok(done)
    }

    fn read_extent(
        &mut self,
        inode: &Inode,
        offset: u64,
        out: &mut [u8],
        route: Route,
    ) -> Result<usize> {
        let extent = self.locate(inode, offset, out.len() as u64)?;
        let out = &mut out[..extent.length as usize];
        match extent.position {
            Some(position) => self.store.cache.read(position, out, route)?,
            None => out.fill(0),
        }
        Ok(out.len())
    }

    /// The block map in bytes: where up to `most` bytes from `offset` lie.
    pub(crate) fn locate(&mut self, inode: &Inode, offset: u64, most: u64) -> Result<Extent> {
        let (index, within) = self.store.layout.split(offset);
        let mapping = self.store.bmap(inode, index, self.store.layout.blocks_for(within + most))?;
        let layout = &self.store.layout;
        Ok(Extent {
            length: (layout.offset_of(mapping.count) - within).min(most),
            position: mapping.start.map(|block| layout.position(block) + within),
        })
    }
}

/// No system wrote a longer symbolic link.
pub const LONGEST_TARGET: u64 = 4096;
