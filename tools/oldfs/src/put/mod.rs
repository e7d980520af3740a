//! Copies things from the host into a volume, with their attributes.
//!
//! A thing that replaces another is made whole under a temporary name and then
//! renamed, so a failure leaves the old one as it was. A thing that fails is
//! removed. As with `cp -a`, the rest are still copied, unless the volume itself
//! has failed; the error at the end lists every failure.

#[cfg(feature = "command")]
mod archive;
mod tree;

use crate::folder::Identity;
use crate::path::{self, At};
use anyhow::{Result, bail, ensure};
use fsmod::{Attributes, DeviceNumber, ErrorKind, Follow, Ino, Kind, NewNode, Volume};
use std::io::{self, Read};
use std::path::Path;

const BUFFER_BYTES: usize = 1 << 20;
const MAX_TEMPORARY_NAMES: u32 = 1000;

/// How host files are copied.
#[derive(Clone, Debug, Default)]
pub struct PutOptions {
    /// The owner and group of every copy, in place of the host's.
    pub owner: Option<(u32, u32)>,
}

/// Makes `path` a copy of a host file or tree, as `cp -aT` does.
pub fn put_tree(
    volume: &mut Volume,
    source: &Path,
    path: &[u8],
    options: &PutOptions,
) -> Result<()> {
    Put::new(volume, options)?.tree(source, path)
}

/// Copies what a host folder holds into the directory `path`, which keeps its own attributes.
pub fn put_contents(
    volume: &mut Volume,
    folder: &Path,
    path: &[u8],
    options: &PutOptions,
) -> Result<()> {
    Put::new(volume, options)?.contents(folder, path)
}

/// Makes `path` a file of root's that holds `bytes`. Writes nothing if it holds them already.
pub fn put_bytes(volume: &mut Volume, path: &[u8], bytes: &[u8], permissions: u16) -> Result<()> {
    if is_same(volume, path, bytes, permissions).unwrap_or(false) {
        return Ok(());
    }
    Put::new(volume, &PutOptions::default())?.stream(&mut &*bytes, path, permissions)
}

fn is_same(volume: &mut Volume, path: &[u8], bytes: &[u8], permissions: u16) -> Result<bool> {
    let ino = volume.namei(path, Follow::No)?;
    let old = volume.stat(ino)?;
    if (old.kind, old.permissions, old.size) != (Kind::File, permissions, bytes.len() as u64) {
        return Ok(false);
    }
    let mut contents = vec![0; bytes.len()];
    Ok(volume.read(ino, 0, &mut contents)? == bytes.len() && contents == bytes)
}

/// The attributes of the thing being copied.
#[derive(Clone, Copy)]
struct Original {
    node: NewNode,
    /// Its times of access and change, if it has any.
    times: Option<(i64, i64)>,
}

/// What a new name is to stand for.
enum New<'a> {
    Node(NewNode),
    Symlink(&'a [u8]),
    Link(Ino),
}

/// Whether blocks of zeros become holes. They do only in a file that had holes,
/// since old bootstraps cannot load a program that has one.
#[derive(Clone, Copy, PartialEq)]
enum Zeros {
    Write,
    Skip,
}

/// One copy into a volume.
pub struct Put<'a, 'd> {
    volume: &'a mut Volume<'d>,
    owner: Option<(u32, u32)>,
    /// No copy is dated later than this.
    latest: Option<i64>,
    buffer: Vec<u8>,
    failures: Vec<String>,
    /// Hears of each stretch of bytes copied. It stops the copy by returning false.
    pub progress: &'a dyn Fn(u64) -> bool,
    /// Host files to leave out: the image may lie in the tree that it is made from.
    pub excluded: Vec<Identity>,
}

impl<'a, 'd> Put<'a, 'd> {
    pub fn new(volume: &'a mut Volume<'d>, options: &PutOptions) -> Result<Self> {
        volume.writable()?;
        Ok(Self {
            volume,
            owner: options.owner,
            latest: crate::source_date_epoch()?,
            buffer: vec![0; BUFFER_BYTES],
            failures: Vec::new(),
            progress: &|_| true,
            excluded: Vec::new(),
        })
    }

