//! Walks a volume's tree, which may be damaged or made to do harm.
//!
//! The walk keeps its own stack and enters each directory once, so neither
//! depth nor a cycle can stop it. What it cannot read it reports as a loss.

use super::orphans;
use super::terminal::Job;
use crate::path::{self, At};
use anyhow::Result;
use fsmod::{Escaped, Follow, Ino, Kind, Stat, Volume};
use std::collections::HashSet;

/// A directory is given up after this many faults.
pub const MAX_DIRECTORY_FAULTS: usize = 10_000;
/// No format has a shorter directory entry, so the volume's size bounds their number.
const SHORTEST_ENTRY_BYTES: u64 = 8;
const ORPHANS: &[u8] = b"lost+found#";

#[derive(Clone)]
pub struct Entry {
    pub name: Vec<u8>,
    pub stat: Stat,
}

pub enum Step {
    /// Comes to an entry. If it is a directory, its entries follow, and then `Leave`.
    Visit(Entry),
    Leave(Entry),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Gives the tree as it is stored.
    Show,
    /// Replaces each name that no sound directory holds (empty, a second "..", one with
    /// a slash, one that is repeated) with one that is safe on the host. After any
    /// loss in a walk from the root, adds a directory of the files that have no name.
    Salvage,
}

struct Level {
    directory: Entry,
    rest: std::vec::IntoIter<Entry>,
    path_length: usize,
    holds_orphans: bool,
}

pub struct Walk {
    purpose: Purpose,
    may_seek_orphans: bool,
    start: Option<Entry>,
    levels: Vec<Level>,
    reached: HashSet<Ino>,
    path: Vec<u8>,
}

impl Walk {
    /// A walk whose first step visits `path`. A final slash follows a symbolic link.
    pub fn new(volume: &mut Volume, path: &[u8], purpose: Purpose) -> Result<Self> {
        let follow = if path.ends_with(b"/") { Follow::Yes } else { Follow::No };
        let ino = volume.namei(path, follow).at(path)?;
        let start = Entry { name: path::split(path).1.to_vec(), stat: volume.stat(ino).at(path)? };
        let mut plain = b"/".to_vec();
        path::components(path).for_each(|name| path::push(&mut plain, name));
        Ok(Self {
            purpose,
            may_seek_orphans: purpose == Purpose::Salvage && ino == volume.root(),
            start: Some(start),
            levels: Vec::new(),
            // An entry that leads back to the root must not draw the whole volume in.
            reached: HashSet::from([volume.root(), ino]),
            path: plain,
        })
    }

    pub fn next(&mut self, volume: &mut Volume, job: &mut Job) -> Option<Step> {
        let entry = match self.start.take() {
            Some(start) => start,
            None => match self.next_in_directory(job) {
                Some(entry) => entry,
                None => return self.orphans(volume, job).or_else(|| self.leave()),
            },
        };
        if entry.stat.kind == Kind::Directory {
            let mut entries = read_directory(volume, entry.stat.ino, &self.path, job);
            if self.purpose == Purpose::Salvage {
                mend_names(&mut entries, &self.path, job);
            }
            self.enter(&entry, entries, false);
        }
        Some(Step::Visit(entry))
    }

    /// The next entry that is visited, for callers with nothing to do on leaving.
    pub fn next_entry(&mut self, volume: &mut Volume, job: &mut Job) -> Option<Entry> {
        loop {
            if let Step::Visit(entry) = self.next(volume, job)? {
                return Some(entry);
            }
        }
    }

    /// The path of the last step's entry.
    pub fn path(&self) -> &[u8] {
        &self.path
    }

    /// The entries of the directory just visited, in the order of their names.
    pub fn children(&self) -> &[Entry] {
        self.levels.last().map_or(&[], |level| level.rest.as_slice())
    }

    /// Passes over the directory just visited. No `Leave` will come for it.
    pub fn prune(&mut self) {
        self.levels.pop();
    }

    fn enter(&mut self, directory: &Entry, entries: Vec<Entry>, holds_orphans: bool) {
        self.levels.push(Level {
            directory: directory.clone(),
            rest: entries.into_iter(),
            path_length: self.path.len(),
            holds_orphans,
        });
    }

    fn leave(&mut self) -> Option<Step> {
        self.levels.pop().map(|level| Step::Leave(level.directory))
    }

