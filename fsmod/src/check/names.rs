//! Pass 3: the directories, from the root down.
//!
//! The walk keeps its own queue, so depth costs no stack. A directory is entered
//! once, through one name; any other name for it is a fault, so cycles end.

use super::Log;
use crate::cache::Phase;
use crate::dir::{CHUNK, Chunk, Link, Malformed, is_dot};
use crate::inode::Inode;
use crate::space::Census;
use crate::{ErrorKind, Escaped, Ino, Kind, Result, Volume};
use alloc::{collections::BTreeSet, vec::Vec};

/// A path in a report shows at most this many names.
const LONGEST_PATH: usize = 32;

/// What the walk has learnt of one inode.
#[derive(Clone, Copy, Default)]
pub struct Node {
    /// The directory in which it was first found; 0 if in none yet.
    pub parent: Ino,
    pub names: u32,
}

/// Indexed by inode number.
#[derive(Default)]
pub struct Tree(Vec<Node>);

impl Tree {
    pub fn get(&self, ino: Ino) -> Node {
        self.0.get(ino.0 as usize).copied().unwrap_or_default()
    }

    pub fn is_reached(&self, ino: Ino) -> bool {
        self.get(ino).parent.0 != 0
    }

    pub fn node(&mut self, ino: Ino) -> &mut Node {
        self.0
            .resize(self.0.len().max(ino.0 as usize + 1), Node::default());
        &mut self.0[ino.0 as usize]
    }

    /// Counts a name for `ino` in `directory`.
    pub fn add_name(&mut self, ino: Ino, directory: Ino) {
        let node = self.node(ino);
        node.names = node.names.saturating_add(1);
        node.parent = if node.parent.0 == 0 {
            directory
        } else {
            node.parent
        };
    }
}

/// A used entry, copied out of its directory.
struct Named {
    directory: Ino,
    offset: u64,
    ino: Ino,
    code: u32,
    name: Vec<u8>,
}

pub struct Names<'a, 'd> {
    pub volume: &'a mut Volume<'d>,
    pub log: &'a mut Log,
    pub census: &'a mut Census,
    pub tree: Tree,
    queue: Vec<Ino>,
    /// Names of directories whose `..` points elsewhere. Each waits until its
    /// rightful parent has had the chance to turn up.
    doubtful: Vec<Named>,
}

impl Volume<'_> {
    pub(super) fn check_names(&mut self, log: &mut Log, census: &mut Census) -> Result<Tree> {
        let root = self.root();
        let mut names = Names {
            volume: self,
            log,
            census,
            tree: Tree::default(),
            queue: Vec::new(),
            doubtful: Vec::new(),
        };
        names.tree.node(root).parent = root;
        names.descend(root)?;
        names.check_orphans()?;
        names.check_link_counts()?;
        Ok(names.tree)
    }

    pub(super) fn path_in(&mut self, tree: &Tree, mut ino: Ino) -> Option<Vec<u8>> {
        let mut path = Vec::new();
        for _ in 0..LONGEST_PATH {
            if ino == self.root() {
                return Some(if path.is_empty() { b"/".into() } else { path });
            }
            let parent = self.store.read_inode(tree.get(ino).parent).ok()??;
            let name = self.store.search(&parent, |entry, _| {
                (entry.ino == ino && !is_dot(entry.name))
                    .then(|| [b"/", entry.name, &path].concat())
            });
            (path, ino) = (name.ok()??, parent.stat.ino);
        }
        Some([b"...", &path[..]].concat())
    }
}

impl Names<'_, '_> {
    /// Checks a directory that has just been reached, and all below it.
    pub fn descend(&mut self, top: Ino) -> Result<()> {
        self.queue.push(top);
        loop {
            if let Some(directory) = self.queue.pop() {
                self.check_directory(directory)?;
            } else if let Some(entry) = self.doubtful.pop() {
                self.enter(&entry)?;
            } else {
                return Ok(());
            }
        }
    }

    /// An inode as it is on the disk, where a size that is not yet mended does not matter.
    pub fn inode(&mut self, ino: Ino) -> Result<Inode> {
        let kind = self.census.kind(ino).unwrap_or(Kind::File);
        let (layout, raw) = self.volume.store.raw_inode(ino)?;
        Ok(layout.decode_as(ino, kind, raw))
    }

