//! Changing directories: adding, repointing and removing one entry.
//!
//! Link counts are the caller's business, and so is checking the name.

use super::{CHUNK, Chunk, Link};
use crate::cache::Phase;
use crate::layout::Layout;
use crate::{Ino, Result, Volume};

impl Volume<'_> {
    /// Adds a name in the first place with room, or else at the end.
    pub(crate) fn add_entry(&mut self, directory: Ino, link: Link<'_>) -> Result<()> {
        let offset = match self.insert_in_gap(directory, link)? {
            Some(offset) => offset,
            None => self.append_entry(directory, link)?,
        };
        if let Some(state) = self.dir_state(directory) {
            state.first_room = offset;
            if let Some(index) = &mut state.index {
                index.insert(link.name, offset);
                self.recent.remember(directory, link.name, link.ino);
            }
        }
        Ok(())
    }

    fn insert_in_gap(&mut self, directory: Ino, link: Link<'_>) -> Result<Option<u64>> {
        let inode = self.iget(directory)?;
        let mut from = self.dir_state(directory).map_or(0, |state| state.first_room);
        while let Some(chunk) = self.store.chunk_at(&inode, from)? {
            let (layout, bytes) = self.store.read_chunk(chunk)?;
            if layout.room_in(bytes, link.name.len()).is_some() {
                let insert =
                    |layout: &Layout, bytes: &mut [u8], _| layout.insert_entry(bytes, link);
                let within = self.edit_chunk(directory, chunk.offset, insert)?;
                return Ok(within.map(|within| chunk.offset + within as u64));
            }
            from = chunk.next();
        }
        Ok(None)
    }

    /// Grows the directory by a slot or a chunk that holds this name. Returns its offset.
    pub(crate) fn append_entry(&mut self, directory: Ino, link: Link<'_>) -> Result<u64> {
        let step = self.store.layout.directory.step();
        let mut chunk = self.store.layout.empty_chunk();
        self.store.layout.insert_entry(&mut chunk, link);
        let offset = self.iget(directory)?.stat.size.next_multiple_of(step as u64);
        self.write_piece(directory, offset, &chunk[..step])?;
        Ok(offset)
    }

    /// Makes the entry at `offset` name another inode.
    pub(crate) fn repoint_entry(
        &mut self,
        directory: Ino,
        offset: u64,
        link: Link<'_>,
    ) -> Result<()> {
        self.recent.forget(directory, link.name);
        self.edit_chunk(directory, offset, |layout, bytes, within| {
            layout.point_entry(&mut bytes[within..], link.ino, link.kind);
        })
    }

    pub(crate) fn remove_entry(&mut self, directory: Ino, offset: u64, name: &[u8]) -> Result<()> {
        self.recent.forget(directory, name);
        self.edit_chunk(directory, offset, Layout::remove_entry)?;
        if let Some(state) = self.dir_state(directory) {
            state.first_room = state.first_room.min(offset);
            state.index.iter_mut().for_each(|index| index.remove(name, offset));
        }
        Ok(())
    }

    /// Changes the chunk that holds `offset`. The closure also gets the offset within it.
    fn edit_chunk<T>(
        &mut self,
        directory: Ino,
        offset: u64,
        edit: impl FnOnce(&Layout, &mut [u8], usize) -> T,
    ) -> Result<T> {
        let mut inode = self.iget(directory)?;
        let chunk = self.store.chunk_at(&inode, offset)?.filter(|chunk| chunk.offset <= offset);
        let Some(Chunk { offset: start, position, length, .. }) = chunk else {
            return Err(error!(
                Corrupt,
                "the directory in inode {directory} has nothing at offset {offset}"
            ));
        };
        let before = inode.stat;
        inode.stat.size = inode.stat.size.max(start + length as u64);
        self.touch(&mut inode);
        self.begin()?;
        // Times are whole seconds, so a busy directory's inode seldom changes.
        if inode.stat != before {
            self.iupdate(&inode)?;
        }
        let bytes = &mut self.store.cache.edit(position, Phase::Names)?[..length];
        Ok(edit(&self.store.layout, bytes, offset as usize % CHUNK))
    }
}
