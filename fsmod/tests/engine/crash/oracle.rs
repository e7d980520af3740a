//! The promises, as checks on what is found after a power cut.
//!
//! Inode numbers are reused, so each file is known by a tag, kept as its owner
//! and group. A window is every state from the last sync to the cut.

use crate::support::{options, told};
use fsmod::{BlockDevice, Ino, Kind, SECTOR_SIZE, State, Verdict, Volume};
use std::collections::BTreeMap;

pub type Tag = u32;
/// What went wrong, if anything.
pub type Judgement<T = ()> = Result<T, Box<dyn std::error::Error>>;

const LOST_AND_FOUND: Tag = Tag::MAX;

macro_rules! require {
    ($condition:expr, $($why:tt)*) => {
        if !$condition {
            return Err(format!($($why)*).into());
        }
    };
}

#[derive(Clone, PartialEq, Eq)]
pub struct Node {
    pub kind: Kind,
    pub path: String,
    permissions: u16,
    /// A file's contents, or a link's target.
    pub data: Vec<u8>,
}

/// All that a volume holds.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Tree {
    names: BTreeMap<(Tag, String), Tag>,
    pub nodes: BTreeMap<Tag, Node>,
}

/// Whether fsck made this name up.
fn is_stray(name: &str) -> bool {
    name.starts_with('#')
}

impl Tree {
    /// Before its repair, a volume may hold a name twice, a directory under two
    /// names, and a new name whose inode is not there.
    pub fn read(volume: &mut Volume<'_>) -> Judgement<Self> {
        let (mut tree, mut pending) = (Self::default(), vec![(volume.root(), 0, String::new())]);
        while let Some((directory, parent, prefix)) = pending.pop() {
            let mut cursor = 0;
            while let Some(entry) = volume.read_dir(directory, &mut cursor)? {
                let (name, ino) = (String::from_utf8(entry.name)?, entry.ino);
                let path = format!("{prefix}/{name}");
                if name == "lost+found" {
                    pending.push((ino, LOST_AND_FOUND, path));
                } else if name != "." && name != ".." && volume.stat(ino).is_ok() {
                    let (tag, node) = Node::read(volume, ino, &path)?;
                    tree.names.entry((parent, name)).or_insert(tag);
                    if tree.nodes.get(&tag).is_none_or(|known| known.is_stray() && !node.is_stray())
                    {
                        pending.extend((node.kind == Kind::Directory).then_some((ino, tag, path)));
                        tree.nodes.insert(tag, node);
                    }
                }
            }
        }
        Ok(tree)
    }

    fn judge_names(&self, window: &[Self]) -> Judgement {
        for (name, tag) in self.names.iter().filter(|((_, name), _)| !is_stray(name)) {
            let known = window.iter().any(|state| state.names.get(name) == Some(tag));
            require!(known, "{name:?} never named file {tag}");
        }
        for (name, tag) in &window[0].names {
            // Renaming over an empty directory may get no further than removing it.
            let keeps = |now: &Tag| now == tag || window[0].nodes[tag].kind != Kind::Directory;
            let lasting = window.iter().all(|state| state.names.get(name).is_some_and(keeps));
            require!(!lasting || self.names.contains_key(name), "the name {name:?} is lost");
        }
        for (tag, node) in &window[0].nodes {
            let lasting = window.iter().all(|state| state.nodes.contains_key(tag));
            let named = self.nodes.get(tag).is_some_and(|node| !node.is_stray());
            require!(!lasting || named, "{} has neither its old name nor a new one", node.path);
        }
        Ok(())
    }

    pub fn judge(&self, window: &[Self]) -> Judgement {
        self.judge_names(window)?;
        for (tag, node) in &self.nodes {
            let versions: Vec<_> = window.iter().map(|state| state.nodes.get(tag)).collect();
            node.judge(&versions).map_err(|why| format!("{}: {why}", node.path))?;
        }
        Ok(())
    }
}

impl Node {
    fn read(volume: &mut Volume<'_>, ino: Ino, path: &str) -> Judgement<(Tag, Self)> {
        let stat = volume.stat(ino)?;
        let mut data = vec![0; if stat.kind == Kind::File { stat.size as usize } else { 0 }];
        match stat.kind {
            Kind::File => require!(volume.read(ino, 0, &mut data)? == data.len(), "{path} is cut"),
            Kind::Symlink => data = volume.read_link(ino)?,
            _ => {}
        }
        let node = Self { kind: stat.kind, path: path.into(), permissions: stat.permissions, data };
        Ok((stat.uid << 8 | stat.gid, node))
    }

    fn is_stray(&self) -> bool {
        self.path.split('/').any(is_stray)
    }

    /// Each byte is one that this very file had there, or 0 where it had none.
    /// So a file that did not change in the window is exactly as it was synced.
    fn judge(&self, versions: &[Option<&Self>]) -> Judgement {
        let alike = |old: &&Self| {
            old.permissions == self.permissions && (self.is_stray() || old.kind == self.kind)
        };
        require!(versions.iter().flatten().any(alike), "it never had this kind and mode");
        let datas: Vec<&[u8]> =
            versions.iter().map(|old| old.map_or(&[][..], |old| &old.data)).collect();
        if datas.contains(&&self.data[..]) {
            return Ok(());
        }
        let size = self.data.len();
        let within =
            datas.iter().any(|old| old.len() <= size) && datas.iter().any(|old| old.len() >= size);
        require!(within && self.kind == Kind::File, "it never had {size} bytes");
        for (start, sector) in (0..).step_by(SECTOR_SIZE).zip(self.data.chunks(SECTOR_SIZE)) {
            if datas.iter().any(|old| old.get(start..start + sector.len()) == Some(sector)) {
                continue;
            }
            for (at, byte) in (start..).zip(sector) {
                let own = datas.iter().any(|old| old.get(at).unwrap_or(&0) == byte);
                require!(own, "the byte at {at} was never this file's");
            }
        }
        Ok(())
    }
}

/// Requires the promises to hold for someone who only reads, with no repair.
pub fn salvage(disk: impl BlockDevice + Send, window: &[Tree]) -> Judgement {
    let judgement = Tree::read(&mut Volume::open(disk, &options())?)?.judge(window);
    judgement.map_err(|why| format!("before the repair, {why}").into())
}

/// Does what the next boot does. A volume that does not own up to a cut must be sound.
pub fn repair(disk: impl BlockDevice + Send) -> Judgement {
    let mut volume = Volume::open_writable(disk, &options())?;
    let closed = volume.info().state == State::Clean;
    require!(closed == volume.writable().is_ok(), "it takes writes before its repair");
    let report = volume.repair()?;
    let expected = if closed { Verdict::Clean } else { Verdict::Repaired };
    require!(report.verdict() == expected, "closed: {closed}, yet fsck says:\n{}", told(&report));
    Ok(volume.unmount()?)
}

/// Requires a repaired volume to be clean, and to keep every promise.
pub fn verify(disk: impl BlockDevice + Send, window: &[Tree]) -> Judgement {
    let mut volume = Volume::open(disk, &options())?;
    let report = volume.check()?;
    require!(report.findings.is_empty(), "a second fsck says:\n{}", told(&report));
    Tree::read(&mut volume)?.judge(window)
}
