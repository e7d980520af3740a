//! A node is an inode of some mount: what a path leads to.

use super::{mount::Locked, mount::Mount, *};

/// What `stat` tells of something that is on no disk: root's, empty, and made just now.
pub fn made_up_status(kind: Kind, permissions: u16) -> Status {
    Status::new(kind, permissions, crate::drivers::clock::now().as_secs() as i64)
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

    /// Its volume, unless that takes no writes. The error then says why.
    pub fn change(&self, who: &Credentials) -> Result<Locked<'_>> {
        let mut volume = self.mount.volume()?;
        volume.set_privileged(who.is_root());
        require(!self.mount.has(MS_RDONLY), EROFS)?;
        Ok(volume.writable().map(|()| volume)?)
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
            Backend::Disk(disk) => Ok(disk.lock().stat(self.ino)?),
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
                Ok(disk.lock().read_dir(self.ino, cursor)?.map(|entry| (entry.ino, entry.name)))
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
        let count = self.change(who)?.write(self.ino, offset, data)?;
        mapping::after_write(self.id(), offset, &data[..count]);
        Ok(count)
    }

    pub fn truncate(&self, size: u64, who: &Credentials) -> Result {
        let kept = self.status()?.size.min(size);
        self.change(who)?.truncate(self.ino, size)?;
        mapping::after_truncate(self.id(), kept);
        Ok(())
    }
}

/// A counted reference to a node. The node then outlives its last name, and keeps its mount busy.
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
