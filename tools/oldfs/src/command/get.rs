//! `oldfs get`: copies a tree out to the host.
//!
//! Nothing in the image can lead a write outside the destination: the walk gives
//! only single, plain names, [`Folder`] follows no symbolic link, and whatever
//! holds a name already is removed rather than written through.

use super::contents::Reader;
use super::open::{Disk, Inside};
use super::terminal::Job;
use super::walk::{Entry, Purpose, Step, Walk};
use crate::folder::{Folder, Identity};
use crate::path::{self, At};
use anyhow::{Context, Result, bail, ensure};
use fsmod::{Ino, Kind, Stat, Volume};
use rustix::fd::AsFd;
use rustix::fs::{self as host, AtFlags, Gid, Mode, OFlags, Timespec, Timestamps, Uid};
use rustix::io::Errno;
use std::collections::HashMap;
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

const SET_ID: Mode = Mode::SUID.union(Mode::SGID);

#[derive(clap::Args)]
pub struct Get {
    #[command(flatten)]
    disk: Disk,
    /// The file or directory, in the volume
    path: Inside,
    /// The copy's name, or a folder to put it in
    dest: PathBuf,
}

impl Get {
    pub fn run(self) -> Result<()> {
        let mut job = Job::quiet();
        let mut volume = self.disk.salvage(&mut job)?;
        let walk = Walk::new(&mut volume, &self.path, Purpose::Salvage)?;
        let dest = self.dest.as_os_str().as_bytes();
        let (base, name) = destination(&self.path, &self.dest).at(dest)?;
        job.show_copying("copying", super::walk::bytes_under(&mut volume, &self.path));
        // With no mask, most files get their mode as they are made.
        rustix::process::umask(Mode::empty());
        let mut copy = Copy {
            reader: Reader::new(&volume),
            volume,
            job,
            base: Folder::open(&base).at(dest)?,
            folder: Folder::open(&base).at(dest)?,
            place: Vec::new(),
            first_names: HashMap::new(),
            image: Identity::of(&host::stat(&self.disk.file.image)?),
        };
        copy.tree(walk, name)?;
        copy.job.finish()
    }
}

/// The folder that the copy goes in, and its name there, as `cp` would choose them.
/// With no name, a directory's entries go straight into the folder.
fn destination(path: &[u8], dest: &Path) -> Result<(PathBuf, Option<Vec<u8>>)> {
    let (_, name) = path::split(path);
    let dest = match dest.metadata() {
        Ok(old) if old.is_dir() => {
            return Ok((dest.into(), (!path::is_dots(name)).then(|| name.to_vec())));
        }
        Ok(old) if old.is_file() => dest.canonicalize()?,
        Ok(_) => bail!("not a file or a folder; `oldfs cat` writes to a stream"),
        Err(_) => Path::new(".").join(dest),
    };
    let (folder, name) = (dest.parent().zip(dest.file_name())).context("no such folder")?;
    Ok((folder.into(), Some(name.as_bytes().to_vec())))
}

struct Copy {
    volume: Volume<'static>,
    reader: Reader,
    job: Job,
    /// Where the copy began, where it is now, and the names that lead from one to the other.
    base: Folder,
    folder: Folder,
    place: Vec<Vec<u8>>,
    /// For each file with several names, the path from `base` of its first copy.
    first_names: HashMap<Ino, Vec<u8>>,
    image: Identity,
}

impl Copy {
    fn tree(&mut self, mut walk: Walk, name: Option<Vec<u8>>) -> Result<()> {
        let top = walk.next_entry(&mut self.volume, &mut self.job);
        if let (Some(Entry { stat, .. }), Some(name)) = (top, name) {
            self.visit(&Entry { name, stat }, walk.path()).at(walk.path())?;
        }
        while let Some(step) = walk.next(&mut self.volume, &mut self.job) {
            let outcome = match step {
                Step::Visit(entry) => self.visit(&entry, walk.path()).inspect_err(|_| {
                    if entry.stat.kind == Kind::Directory {
                        walk.prune();
                    }
                }),
                Step::Leave(_) if self.place.pop().is_none() => Ok(()),
                Step::Leave(entry) => restore(self.folder.leave()?, &entry.stat),
            };
            self.job.or_lose(walk.path(), outcome);
        }
        Ok(())
    }

    fn visit(&mut self, Entry { name, stat }: &Entry, path: &[u8]) -> Result<()> {
        if stat.kind == Kind::Directory {
            return self.enter(name);
        }
        if let Some(first) = self.first_names.get(&stat.ino) {
            let link = || host::linkat(&self.base, first, &self.folder, name, AtFlags::empty());
            match self.replacing(name, link) {
                Ok(()) => return Ok(()),
                Err(error) => (self.job).lose(path, error.context("copying it, as a link failed")),
            }
        }
        match stat.kind {
            Kind::File => self.file(name, stat, path)?,
            _ => self.special(name, stat)?,
        }
        if stat.links > 1 {
            let names = self.place.iter().chain([name]).map(Vec::as_slice);
            let first = names.collect::<Vec<_>>().join(&b'/');
            self.first_names.insert(stat.ino, first);
        }
        Ok(())
    }