    /// Makes `path` a file that holds all that `source` gives.
    pub fn stream(&mut self, source: &mut dyn Read, path: &[u8], permissions: u16) -> Result<()> {
        let (directory, name) = path::parent(self.volume, path)?;
        let node = NewNode::new(Kind::File, permissions);
        let original = Original { node, times: None };
        let fill = |put: &mut Self, ino| put.copy(source, ino, 0..u64::MAX, Zeros::Write).map(drop);
        self.node(directory, name, &original, fill).at(path)?;
        Ok(())
    }

    /// Makes a file, a device or the like, and has `fill` write its contents.
    fn node(
        &mut self,
        directory: Ino,
        name: &[u8],
        original: &Original,
        fill: impl FnOnce(&mut Self, Ino) -> Result<()>,
    ) -> Result<Ino> {
        let new = New::Node(self.owned(original.node));
        self.install(directory, name, &new, |put, ino| {
            fill(put, ino)?;
            put.stamp(ino, original)
        })
    }

    fn symlink(&mut self, at: Ino, name: &[u8], original: &Original, to: &[u8]) -> Result<Ino> {
        self.install(at, name, &New::Symlink(to), |put, ino| put.stamp(ino, original))
    }

    fn link(&mut self, directory: Ino, name: &[u8], ino: Ino) -> Result<Ino> {
        if self.volume.lookup(directory, name) == Ok(ino) {
            return Ok(ino);
        }
        self.install(directory, name, &New::Link(ino), |_, _| Ok(()))
    }

