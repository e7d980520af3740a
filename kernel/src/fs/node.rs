//! A node is an inode of some mount: what a path leads to.

use super::mount::{Backend, Mount};
use crate::error::{EINVAL, ENOENT, Result};
use crate::process::{Kernel, text};
use alloc::{boxed::Box, rc::Rc, string::String, vec::Vec};
use core::ops::Deref;
use fsmod::{DeviceNumber, Ino, Kind};

/// What `stat` tells. Times are seconds since 1970.
#[derive(Clone, Copy)]
pub struct Status {
    pub kind: Kind,
    pub permissions: u16,
    pub links: u32,
    pub uid: u32,
    pub gid: u32,
    pub size: u64,
    pub device: DeviceNumber,
    pub atime: i64,
    pub mtime: i64,
    pub ctime: i64,
}

impl Status {
    /// For something that is on no disk: root's, empty, and made just now.
    pub fn new(kind: Kind, permissions: u16) -> Self {
        let [atime, mtime, ctime] = [crate::drivers::clock::now().as_secs() as i64; 3];
        let device = DeviceNumber::default();
        Self { kind, permissions, links: 1, uid: 0, gid: 0, size: 0, device, atime, mtime, ctime }
    }
}

impl From<fsmod::Stat> for Status {
    fn from(stat: fsmod::Stat) -> Self {
        let fsmod::Stat { kind, permissions, links, uid, gid, size, device, .. } = stat;
        let fsmod::Stat { atime, mtime, ctime, .. } = stat;
        Self { kind, permissions, links, uid, gid, size, device, atime, mtime, ctime }
    }
}

pub type Entries<'a> = Box<dyn Iterator<Item = (Ino, String)> + 'a>;

/// A filesystem that the kernel makes up as it is asked: /dev and /proc.
/// Its root is inode 1, and is every directory's parent.
pub trait Synthetic {
    /// A directory's names, but for "." and "..".
    fn entries<'a>(&self, kernel: &'a Kernel, directory: Ino) -> Entries<'a>;

    fn status(&self, ino: Ino) -> Status;

    fn read_link(&self, _: &Kernel, _: Ino) -> Result<Vec<u8>> {
        Err(EINVAL)
    }
}

impl dyn Synthetic {
    pub const ROOT: Ino = Ino(1);

    fn all_entries<'a>(&self, kernel: &'a Kernel, directory: Ino) -> Entries<'a> {
        let dots = [(directory, ".".into()), (Self::ROOT, "..".into())];
        Box::new(dots.into_iter().chain(self.entries(kernel, directory)))
    }
}

/// A mount's number and an inode's. No two live nodes have the same.
pub type NodeId = (u32, Ino);

/// Good for the length of one system call. To keep one longer, [`hold`](Self::hold) it.
#[derive(Clone)]
pub struct Node {
    pub mount: Rc<Mount>,
    pub ino: Ino,
}

impl Node {
    pub fn id(&self) -> NodeId {
        (self.mount.id, self.ino)
    }

    /// Another inode of the same mount.
    pub fn sibling(&self, ino: Ino) -> Self {
        Self { mount: self.mount.clone(), ino }
    }

    pub fn hold(&self) -> Result<Held> {
        if let Ok(mut volume) = self.mount.volume() {
            volume.hold(self.ino)?;
        }
        Ok(Held(self.clone()))
    }

    #[inline(always)]
    pub fn status(&self) -> Result<Status> {
        match &self.mount.backend {
            Backend::Disk(disk) => Ok(disk.volume.borrow_mut().stat(self.ino)?.into()),
            Backend::Synthetic(made_up) => Ok(made_up.status(self.ino)),
        }
    }

    /// One name in this directory, within this mount.
    #[inline(always)]
    pub fn lookup(&self, kernel: &Kernel, name: &[u8]) -> Result<Self> {
        Ok(self.sibling(match &self.mount.backend {
            Backend::Disk(disk) => disk.volume.borrow_mut().lookup(self.ino, name)?,
            Backend::Synthetic(made_up) => {
                let mut entries = made_up.all_entries(kernel, self.ino);
                entries.find(|(_, other)| other.as_bytes() == name).ok_or(ENOENT)?.0
            }
        }))
    }

    /// The entry at `cursor`, which starts at 0 and is moved on, also past damage.
    pub fn read_dir(&self, kernel: &Kernel, cursor: &mut u64) -> Result<Option<(Ino, Vec<u8>)>> {
        match &self.mount.backend {
            Backend::Disk(disk) => {
                let entry = disk.volume.borrow_mut().read_dir(self.ino, cursor)?;
                Ok(entry.map(|entry| (entry.ino, entry.name)))
            }
            Backend::Synthetic(made_up) => {
                let entry = made_up.all_entries(kernel, self.ino).nth(*cursor as usize);
                *cursor += u64::from(entry.is_some());
                Ok(entry.map(|(ino, name)| (ino, name.into_bytes())))
            }
        }
    }

    pub fn read_link(&self, kernel: &Kernel) -> Result<Vec<u8>> {
        match &self.mount.backend {
            Backend::Disk(disk) => Ok(disk.volume.borrow_mut().read_link(self.ino)?),
            Backend::Synthetic(made_up) => made_up.read_link(kernel, self.ino),
        }
    }

    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        Ok(self.mount.volume()?.read(self.ino, offset, buffer)?)
    }

    /// Like `read`, but a short count means the file's end, never a bad block.
    pub fn read_fully(&self, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        match self.read(offset, buffer)? {
            count if count == buffer.len() => Ok(count),
            count => Ok(count + self.read(offset + count as u64, &mut buffer[count..])?),
        }
    }

    pub fn write(&self, offset: u64, data: &[u8]) -> Result<usize> {
        text::forget(self.id());
        Ok(self.mount.volume_to_change()?.write(self.ino, offset, data)?)
    }

    pub fn truncate(&self, size: u64) -> Result {
        text::forget(self.id());
        Ok(self.mount.volume_to_change()?.truncate(self.ino, size)?)
    }
}

/// A node that outlives its last name, and keeps its mount busy.
pub struct Held(Node);

impl Deref for Held {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.0
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        if let Ok(Err(error)) = self.mount.volume().map(|mut volume| volume.release(self.ino)) {
            crate::note!("{}: {error}", self.mount.source);
        }
    }
}