    fn next_in_directory(&mut self, job: &mut Job) -> Option<Entry> {
        let level = self.levels.last_mut()?;
        loop {
            self.path.truncate(level.path_length);
            let entry = level.rest.next()?;
            path::push(&mut self.path, &entry.name);
            let Stat { ino, kind, .. } = entry.stat;
            let is_new = self.reached.insert(ino);
            if level.holds_orphans {
                if is_new {
                    job.lose(&self.path, format_args!("this {kind} has lost its name"));
                    return Some(entry);
                }
            } else if is_new || kind != Kind::Directory {
                return Some(entry);
            } else {
                let cause = format_args!("a cycle, or a second name for directory {ino}");
                job.lose(&self.path, format_args!("not entered: {cause}"));
            }
        }
    }

    /// Once the root's own entries are done, enters a made-up directory of the orphans.
    fn orphans(&mut self, volume: &mut Volume, job: &Job) -> Option<Step> {
        let [root] = &self.levels[..] else {
            return None;
        };
        if !std::mem::take(&mut self.may_seek_orphans) || !job.has_losses() {
            return None;
        }
        let entries = Some(orphans::find(volume, &self.reached)).filter(|it| !it.is_empty())?;
        let mut directory = root.directory.clone();
        directory.name = ORPHANS.to_vec();
        while volume.lookup(volume.root(), &directory.name).is_ok() {
            directory.name.push(b'#');
        }
        path::push(&mut self.path, &directory.name);
        self.enter(&directory, entries, true);
        Some(Step::Visit(directory))
    }
}

/// What can be read of a directory, without its own "." and "..", sorted by name.
fn read_directory(volume: &mut Volume, directory: Ino, path: &[u8], job: &mut Job) -> Vec<Entry> {
    let mut entries = Vec::new();
    let mut dots_to_come = vec![&b"."[..], b".."];
    let (mut cursor, mut faults) = (0, 0);
    for _ in 0..volume.info().bytes / SHORTEST_ENTRY_BYTES {
        match volume.read_dir(directory, &mut cursor) {
            Ok(None) => break,
            Ok(Some(found)) if dots_to_come.contains(&&found.name[..]) => {
                dots_to_come.retain(|&dots| dots != found.name);
            }
            Ok(Some(fsmod::DirEntry { ino, name, .. })) => match volume.stat(ino) {
                Ok(stat) => entries.push(Entry { name, stat }),
                Err(error) => job.lose(&joined(path, &name), error),
            },
            Err(error) => {
                job.lose(path, format_args!("some entries are lost: {error}"));
                faults += 1;
            }
        }
        if faults == MAX_DIRECTORY_FAULTS {
            job.lose(path, "too damaged to read any further");
            break;
        }
    }
    entries.sort_by(|a, b| a.name.cmp(&b.name));
    entries
}

pub fn joined(directory: &[u8], name: &[u8]) -> Vec<u8> {
    let mut path = directory.to_vec();
    path::push(&mut path, name);
    path
}

/// Whether the host would take this as anything but one name.
pub fn is_malformed(name: &[u8]) -> bool {
    name.is_empty() || name.contains(&b'/') || name.contains(&0)
}

fn mend_names(entries: &mut [Entry], path: &[u8], job: &mut Job) {
    let mut taken = HashSet::new();
    let is_bad = |entry: &&mut Entry| {
        is_malformed(&entry.name) || path::is_dots(&entry.name) || !taken.insert(entry.name.clone())
    };
    let bad: Vec<_> = entries.iter_mut().filter(is_bad).collect();
    for (index, entry) in bad.into_iter().enumerate() {
        let harmless = |&byte| if matches!(byte, b'/' | 0) { b'_' } else { byte };
        let mut name: Vec<u8> = entry.name.iter().map(harmless).collect();
        name.extend(format!("#{}", index + 1).bytes());
        while !taken.insert(name.clone()) {
            name.push(b'#');
        }
        let (old, new) = (Escaped(&entry.name), Escaped(&name));
        job.lose(path, format_args!("the bad or repeated name \"{old}\" became \"{new}\""));
        entry.name = name;
    }
}

/// About how many bytes lie under a path, if that can be told without walking it.
pub fn bytes_under(volume: &mut Volume, path: &[u8]) -> Option<u64> {
    let is_root = path::components(path).next().is_none();
    let usage = is_root.then(|| volume.usage().ok())??;
    Some(usage.total_bytes.saturating_sub(usage.free_bytes))
}