    /// Finds or makes a directory. Stamp it once it is full, since filling changes its time.
    fn directory(&mut self, parent: Ino, name: &[u8], original: &Original) -> Result<Ino> {
        let ino = match self.volume.lookup(parent, name) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                (self.volume).create(parent, name, &self.owned(original.node))?
            }
            found => found?,
        };
        let kind = self.volume.stat(ino)?.kind;
        ensure!(kind == Kind::Directory, "a {kind} has that name");
        Ok(ino)
    }

    fn install(
        &mut self,
        directory: Ino,
        name: &[u8],
        new: &New,
        finish: impl FnOnce(&mut Self, Ino) -> Result<()>,
    ) -> Result<Ino> {
        let (ino, temporary) = match self.make(directory, name, new) {
            Err(error) if error.kind() == ErrorKind::Exists => {
                let temporary = self.temporary_name(directory, name)?;
                (self.make(directory, &temporary, new)?, Some(temporary))
            }
            made => (made?, None),
        };
        let mut outcome = finish(self, ino);
        if let (Ok(()), Some(temporary)) = (&outcome, &temporary) {
            let renamed = self.volume.rename(directory, temporary, directory, name);
            outcome = renamed.map_err(Into::into);
        }
        if outcome.is_err() {
            // If this fails too, the first error is the one worth telling.
            let _ = (self.volume).unlink(directory, temporary.as_deref().unwrap_or(name));
        }
        outcome.map(|()| ino)
    }

    fn make(&mut self, directory: Ino, name: &[u8], new: &New) -> fsmod::Result<Ino> {
        match *new {
            New::Node(node) => self.volume.create(directory, name, &node),
            New::Symlink(target) => self.volume.symlink(directory, name, target, 0, 0),
            New::Link(ino) => self.volume.link(ino, directory, name).map(|()| ino),
        }
    }

    /// A free name under which to build the successor of `name`.
    fn temporary_name(&mut self, directory: Ino, name: &[u8]) -> Result<Vec<u8>> {
        let old = self.volume.lookup(directory, name)?;
        let kind = self.volume.stat(old)?.kind;
        ensure!(kind != Kind::Directory, "a directory has that name");
        let mut names = (0..MAX_TEMPORARY_NAMES).map(|n| format!(".oldfs-{n}").into_bytes());
        match names.find(|name| self.volume.lookup(directory, name).is_err()) {
            Some(name) => Ok(name),
            None => bail!("every temporary name (.oldfs-N) is taken"),
        }
    }

    fn owned(&self, node: NewNode) -> NewNode {
        let (uid, gid) = self.owner.unwrap_or((node.uid, node.gid));
        NewNode { uid, gid, ..node }
    }

    fn stamp(&mut self, ino: Ino, original: &Original) -> Result<()> {
        let node = self.owned(original.node);
        // Reading the original moves its access time, which no reproducible image can keep.
        let times = original.times.map(|(atime, mtime)| match self.latest {
            Some(latest) => (mtime.min(latest), mtime.min(latest)),
            None => (atime, mtime),
        });
        let attributes = Attributes {
            permissions: Some(node.permissions),
            uid: Some(node.uid),
            gid: Some(node.gid),
            atime: times.map(|(atime, _)| atime),
            mtime: times.map(|(_, mtime)| mtime),
            flags: None,
        };
        Ok(self.volume.set_attributes(ino, &attributes)?)
    }

    /// Fills a range of a file from `source`. Returns where that ended, which is early if it ran dry.
    fn copy(
        &mut self,
        source: &mut dyn Read,
        ino: Ino,
        range: std::ops::Range<u64>,
        zeros: Zeros,
    ) -> Result<u64> {
        let mut offset = range.start;
        while offset < range.end {
            let wanted = (range.end - offset).min(BUFFER_BYTES as u64) as usize;
            let count = read_up_to(source, &mut self.buffer[..wanted])?;
            match zeros {
                Zeros::Write => self.volume.write_all(ino, offset, &self.buffer[..count])?,
                Zeros::Skip => write_sparsely(self.volume, ino, offset, &self.buffer[..count])?,
            }
            offset += count as u64;
            self.advance(count as u64)?;
            if count < wanted {
                break;
            }
        }
        Ok(offset)
    }

    fn advance(&self, bytes: u64) -> Result<()> {
        ensure!((self.progress)(bytes), "interrupted");
        Ok(())
    }

    /// Notes the failure of one thing, and ends the copy if the next would fare no better.
    fn tolerate<T>(&mut self, path: &[u8], outcome: Result<T>) -> Result<Option<T>> {
        let error = match outcome.at(path) {
            Ok(value) if (self.progress)(0) => return Ok(Some(value)),
            Ok(_) => anyhow::anyhow!("interrupted"),
            Err(error) => error,
        };
        self.failures.push(format!("{error:#}"));
        let kind = error.downcast_ref().map(fsmod::Error::kind);
        if kind == Some(ErrorKind::NoSpace)
            || self.volume.writable().is_err()
            || !(self.progress)(0)
        {
            self.verdict()?;
        }
        Ok(None)
    }

    fn verdict(&self) -> Result<()> {
        ensure!(self.failures.is_empty(), self.failures.join("\n"));
        Ok(())
    }
}

impl Original {
    fn new(kind: Kind, mode: u32, (uid, gid): (u32, u32), times: (i64, i64)) -> Self {
        let node = NewNode {
            kind,
            permissions: (mode & 0o7777) as u16,
            uid,
            gid,
            device: DeviceNumber::default(),
        };
        let times = Some(times);
        Self { node, times }
    }
}

/// Reads until the buffer is full or the source ends, so that writes are of whole blocks.
fn read_up_to(source: &mut dyn Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match source.read(&mut buffer[filled..])? {
            0 => break,
            count => filled += count,
        }
    }
    Ok(filled)
}

fn write_sparsely(volume: &mut Volume, ino: Ino, offset: u64, data: &[u8]) -> Result<()> {
    let block = vec![0; volume.info().block_size as usize];
    for (index, piece) in data.chunks(block.len()).enumerate() {
        if piece != &block[..piece.len()] {
            volume.write_all(ino, offset + (index * block.len()) as u64, piece)?;
        }
    }
    Ok(())
}