    /// A directory stays ours alone until it is full, whatever its mode will be.
    fn enter(&mut self, name: &[u8]) -> Result<()> {
        match host::mkdirat(&self.folder, name, Mode::RWXU) {
            Ok(()) | Err(Errno::EXIST) => {}
            Err(error) => return Err(error.into()),
        }
        (self.folder.enter(name)).context("the copy's name is not that of an open directory")?;
        self.place.push(name.to_vec());
        Ok(())
    }

    fn file(&mut self, name: &[u8], stat: &Stat, path: &[u8]) -> Result<()> {
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        let create = || host::openat(&self.folder, name, flags, mode(stat) - SET_ID);
        let file = File::from(self.replacing(name, create)?);
        let mut length = 0;
        for stretch in self.reader.map(&mut self.volume, stat) {
            (self.reader).read(&mut self.volume, stat, stretch, |offset, piece| {
                length = offset + piece.len() as u64;
                self.job.advance(piece.len() as u64);
                file.write_all_at(piece, offset)
            })?;
        }
        self.reader.report(path, &mut self.job);
        if length < stat.size {
            (file.set_len(stat.size)).with_context(|| format!("a size of {}", stat.size))?;
        }
        restore(file, stat)
    }

    fn special(&mut self, name: &[u8], stat: &Stat) -> Result<()> {
        if stat.kind == Kind::Symlink {
            let target = self.volume.read_link(stat.ino)?;
            self.replacing(name, || host::symlinkat(&target, &self.folder, name))?;
        } else {
            let made = self.replacing(name, || make_node(&self.folder, name, stat));
            let kind = stat.kind;
            made.with_context(|| format!("cannot make a {kind} (`oldfs tar` needs no root)"))?;
        }
        let (folder, itself) = (&self.folder, AtFlags::SYMLINK_NOFOLLOW);
        let (uid, gid) = owner(stat);
        let is_owned = is_given(host::chownat(folder, name, uid, gid, itself))?;
        if is_owned && stat.kind != Kind::Symlink && mode(stat).intersects(SET_ID) {
            host::chmodat(folder, name, mode(stat), AtFlags::empty())?;
        }
        Ok(host::utimensat(folder, name, &times(stat), itself)?)
    }

    /// Calls `make`, after removing what holds the name if it must.
    fn replacing<T>(&self, name: &[u8], make: impl Fn() -> Result<T, Errno>) -> Result<T> {
        match make() {
            Err(Errno::EXIST) => {}
            made => return Ok(made?),
        }
        let old = host::statat(&self.folder, name, AtFlags::SYMLINK_NOFOLLOW)?;
        ensure!(Identity::of(&old) != self.image, "the copy would replace the image itself");
        host::unlinkat(&self.folder, name, AtFlags::empty())?;
        Ok(make()?)
    }
}

#[cfg(not(target_vendor = "apple"))]
fn make_node(folder: &Folder, name: &[u8], stat: &Stat) -> Result<(), Errno> {
    let kind = host::FileType::from_raw_mode(stat.kind.mode_bits() as _);
    let device = host::makedev(stat.device.major, stat.device.minor);
    host::mknodat(folder, name, kind, mode(stat) - SET_ID, device)
}

#[cfg(target_vendor = "apple")]
fn make_node(_: &Folder, _: &[u8], _: &Stat) -> Result<(), Errno> {
    Err(Errno::NOTSUP)
}

/// Gives an open file or directory its owner, mode and times.
fn restore(copy: impl AsFd, stat: &Stat) -> Result<()> {
    let (uid, gid) = owner(stat);
    // A program must not run as whoever copied it out.
    let is_owned = is_given(host::fchown(&copy, uid, gid))?;
    let mode = if is_owned { mode(stat) } else { mode(stat) - SET_ID };
    if stat.kind == Kind::Directory || mode.intersects(SET_ID) {
        host::fchmod(&copy, mode)?;
    }
    Ok(host::futimens(&copy, &times(stat))?)
}

/// Only root may give files away. As with `cp -a`, anyone else keeps them, in silence.
fn is_given(chown: Result<(), Errno>) -> Result<bool> {
    match chown {
        Err(Errno::PERM | Errno::INVAL) => Ok(false),
        outcome => Ok(outcome.map(|()| true)?),
    }
}

/// To the host, an owner of all ones means "leave it as it is".
fn owner(stat: &Stat) -> (Option<Uid>, Option<Gid>) {
    let valid = |id| Some(id).filter(|&id| id != u32::MAX);
    (valid(stat.uid).map(Uid::from_raw), valid(stat.gid).map(Gid::from_raw))
}

fn mode(stat: &Stat) -> Mode {
    Mode::from_raw_mode(stat.permissions as _)
}

fn times(stat: &Stat) -> Timestamps {
    let at = |tv_sec| Timespec { tv_sec, tv_nsec: 0 };
    Timestamps { last_access: at(stat.atime), last_modification: at(stat.mtime) }
}