    /// What a directory's `..` names.
    pub fn stated_parent(&mut self, directory: Ino) -> Result<Option<Ino>> {
        let mut inode = self.inode(directory)?;
        inode.stat.size = inode.stat.size.min(CHUNK as u64);
        let found = self.volume.store.search(&inode, |entry, _| {
            (entry.name == b"..").then_some(entry.ino)
        });
        self.unless_damaged(found).map(Option::flatten)
    }

    /// Damage that pass 1 has reported is not reported again, but a failing disk is.
    fn unless_damaged<T>(&self, outcome: Result<T>) -> Result<Option<T>> {
        let store = &self.volume.store;
        match outcome {
            Err(error)
                if error.kind() == ErrorKind::Io
                    && store.cache.disk.bytes() >= store.layout.bytes() =>
            {
                Err(error)
            }
            outcome => Ok(outcome.ok()),
        }
    }

    fn check_directory(&mut self, directory: Ino) -> Result<()> {
        let (mut entries, mut seen) = (self.read_entries(directory)?, BTreeSet::new());
        let dots = |entries: &[Named]| {
            [&b"."[..], b".."]
                .iter()
                .all(|dot| entries.iter().any(|entry| entry.name == *dot))
        };
        if !dots(&entries) && fault!(self.log, directory, "lacks \".\" or \"..\"") {
            self.restore_dots(directory, &entries)?;
            entries = self.read_entries(directory)?;
        }
        for entry in &entries {
            let repeated = !seen.insert(&entry.name[..]);
            self.check_entry(entry, repeated)?;
        }
        Ok(())
    }

    /// A directory's entries, with its holes and malformed records seen to.
    fn read_entries(&mut self, directory: Ino) -> Result<Vec<Named>> {
        let (mut entries, mut offset) = (Vec::new(), 0);
        // One block under many addresses would be read again and again.
        let mut chunks = BTreeSet::new();
        loop {
            let inode = self.inode(directory)?;
            let chunk = self.volume.store.chunk_at(&inode, offset);
            let chunk = match self.unless_damaged(chunk)? {
                Some(Some(chunk)) if chunks.insert(chunk.position) => chunk,
                _ => return Ok(entries),
            };
            if chunk.offset > offset && fault!(self.log, directory, "has a hole at offset {offset}")
            {
                self.fill_hole(directory, offset..chunk.offset)?;
            }
            let read = self.read_chunk(directory, chunk, &mut entries);
            if let Some(Some(Malformed(within))) = self.unless_damaged(read)? {
                let at = chunk.offset + within as u64;
                if fault!(self.log, directory, "has a malformed entry at offset {at}") {
                    self.volume.remove_entry(directory, at, b"")?;
                }
            }
            offset = chunk.next();
        }
    }

    fn read_chunk(
        &mut self,
        directory: Ino,
        chunk: Chunk,
        entries: &mut Vec<Named>,
    ) -> Result<Option<Malformed>> {
        let (layout, bytes) = self.volume.store.read_chunk(chunk)?;
        for entry in layout.entries(bytes) {
            match entry {
                Ok(entry) if !entry.is_used() => {}
                Ok(entry) => {
                    let offset = chunk.offset + entry.offset as u64;
                    entries.push(Named {
                        directory,
                        offset,
                        ino: entry.ino,
                        code: entry.code,
                        name: entry.name.into(),
                    });
                }
                Err(malformed) => return Ok(Some(malformed)),
            }
        }
        Ok(None)
    }

    /// Each block is written whole, so that no chunk of it is left malformed.
    fn fill_hole(&mut self, directory: Ino, hole: core::ops::Range<u64>) -> Result<()> {
        let layout = &self.volume.store.layout;
        let block = layout
            .empty_chunk()
            .repeat(layout.block_size as usize / CHUNK);
        let mut offsets = hole.step_by(block.len());
        let filled = offsets
            .try_for_each(|offset| self.volume.write_piece(directory, offset, &block).map(drop));
        unless_full(filled).map(drop)
    }

