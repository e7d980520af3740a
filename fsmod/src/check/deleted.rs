//! Minix inodes that were deleted in the bitmap alone.
//!
//! Early Linux left such an inode's mode, link count and zones as they were. It
//! is free if the bitmap says so and no directory in use names it.

use crate::dir::is_dot;
use crate::format::Family;
use crate::{Ino, Result, State, Volume};
use alloc::{collections::BTreeSet, vec::Vec};

impl Volume<'_> {
    /// The inodes that look as if they were in use, but are deleted.
    /// `taken` was free in the bitmap until a moment ago.
    pub(super) fn deleted_inodes(&mut self, taken: Option<Ino>) -> Result<BTreeSet<Ino>> {
        if !matches!(self.store.layout.family, Family::Minix(_)) {
            return Ok(BTreeSet::new());
        }
        let (mut deleted, mut directories) = (BTreeSet::new(), Vec::new());
        for ino in self.store.layout.inos.clone().map(Ino) {
            let (layout, raw) = self.store.raw_inode(ino)?;
            if layout.inode_is_free(raw) {
                continue;
            }
            let is_directory = layout.decode(ino, raw).is_ok_and(|inode| inode.is_directory());
            let (space, store) = self.space()?;
            if taken == Some(ino) || space.lists_inode_as_free(store, ino)? {
                deleted.insert(ino);
            } else if is_directory {
                directories.push(ino);
            }
        }
        // A bitmap that is wrong about a file with a name may be wrong about the rest.
        // After a power cut it is merely behind, and what has no name was never synced.
        let is_behind = self.store.layout.state == State::NotClosed;
        let mut named = Vec::from([self.root()]);
        while !deleted.is_empty() {
            for ino in named.drain(..).filter(|ino| deleted.remove(ino)).collect::<Vec<_>>() {
                if !is_behind {
                    return Ok(BTreeSet::new());
                }
                directories.push(ino);
            }
            let Some(directory) = directories.pop() else { break };
            self.list_names(directory, &mut named)?;
        }
        Ok(deleted)
    }

    /// Adds what an inode names, if it is a directory.
    fn list_names(&mut self, ino: Ino, named: &mut Vec<Ino>) -> Result<()> {
        let inode = self.store.read_inode(ino);
        let inode = self.unless_damaged(inode)?.flatten();
        let Some(directory) = inode.filter(|inode| inode.is_directory()) else {
            return Ok(());
        };
        let listed = self.store.search(&directory, |entry, _| {
            named.extend((!is_dot(entry.name)).then_some(entry.ino));
            None::<()>
        });
        self.unless_damaged(listed).map(drop)
    }

    /// Blanks those inodes, and returns them.
    #[cold]
    pub(crate) fn clear_deleted(&mut self, taken: Option<Ino>) -> Result<BTreeSet<Ino>> {
        let deleted = self.deleted_inodes(taken)?;
        deleted.iter().try_for_each(|&ino| self.iclear(ino))?;
        Ok(deleted)
    }
}
