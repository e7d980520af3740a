//! Directories and paths: Unix's `namei`, `dirlookup` and `dirlink`.
//!
//! This knows one volume and no users. A kernel has mount points and permissions,
//! so it follows paths itself and calls [`Volume::lookup`] for each name.
//! Whoever changes an entry must check the name first, and correct the link counts.

use super::{index, symlink};
use crate::cache::Phase;
use crate::dir::{DirSector, Entry, Found, Link, is_dot};
use crate::inode::Inode;
use crate::layout::Layout;
use crate::{DirEntry, Event, Follow, Ino, Kind, Result, SECTOR_SIZE, Volume};
use alloc::vec::Vec;

/// A name within this many bytes of a small directory's start needs no place in the name cache.
const QUICKLY_FOUND: u64 = 128;

impl Volume<'_> {
    /// Finds a path, starting at the root. An absolute link also starts there.
    pub fn namei(&mut self, path: &[u8], follow: Follow) -> Result<Ino> {
        let mut path = Path::new(path, follow);
        let mut current = self.root();
        while let Some(name) = path.next_name() {
            current = self.namei_step(current, &name, &mut path)?;
        }
        Ok(current)
    }

    /// Goes from a directory to what one name in it means.
    pub(crate) fn namei_step(
        &mut self,
        directory: Ino,
        name: &[u8],
        rest: &mut Path,
    ) -> Result<Ino> {
        if self.names_itself(directory, name) {
            return self.directory(directory).map(|_| directory);
        }
        let ino = self.lookup(directory, name)?;
        if rest.follows_link() && self.iget(ino)?.stat.kind == Kind::Symlink {
            return symlink::follow(self, directory, ino, rest);
        }
        Ok(ino)
    }

    pub(crate) fn names_itself(&self, directory: Ino, name: &[u8]) -> bool {
        name == b"." || (name == b".." && directory == self.root())
    }

    /// Finds one name in a directory.
    #[inline(always)]
    pub fn lookup(&mut self, directory: Ino, name: &[u8]) -> Result<Ino> {
        let Some(ino) = self.name_cache.find(directory, name) else {
            return self.lookup_and_remember(directory, name);
        };
        self.store.cache.trace(Event::Lookup { directory, name });
        self.store.cache.trace(Event::Name { ino });
        Ok(ino)
    }

    fn lookup_and_remember(&mut self, directory: Ino, name: &[u8]) -> Result<Ino> {
        let Found { ino, offset } = self.existing_entry(directory, name)?;
        let is_indexed = self.dir_state(directory).is_some_and(|state| state.index.is_some());
        if !is_dot(name) && (is_indexed || offset >= QUICKLY_FOUND) {
            self.name_cache.remember(directory, name, ino, self.table.capacity());
        }
        Ok(ino)
    }

    /// Reads a directory's entries until one has this name.
    pub(crate) fn dirlookup(&mut self, directory: Ino, name: &[u8]) -> Result<Option<Found>> {
        self.store.cache.trace(Event::Lookup { directory, name });
        let inode = self.directory(directory)?;
        let Layout { format, limits, .. } = &self.store.layout;
        let (length, most) = (name.len(), limits.name_length);
        ensure!(
            length <= most,
            NameTooLong,
            "name too long: {length} bytes, and {format} allows {most}"
        );
        if inode.stat.size > SECTOR_SIZE as u64 && !is_dot(name) && index::build(self, &inode) {
            return index::find(self, &inode, name);
        }
        self.store.search(&inode, |entry, offset| {
            (entry.name == name).then_some(Found { ino: entry.ino, offset })
        })
    }

    #[inline(always)]
    pub(super) fn existing_entry(&mut self, directory: Ino, name: &[u8]) -> Result<Found> {
        self.dirlookup(directory, name)?
            .ok_or_else(|| error!(NotFound, "no such file or directory"))
    }

    /// The next name in a directory, `.` and `..` included. Start `cursor` at 0.
    /// It stays valid while names are added and removed. After an error it lies past the
    /// damage, so a caller can go on and read the rest.
    pub fn read_dir(&mut self, directory: Ino, cursor: &mut u64) -> Result<Option<DirEntry>> {
        if *cursor == u64::MAX {
            return Ok(None);
        }
        let directory = self.directory(directory).inspect_err(|_| *cursor = u64::MAX)?;
        let copy = |entry: Entry<'_>, _| Some(DirEntry { ino: entry.ino, name: entry.name.into() });
        self.store.scan(&directory, cursor, copy)
    }

    /// A symbolic link's target.
    pub fn read_link(&mut self, ino: Ino) -> Result<Vec<u8>> {
        symlink::read(self, ino)
    }

    /// Gets an inode that must be a directory.
    #[inline(always)]
    pub(super) fn directory(&mut self, ino: Ino) -> Result<Inode> {
        let inode = self.inode(ino)?;
        ensure!(inode.is_directory(), NotDirectory, "not a directory");
        Ok(*inode)
    }

    pub(crate) fn is_empty(&mut self, directory: &Inode) -> Result<bool> {
        let other = self.store.search(directory, |entry, _| (!is_dot(entry.name)).then_some(()))?;
        Ok(other.is_none())
    }

    /// Adds an entry to a directory: in the first place with room, or else at the end.
    pub(crate) fn dirlink(&mut self, directory: Ino, link: Link<'_>) -> Result<()> {
        let offset = match self.insert_in_gap(directory, link)? {
            Some(offset) => offset,
            None => self.append_entry(directory, link)?,
        };
        if let Some(state) = self.dir_state(directory) {
            state.first_room = offset;
            if let Some(index) = &mut state.index {
                index.insert(link.name, offset);
                self.name_cache.remember(directory, link.name, link.ino, self.table.capacity());
            }
        }
        Ok(())
    }

    /// Puts a name in the first sector with room for it, if there is one. Returns its offset.
    fn insert_in_gap(&mut self, directory: Ino, link: Link<'_>) -> Result<Option<u64>> {
        let inode = self.iget(directory)?;
        let mut from = self.dir_state(directory).map_or(0, |state| state.first_room);
        while let Some(sector) = self.store.dir_sector_at(&inode, from)? {
            let (layout, bytes) = self.store.read_dir_sector(sector)?;
            if layout.room_in(bytes, link.name.len()).is_some() {
                let insert =
                    |layout: &Layout, bytes: &mut [u8], _| layout.insert_entry(bytes, link);
                let within = self.edit_dir_sector(directory, sector.offset, insert)?;
                return Ok(within.map(|within| sector.offset + within as u64));
            }
            from = sector.next();
        }
        Ok(None)
    }

    /// Grows the directory by a slot or a sector that holds this name. Returns its offset.
    pub(crate) fn append_entry(&mut self, directory: Ino, link: Link<'_>) -> Result<u64> {
        let step = self.store.layout.directory.step();
        let mut sector = self.store.layout.empty_dir_sector();
        self.store.layout.insert_entry(&mut sector, link);
        let offset = self.iget(directory)?.stat.size.next_multiple_of(step as u64);
        self.write_run(directory, offset, &sector[..step])?;
        Ok(offset)
    }

    /// Makes the entry at `offset` name another inode.
    pub(crate) fn repoint_entry(
        &mut self,
        directory: Ino,
        offset: u64,
        link: Link<'_>,
    ) -> Result<()> {
        self.name_cache.forget(directory, link.name);
        self.edit_dir_sector(directory, offset, |layout, bytes, within| {
            layout.point_entry(&mut bytes[within..], link.ino, link.kind);
        })
    }

    pub(crate) fn remove_entry(&mut self, directory: Ino, offset: u64, name: &[u8]) -> Result<()> {
        self.name_cache.forget(directory, name);
        self.edit_dir_sector(directory, offset, Layout::remove_entry)?;
        if let Some(state) = self.dir_state(directory) {
            state.first_room = state.first_room.min(offset);
            state.index.iter_mut().for_each(|index| index.remove(name, offset));
        }
        Ok(())
    }

    /// Changes the sector that holds `offset`. The closure also gets the offset within it.
    fn edit_dir_sector<T>(
        &mut self,
        directory: Ino,
        offset: u64,
        edit: impl FnOnce(&Layout, &mut [u8], usize) -> T,
    ) -> Result<T> {
        let mut inode = self.iget(directory)?;
        let sector =
            self.store.dir_sector_at(&inode, offset)?.filter(|sector| sector.offset <= offset);
        let Some(DirSector { offset: start, position, length, .. }) = sector else {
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
        Ok(edit(&self.store.layout, bytes, offset as usize % SECTOR_SIZE))
    }
}

/// The part of a path that `namei` has not looked up yet.
pub struct Path {
    /// The next name is the last.
    names: Vec<Vec<u8>>,
    follow: Follow,
    /// How many symbolic links have been followed.
    pub links: u32,
}

impl Path {
    pub fn new(text: &[u8], follow: Follow) -> Self {
        let mut path = Self { names: Vec::new(), follow, links: 0 };
        path.prepend(text);
        path
    }

    pub fn prepend(&mut self, text: &[u8]) {
        // "name/" means "name/.", so that it must be a directory.
        if text.ends_with(b"/") {
            self.names.push(b".".into());
        }
        for name in text.rsplit(|&byte| byte == b'/').filter(|name| !name.is_empty()) {
            self.names.push(name.into());
        }
    }

    pub fn next_name(&mut self) -> Option<Vec<u8>> {
        self.names.pop()
    }

    /// Whether a symbolic link just before these names is to be followed.
    fn follows_link(&self) -> bool {
        !self.names.is_empty() || self.follow == Follow::Yes
    }
}
