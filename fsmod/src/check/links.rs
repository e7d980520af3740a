//! Pass 4: inodes that no directory names, and link counts.

use super::names::{Names, unless_full};
use crate::bits::BitSet;
use crate::dir::Link;
use crate::{Ino, Kind, NewNode, Result};
use alloc::{format, vec::Vec};

const LOST_AND_FOUND: &[u8] = b"lost+found";
/// How many names are tried for one orphan: `#12`, `#12.1` and so on.
const MOST_NAMES: u32 = 100;

impl Names<'_, '_> {
    /// Directories go first, since each may bring a whole tree back with it.
    pub fn check_orphans(&mut self) -> Result<()> {
        let root = self.volume.root();
        let mut orphans: Vec<_> = self
            .census
            .inodes()
            .filter(|&(ino, _)| !self.tree.is_reached(ino))
            .collect();
        orphans.sort_by_key(|&(_, kind)| kind != Kind::Directory);
        let mut climbed = BitSet::new(self.volume.store.layout.inos.end);
        for (ino, kind) in orphans {
            // Below the root's number is the file of bad blocks, which has no name.
            let reserved = ino < root && self.inode(ino)?.stat.links == 0;
            while !reserved && self.is_orphan(ino) {
                let top = if kind == Kind::Directory {
                    self.topmost(ino, &mut climbed)?
                } else {
                    ino
                };
                self.rescue(top)?;
            }
        }
        Ok(())
    }

    fn is_orphan(&self, ino: Ino) -> bool {
        self.census.kind(ino).is_some()
            && !self.tree.is_reached(ino)
            && !self.volume.writer.nameless.contains(&ino)
    }

    /// Follows `..` as long as it leads to another orphan.
    fn topmost(&mut self, mut directory: Ino, climbed: &mut BitSet) -> Result<Ino> {
        while climbed.insert(directory.0) {
            match self.stated_parent(directory)? {
                Some(parent)
                    if self.census.kind(parent) == Some(Kind::Directory)
                        && self.is_orphan(parent) =>
                {
                    directory = parent;
                }
                _ => break,
            }
        }
        Ok(directory)
    }

    fn rescue(&mut self, ino: Ino) -> Result<()> {
        let inode = self.inode(ino)?;
        let kind = inode.stat.kind;
        let empty = if inode.is_directory() {
            self.volume.is_empty(&inode) == Ok(true)
        } else {
            inode.stat.size == 0
        };
        let (removed, crashed) = (inode.stat.links == 0, self.log.after_crash);
        if (removed && (crashed || empty)) || (crashed && empty) {
            if fault!(self.log, ino, "is a {kind} that was being made or removed") {
                self.volume.doom(ino);
            }
            self.census.set_kind(ino, None);
            return Ok(());
        }
        let mending = fault!(
            self.log,
            ino,
            "is a {kind} with no name, and belongs in lost+found"
        );
        let home = if mending {
            self.adopt(ino, kind)?
        } else {
            None
        };
        match home {
            Some(home) => self.tree.add_name(ino, home),
            // As if its name were where it should be, so that no more is blamed on it.
            None => {
                let parent = if inode.is_directory() {
                    self.stated_parent(ino)?
                } else {
                    None
                };
                let node = self.tree.node(ino);
                node.names += if inode.is_directory() {
                    1
                } else {
                    inode.stat.links
                };
                node.parent = parent
                    .filter(|&parent| self.census.kind(parent).is_some())
                    .unwrap_or(ino);
            }
        }
        if inode.is_directory() {
            self.descend(ino)
        } else {
            Ok(())
        }
    }

    /// Gives an orphan a name. If lost+found cannot be had, the root will do.
    fn adopt(&mut self, ino: Ino, kind: Kind) -> Result<Option<Ino>> {
        for home in self
            .lost_and_found()?
            .into_iter()
            .chain([self.volume.root()])
        {
            for attempt in 0..MOST_NAMES {
                let name = if attempt == 0 {
                    format!("#{ino}")
                } else {
                    format!("#{ino}.{attempt}")
                };
                if self
                    .volume
                    .find(home, name.as_bytes())
                    .is_ok_and(|found| found.is_none())
                {
                    match unless_full(self.volume.add_entry(
                        home,
                        Link {
                            name: name.as_bytes(),
                            ino,
                            kind,
                        },
                    ))? {
                        Some(()) => return Ok(Some(home)),
                        None => break,
                    }
                }
            }
        }
        Ok(None)
    }

    fn lost_and_found(&mut self) -> Result<Option<Ino>> {
        let root = self.volume.root();
        if let Some(found) = self.volume.find(root, LOST_AND_FOUND)? {
            return Ok((self.census.kind(found.ino) == Some(Kind::Directory)).then_some(found.ino));
        }
        let made = unless_full(self.volume.make(
            root,
            LOST_AND_FOUND,
            &NewNode::new(Kind::Directory, 0o700),
            &[],
        ))?;
        if let Some(ino) = made {
            self.census.set_kind(ino, Some(Kind::Directory));
            self.tree.add_name(ino, root);
            self.descend(ino)?;
        }
        Ok(made)
    }

    pub fn check_link_counts(&mut self) -> Result<()> {
        let most = self.volume.store.layout.inode.fields.links.max();
        for (ino, _) in self.census.inodes().collect::<Vec<_>>() {
            let (mut inode, names) = (self.inode(ino)?, self.tree.get(ino).names);
            let stated = inode.stat.links;
            let right = names.saturating_add(self.volume.store.layout.extra_links(ino));
            if stated != names
                && stated != right
                && fault!(self.log, ino, "has link count {stated}, but {names} names")
            {
                inode.stat.links = right.min(most);
                self.volume.iupdate(&inode)?;
            }
        }
        Ok(())
    }
}