    /// Rewrites the first chunk to begin with `.` and `..`. Names that no longer
    /// fit there are first given a place at the end.
    fn restore_dots(&mut self, directory: Ino, entries: &[Named]) -> Result<()> {
        let layout = self.volume.store.layout.clone();
        let mut first = layout.first_chunk(directory, self.tree.get(directory).parent);
        let size = self.inode(directory)?.stat.size;
        if size < CHUNK as u64 {
            let empty = layout.empty_chunk();
            if unless_full(
                self.volume
                    .write_piece(directory, size, &empty[size as usize..]),
            )?
            .is_none()
            {
                return Ok(());
            }
        }
        for entry in entries {
            let link = Link {
                name: &entry.name,
                ino: entry.ino,
                kind: self.census.kind(entry.ino).unwrap_or(Kind::File),
            };
            if entry.offset >= CHUNK as u64 {
                if is_dot(link.name) {
                    self.volume
                        .remove_entry(directory, entry.offset, link.name)?;
                }
            } else if !is_dot(link.name) && layout.insert_entry(&mut first, link).is_none() {
                unless_full(self.volume.append_entry(directory, link))?;
            }
        }
        self.volume.store.cache.write_back()?;
        let inode = self.inode(directory)?;
        if let Some(chunk) = self
            .volume
            .store
            .chunk_at(&inode, 0)?
            .filter(|chunk| chunk.offset == 0)
        {
            self.volume.begin()?;
            self.volume.store.cache.edit(chunk.position, Phase::Names)?[..CHUNK]
                .copy_from_slice(&first);
        }
        self.volume.forget_directories();
        Ok(())
    }

    fn check_entry(&mut self, entry: &Named, repeated: bool) -> Result<()> {
        let (directory, name, ino) = (entry.directory, &entry.name[..], entry.ino);
        let problem = match self.census.kind(ino) {
            _ if repeated => "is there twice",
            _ if is_dot(name) => return self.check_dot(entry),
            _ if name.is_empty() || name.contains(&b'/') || name.contains(&0) => {
                "is not a possible name"
            }
            None => "names no inode in use",
            Some(Kind::Directory) if self.stated_parent(ino)? == Some(directory) => {
                return self.enter(entry);
            }
            Some(Kind::Directory) => {
                self.doubtful.push(Named {
                    name: entry.name.clone(),
                    ..*entry
                });
                return Ok(());
            }
            Some(kind) => return self.accept(entry, kind),
        };
        self.reject(entry, problem)
    }

    fn reject(&mut self, entry: &Named, problem: &str) -> Result<()> {
        let (name, ino) = (Escaped(&entry.name), entry.ino);
        if fault!(
            self.log,
            entry.directory,
            "entry \"{name}\" (inode {ino}) {problem}"
        ) {
            self.volume
                .remove_entry(entry.directory, entry.offset, &entry.name)?;
        }
        Ok(())
    }

    fn accept(&mut self, entry: &Named, kind: Kind) -> Result<()> {
        self.tree.add_name(entry.ino, entry.directory);
        let wrong = ![0, self.volume.store.layout.directory.code(kind)].contains(&entry.code);
        if wrong
            && fault!(
                self.log,
                entry.directory,
                "entry \"{}\" does not say that it is a {kind}",
                Escaped(&entry.name)
            )
        {
            self.volume.repoint_entry(
                entry.directory,
                entry.offset,
                Link {
                    name: &entry.name,
                    ino: entry.ino,
                    kind,
                },
            )?;
        }
        Ok(())
    }

    fn enter(&mut self, entry: &Named) -> Result<()> {
        if self.tree.is_reached(entry.ino) {
            return self.reject(entry, "is a second name for a directory");
        }
        self.queue.push(entry.ino);
        self.accept(entry, Kind::Directory)
    }

    fn check_dot(&mut self, entry: &Named) -> Result<()> {
        let (directory, name) = (entry.directory, Escaped(&entry.name));
        let right = if entry.name == b"." {
            directory
        } else {
            self.tree.get(directory).parent
        };
        if entry.ino != right
            && fault!(
                self.log,
                directory,
                "\"{name}\" names inode {} instead of {right}",
                entry.ino
            )
        {
            self.volume.repoint_entry(
                directory,
                entry.offset,
                Link {
                    name: &entry.name,
                    ino: right,
                    kind: Kind::Directory,
                },
            )?;
        }
        // A dot is a name, but leads nobody to the inode.
        let parent = self.tree.get(right).parent;
        self.accept(
            &Named {
                ino: right,
                name: entry.name.clone(),
                ..*entry
            },
            Kind::Directory,
        )?;
        self.tree.node(right).parent = parent;
        Ok(())
    }
}

/// A repair that finds no room is left undone, and the closing check reports it.
pub fn unless_full<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if !matches!(error.kind(), ErrorKind::Io | ErrorKind::Corrupt) => Ok(None),
        outcome => outcome.map(Some),
    }
}
