//! Copying files and trees, for `cp`, and for `mv` between volumes.

use crate::error::{About, Result, report};
use crate::path::{self, Visit, Visitor};
use crate::sys::{Errno, File, Stat, abi, fs};
use crate::{fail, input::Input};
use alloc::{collections::BTreeMap, vec::Vec};
use fsmod::{Escaped, Kind};

/// Copies one file's contents. Where a source with holes has only zeros, the copy gets a hole.
pub fn contents(source: &[u8], stat: &Stat, destination: &[u8]) -> Result {
    const STAT_BLOCK: i64 = 512;
    refuse_same_file(source, stat, destination)?;
    let mut input = Input::open(if source == b"-" { b"./-" } else { source })?;
    let flags = abi::O_WRONLY | abi::O_CREAT | abi::O_TRUNC;
    let copy = File::with_flags(destination, flags, stat.st_mode & fs::ALL_PERMISSIONS)
        .about(destination)?;
    let keep_holes =
        stat.st_blocks * STAT_BLOCK < stat.st_size && copy.stat()?.kind() == Kind::File;
    while let Some(piece) = input.piece()? {
        if keep_holes && piece.iter().all(|&byte| byte == 0) {
            let end = copy.seek(piece.len() as i64, abi::SEEK_CUR);
            end.and_then(|end| copy.truncate(end)).about(destination)?;
        } else {
            copy.write_all(piece).about(destination)?;
        }
    }
    Ok(())
}

/// Fails if the destination is the source under another name, which a copy would destroy.
pub fn refuse_same_file(source: &[u8], stat: &Stat, destination: &[u8]) -> Result {
    if fs::stat(destination).is_ok_and(|other| other.identity() == stat.identity()) {
        fail!("{} and {} are the same file", Escaped(source), Escaped(destination));
    }
    Ok(())
}

/// Gives a copy the owner, mode and times of its original.
pub fn attributes(stat: &Stat, copy: &[u8]) -> Result {
    // Only root may give a file away. Anyone else's copy stays their own,
    // and so must not run with its owner's rights.
    let mode = match fs::lchown(copy, stat.st_uid, stat.st_gid) {
        Err(Errno::EPERM) => stat.permissions() & !(abi::S_ISUID | abi::S_ISGID),
        outcome => outcome.map(|()| stat.permissions()).about(copy)?,
    };
    if stat.kind() == Kind::Symlink {
        return Ok(());
    }
    fs::chmod(copy, mode).and_then(|()| fs::set_times(copy, Some(stat))).about(copy)
}

/// Copies a tree, and tells whether all of it arrived. `preserve` keeps attributes and hard links.
pub fn tree(source: &[u8], destination: &[u8], preserve: bool) -> bool {
    let mut copier =
        Copier { source, destination, preserve, linked: BTreeMap::new(), made: Vec::new() };
    report(refuse_nesting(source, destination)).is_some() && path::walk(source, &mut copier)
}

fn refuse_nesting(source: &[u8], destination: &[u8]) -> Result {
    let stat = fs::lstat(source).about(source)?;
    refuse_same_file(source, &stat, destination)?;
    let (mut above, mut last) = (path::parent(destination).to_vec(), None);
    for _ in 0..path::DEEPEST {
        let here = fs::stat(&above).ok().map(|directory| directory.identity());
        if here == Some(stat.identity()) {
            fail!("cannot put {} inside itself", Escaped(source));
        }
        if here == last {
            break;
        }
        (above, last) = (path::join(&above, b".."), here);
    }
    Ok(())
}

struct Copier<'a> {
    source: &'a [u8],
    destination: &'a [u8],
    preserve: bool,
    /// The first copy of each file that has several names.
    linked: BTreeMap<(u64, u64), Vec<u8>>,
    /// For each directory that the walk is in, whether its copy is new.
    made: Vec<bool>,
}

impl Copier<'_> {
    fn copy_of(&self, file: &Visit<'_>) -> Vec<u8> {
        match &file.path[self.source.len()..] {
            [] => self.destination.to_vec(),
            below => path::join(self.destination, below.strip_prefix(b"/").unwrap_or(below)),
        }
    }
}

impl Visitor for Copier<'_> {
    fn arrive(&mut self, file: &Visit<'_>) -> Result<bool> {
        let (stat, copy) = (file.stat, self.copy_of(file));
        if stat.is_directory() {
            let is_new = !fs::is_directory(&copy);
            if is_new {
                // Its owner may write it for now, even if the original is read-only.
                fs::mkdir(&copy, stat.permissions() | abi::S_IRWXU).about(&copy)?;
            }
            self.made.truncate(file.depth);
            self.made.push(is_new);
            return Ok(true);
        }
        let first_copy = self.linked.get(&stat.identity());
        if first_copy.is_some() || stat.kind() != Kind::File {
            let _ = fs::unlink(&copy);
        }
        match (first_copy, stat.kind()) {
            (Some(first), _) => fs::link(first, &copy).about(&copy)?,
            (_, Kind::File) => contents(file.path, stat, &copy)?,
            (_, Kind::Symlink) => {
                fs::symlink(&fs::read_link(file.path).about(file.path)?, &copy).about(&copy)?
            }
            _ => fs::mknod(&copy, stat.st_mode, stat.st_rdev as u32).about(&copy)?,
        }
        if self.preserve && stat.st_nlink > 1 {
            self.linked.insert(stat.identity(), copy);
        }
        Ok(true)
    }

    fn leave(&mut self, file: &Visit<'_>) -> Result {
        let copy = self.copy_of(file);
        if self.preserve {
            attributes(file.stat, &copy)
        } else if file.stat.is_directory() && self.made[file.depth] {
            fs::chmod(&copy, file.stat.permissions() & !crate::sys::process::umask()).about(&copy)
        } else {
            Ok(())
        }
    }
}
