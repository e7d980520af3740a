//! Finds the files whose names went with a lost directory, so that salvage can save them too.

use super::walk::Entry;
use fsmod::{ErrorKind, Ino, Kind, Stat, Volume};
use std::collections::HashSet;

/// A cut image may claim billions of inodes that are not there.
const MAX_UNREADABLE_INODES: u32 = 1 << 20;

/// The inodes in use that the walk has not reached, each named by its number.
///
/// Directories come first, and first of all those whose parent is not among
/// them, so that as much as possible is reached through its true name.
pub fn find(volume: &mut Volume, reached: &HashSet<Ino>) -> Vec<Entry> {
    let mut orphans = unreached(volume, reached);
    let is_directory = |stat: &&Stat| stat.kind == Kind::Directory;
    let directories: HashSet<_> = orphans.iter().filter(is_directory).map(|it| it.ino).collect();
    orphans.sort_by_cached_key(|stat| {
        let parent = volume.lookup(stat.ino, b"..");
        let is_nested = parent.is_ok_and(|parent| directories.contains(&parent));
        (stat.kind != Kind::Directory, is_nested)
    });
    let named = |stat: Stat| Entry { name: format!("#{}", stat.ino).into_bytes(), stat };
    orphans.into_iter().map(named).collect()
}

fn unreached(volume: &mut Volume, reached: &HashSet<Ino>) -> Vec<Stat> {
    let (mut found, mut unreadable) = (Vec::new(), 0);
    let numbers = (1..=volume.info().inodes).map(Ino);
    for ino in numbers.filter(|ino| !reached.contains(ino)) {
        match volume.stat(ino) {
            Ok(stat) if stat.links > 0 => found.push(stat),
            Err(error) if error.kind() == ErrorKind::Io => unreadable += 1,
            _ => {}
        }
        if unreadable == MAX_UNREADABLE_INODES {
            break;
        }
    }
    found
}
