//! Reads a host tree for [`Put`].
//!
//! Names are taken in sorted order, so that the same tree always gives the same
//! image. The walk keeps its own stack, so depth costs no call frames.

use super::{Original, Put, Zeros};
use crate::folder::{Folder, Identity};
use crate::path::{self, At};
use anyhow::{Context, Result, ensure};
use fsmod::{DeviceNumber, Follow, Ino, Kind, SECTOR_SIZE};
use rustix::fd::{AsFd, BorrowedFd};
use rustix::fs::{self as host, AtFlags, Mode, OFlags, SeekFrom, Stat};
use rustix::io::Errno;
use std::collections::HashMap;
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// The copy of each host file that has more than one name.
type Copies = HashMap<Identity, Ino>;

/// A directory that is being filled.
struct Level {
    directory: Ino,
    /// What to stamp it with when it is full.
    original: Option<Original>,
    /// The names still to copy, last first.
    names: Vec<Vec<u8>>,
    path_length: usize,
}

/// A name on the host, and what it stands for.
struct Source<'a> {
    folder: BorrowedFd<'a>,
    name: &'a [u8],
    stat: Stat,
}

impl<'a> Source<'a> {
    fn find(folder: BorrowedFd<'a>, name: &'a [u8]) -> Result<Self> {
        let stat = host::statat(folder, name, AtFlags::SYMLINK_NOFOLLOW)?;
        Ok(Self { folder, name, stat })
    }

    #[allow(clippy::unnecessary_cast, reason = "the widths vary between hosts")]
    fn original(&self) -> Result<Original> {
        let stat = &self.stat;
        let mode = stat.st_mode as u32;
        let kind = Kind::from_mode(mode).context("an unknown kind of file")?;
        let times = (stat.st_atime as i64, stat.st_mtime as i64);
        let mut original = Original::new(kind, mode, (stat.st_uid, stat.st_gid), times);
        original.node.device =
            DeviceNumber { major: host::major(stat.st_rdev), minor: host::minor(stat.st_rdev) };
        Ok(original)
    }
}

impl Put<'_, '_> {
    /// Makes `path` a copy of `source`.
    pub fn tree(&mut self, source: &Path, path: &[u8]) -> Result<()> {
        let source_name = source.as_os_str().as_bytes();
        let top = Source::find(host::CWD, source_name).at(source_name)?;
        let original = top.original()?;
        let (parent, name) = path::parent(self.volume, path)?;
        if original.node.kind != Kind::Directory {
            let copied = self.leaf(&top, parent, name, &mut Copies::new());
            return copied.at(path).map(drop);
        }
        let folder = Folder::open(source).at(source_name)?;
        let directory = self.directory(parent, name, &original).at(path)?;
        self.fill(folder, directory, Some(original), path)
    }

    /// Copies what `source` holds into the directory `path`.
    pub fn contents(&mut self, source: &Path, path: &[u8]) -> Result<()> {
        let folder = Folder::open(source).at(source.as_os_str().as_bytes())?;
        let directory = self.volume.namei(path, Follow::Yes).at(path)?;
        self.fill(folder, directory, None, path)
    }

    fn fill(
        &mut self,
        mut folder: Folder,
        directory: Ino,
        original: Option<Original>,
        path: &[u8],
    ) -> Result<()> {
        let mut path = path.to_vec();
        let mut copies = Copies::new();
        let mut levels = vec![self.level(&folder, directory, original, &path)?];
        while let Some(level) = levels.last_mut() {
            path.truncate(level.path_length);
            let directory = level.directory;
            let Some(name) = level.names.pop() else {
                let stamped = level.original.map(|it| self.stamp(directory, &it));
                self.tolerate(&path, stamped.transpose())?;
                levels.pop();
                if !levels.is_empty() {
                    folder.leave()?;
                }
                continue;
            };
            path::push(&mut path, &name);
            let entered = self.entry(&mut folder, &name, directory, &mut copies);
            if let Some(Some((directory, original))) = self.tolerate(&path, entered)? {
                levels.push(self.level(&folder, directory, Some(original), &path)?);
            }
        }
        self.verdict()
    }

    fn level(
        &mut self,
        folder: &Folder,
        directory: Ino,
        original: Option<Original>,
        path: &[u8],
    ) -> Result<Level> {
        Ok(Level {
            directory,
            original,
            names: self.tolerate(path, names_in(folder))?.unwrap_or_default(),
            path_length: path.len(),
        })
    }

    /// Copies one name. If it is a directory's, enters that and returns its copy.
    fn entry(
        &mut self,
        folder: &mut Folder,
        name: &[u8],
        parent: Ino,
        copies: &mut Copies,
    ) -> Result<Option<(Ino, Original)>> {
        let source = Source::find(folder.as_fd(), name)?;
        let original = source.original()?;
        if original.node.kind == Kind::Directory {
            let directory = self.directory(parent, name, &original)?;
            folder.enter(name)?;
            return Ok(Some((directory, original)));
        }
        if !self.excluded.contains(&Identity::of(&source.stat)) {
            self.leaf(&source, parent, name, copies)?;
        }
        Ok(None)
    }

    /// Copies anything but a directory.
    fn leaf(&mut self, source: &Source, at: Ino, name: &[u8], copies: &mut Copies) -> Result<Ino> {
        let identity = Identity::of(&source.stat);
        if let Some(&copy) = copies.get(&identity) {
            return self.link(at, name, copy);
        }
        let original = source.original()?;
        let copy = match original.node.kind {
            Kind::File => self.node(at, name, &original, |put, ino| put.file(source, ino))?,
            Kind::Symlink => {
                let target = host::readlinkat(source.folder, source.name, [])?;
                self.symlink(at, name, &original, target.as_bytes())?
            }
            _ => self.node(at, name, &original, |_, _| Ok(()))?,
        };
        if source.stat.st_nlink > 1 {
            copies.insert(identity, copy);
        }
        Ok(copy)
    }

    fn file(&mut self, source: &Source, ino: Ino) -> Result<()> {
        let flags = OFlags::NOFOLLOW | OFlags::CLOEXEC;
        let file = host::openat(source.folder, source.name, flags, Mode::empty())?;
        let mut file = File::from(file);
        let size = source.stat.st_size as u64;
        if (source.stat.st_blocks as u64) < size.div_ceil(SECTOR_SIZE as u64) {
            return self.sparse_file(file, ino, size);
        }
        let end = self.copy(&mut file, ino, 0..size, Zeros::Write)?;
        ensure!(end == size, "the file shrank while it was being copied");
        Ok(())
    }

    fn sparse_file(&mut self, mut file: File, ino: Ino, size: u64) -> Result<()> {
        self.volume.truncate(ino, size)?;
        let mut offset = 0;
        while offset < size {
            let start = match host::seek(&file, SeekFrom::Data(offset)) {
                Err(Errno::NXIO) => break,
                start => start?,
            };
            let end = host::seek(&file, SeekFrom::Hole(start))?.min(size);
            host::seek(&file, SeekFrom::Start(start))?;
            self.copy(&mut file, ino, start..end, Zeros::Skip)?;
            offset = end.max(start + 1);
        }
        Ok(())
    }
}

/// The names in a host directory, last first.
fn names_in(folder: &Folder) -> Result<Vec<Vec<u8>>> {
    let mut names = Vec::new();
    for entry in host::Dir::read_from(folder)? {
        names.push(entry?.file_name().to_bytes().to_vec());
    }
    names.retain(|name| !path::is_dots(name));
    names.sort_unstable_by(|a, b| b.cmp(a));
    Ok(names)
}
