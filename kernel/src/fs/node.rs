//! A node is an inode of some mount: what a path leads to.

use super::mount::{Backend, Mount};
use super::{Caller, credentials::Credentials, mapping};
use crate::error::{EINVAL, ENOENT, Result};
use crate::memory::Pages;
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
    fn entries<'a>(&self, caller: &'a Caller, directory: Ino) -> Entries<'a>;

    fn status(&self, ino: Ino) -> Status;

    fn read_link(&self, _: &Caller, _: Ino) -> Result<Vec<u8>> {
        Err(EINVAL)
    }

    /// The text of a regular file, as it is now.
    fn read(&self, _: &Caller, _: Ino) -> Result<Pages> {
        Err(EINVAL)
    }

    /// Called when a lookup has found this node.
    fn prepare(&self, _: &Node) -> Result {
        Ok(())
    }
}

impl dyn Synthetic {
    pub const ROOT: Ino = Ino(1);

    fn all_entries<'a>(&self, caller: &'a Caller, directory: Ino) -> Entries<'a> {
        let dots = [(directory, ".".into()), (Self::ROOT, "..".into())];
        Box::new(dots.into_iter().chain(self.entries(caller, directory)))
    }
}

/// A mount's number and an inode's. No two live nodes have the same.
pub type NodeId = (u32, Ino);

/// Good until the thread sleeps for anything but this volume, or yields: another thread
/// may then free the inode. To keep one longer, [`hold`](Self::hold) it.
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
            Backend::Disk(disk) => Ok(disk.lock().stat(self.ino)?.into()),
            Backend::Synthetic(made_up) => Ok(made_up.status(self.ino)),
        }
    }

    #[inline(always)]
    pub fn with_status(self) -> Result<(Self, Status)> {
        self.status().map(|status| (self, status))
    }

    /// One name in this directory, within this mount.
    #[inline(always)]
    pub fn lookup(&self, caller: &Caller, name: &[u8]) -> Result<Self> {
        Ok(self.sibling(match &self.mount.backend {
            Backend::Disk(disk) => disk.lock().lookup(self.ino, name)?,
            Backend::Synthetic(made_up) => {
                let mut entries = made_up.all_entries(caller, self.ino);
                let (ino, _) = entries.find(|(_, other)| other.as_bytes() == name).ok_or(ENOENT)?;
                made_up.prepare(&self.sibling(ino)).map(|()| ino)?
            }
        }))
    }

    /// The entry at `cursor`, which starts at 0 and is moved on, also past damage.
    pub fn read_dir(&self, caller: &Caller, cursor: &mut u64) -> Result<Option<(Ino, Vec<u8>)>> {
        match &self.mount.backend {
            Backend::Disk(disk) => {
                let entry = disk.lock().read_dir(self.ino, cursor)?;
                Ok(entry.map(|entry| (entry.ino, entry.name)))
            }
            Backend::Synthetic(made_up) => {
                let entry = made_up.all_entries(caller, self.ino).nth(*cursor as usize);
                *cursor += u64::from(entry.is_some());
                Ok(entry.map(|(ino, name)| (ino, name.into_bytes())))
            }
        }
    }

    pub fn read_link(&self, caller: &Caller) -> Result<Vec<u8>> {
        match &self.mount.backend {
            Backend::Disk(disk) => Ok(disk.lock().read_link(self.ino)?),
            Backend::Synthetic(made_up) => made_up.read_link(caller, self.ino),
        }
    }

    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        let count = self.mount.volume()?.read(self.ino, offset, buffer)?;
        mapping::after_read(self.id(), offset, &mut buffer[..count]);
        Ok(count)
    }

    pub fn write(&self, offset: u64, data: &[u8], who: &Credentials) -> Result<usize> {
        let count = self.mount.volume_to_change(who)?.write(self.ino, offset, data)?;
        mapping::after_write(self.id(), offset, &data[..count]);
        Ok(count)
    }

    pub fn truncate(&self, size: u64, who: &Credentials) -> Result {
        let kept = self.status()?.size.min(size);
        self.mount.volume_to_change(who)?.truncate(self.ino, size)?;
        mapping::after_truncate(self.id(), kept);
        Ok(())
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
        if let Ok(disk) = self.mount.disk() {
            disk.release(self.ino);
        }
    }
}
