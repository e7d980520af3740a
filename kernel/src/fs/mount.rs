//! The mount table, which joins volumes into one tree.

use super::*;

const MAX_MOUNTS: usize = 32;

/// In the order of mounting, so each comes after the one that has its mount point.
static MOUNTS: Global<Vec<Rc<Mount>>> = Global::new(Vec::new());

pub enum Backend {
    Disk(Rc<DiskVolume>),
    Synthetic(&'static dyn Synthetic),
}

pub struct Mount {
    pub id: u32,
    pub source: String,
    pub path: Vec<u8>,
    /// The directory that it hides. The root has none.
    pub covers: Option<Held>,
    pub root: Ino,
    pub backend: Backend,
    flags: Cell<u32>,
}

pub type Locked<'a> = SleepGuard<'a, Volume<'static>>;

impl Mount {
    pub fn disk(&self) -> Result<&Rc<DiskVolume>> {
        match &self.backend {
            Backend::Disk(disk) => Ok(disk),
            Backend::Synthetic(_) => Err(EPERM),
        }
    }

    #[inline(always)]
    pub fn volume(&self) -> Result<Locked<'_>> {
        Ok(self.disk()?.lock())
    }

    pub fn is_read_only(&self) -> bool {
        self.volume().is_ok_and(|volume| self.has(MS_RDONLY) || volume.writable().is_err())
    }

    /// Tests one of mount(2)'s `MS_` bits.
    pub fn has(&self, flag: u32) -> bool {
        self.flags.get() & flag != 0
    }

    pub fn root(self: &Rc<Self>) -> Node {
        Node { mount: self.clone(), ino: self.root }
    }

    /// A volume that becomes read-only is marked closed on its disk, so that fsck can look at it.
    pub fn remount(&self, flags: u32) -> Result {
        if flags & MS_RDONLY != 0 {
            self.disk()?.sync()?;
            require(!mapping::has_writers(self.id), EBUSY.because("a file is mapped for writing"))?;
            self.volume()?.close()?;
        } else if self.is_read_only() {
            volume::prepare_to_write(&mut *self.volume()?, &self.source, self.covers.is_none());
            self.volume()?.writable()?;
        }
        self.flags.set(flags);
        Ok(())
    }

    /// Says on the console what has been mounted, and why if it takes no writes.
    pub fn announce(&self) {
        let Ok(volume) = self.volume() else { return };
        let (source, path, format) = (&self.source, Escaped(&self.path), volume.info().format);
        match volume.writable() {
            _ if self.has(MS_RDONLY) => log!("{source} on {path}: {format}, read-only"),
            Ok(()) => log!("{source} on {path}: {format}"),
            Err(error) => log!("{source} on {path}: {format}, read-only: {error}"),
        }
    }
}

/// A number for a mount. None is used twice.
pub fn new_id() -> u32 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Relaxed) as u32
}

/// Every mount. They count as busy until the list is dropped.
pub fn all() -> Vec<Rc<Mount>> {
    MOUNTS.lock().clone()
}

/// Every mounted volume. These do not keep their mounts busy.
pub fn disks() -> Vec<Rc<DiskVolume>> {
    MOUNTS.lock().iter().filter_map(|mount| mount.disk().ok().cloned()).collect()
}

/// How much of the heap all their buffer caches may use.
pub fn cache_bytes() -> usize {
    MOUNTS.lock().iter().flat_map(|mount| mount.disk()).map(|disk| disk.cache_bytes).sum()
}

pub fn root() -> Node {
    MOUNTS.lock()[0].root()
}

/// The root of whatever is mounted on a node, or else the node.
#[inline]
pub fn cross(mut node: Node) -> Node {
    for mount in MOUNTS.lock().iter() {
        if mount.covers.as_ref().is_some_and(|covered| covered.id() == node.id()) {
            node = mount.root();
        }
    }
    node
}

/// A directory and its path. The first mount, the root, is on none.
type MountPoint = Option<(Held, Vec<u8>)>;

pub fn add(backend: Backend, source: &str, on: MountPoint, flags: u32) -> Result<Rc<Mount>> {
    let (source, (covers, path)) = (source.into(), on.unzip());
    let path = path.unwrap_or(b"/".into());
    let (id, root) = match &backend {
        Backend::Disk(disk) => (disk.id, disk.lock().root()),
        Backend::Synthetic(_) => (new_id(), <dyn Synthetic>::ROOT),
    };
    require(MOUNTS.lock().len() < MAX_MOUNTS, ENOMEM.because("the mount table is full"))?;
    let mount = Mount { id, source, path, covers, root, backend, flags: flags.into() };
    Ok(MOUNTS.lock().push_mut(Rc::new(mount)).clone())
}

/// Unmounts the mount whose root this is, unless anything else refers to it.
pub fn remove(root: Node) -> Result {
    require(root.ino == root.mount.root, EINVAL.because("nothing is mounted there"))?;
    let references_in_table_and_root = 2;
    let idle = Rc::strong_count(&root.mount) == references_in_table_and_root;
    require(idle && root.mount.covers.is_some(), EBUSY)?;
    MOUNTS.lock().retain(|mount| mount.id != root.mount.id);
    root.mount.disk().map_or(Ok(()), |disk| disk.close())
}

/// Writes every change to its disk. One volume's failure does not stop the others.
pub fn sync() -> Result {
    disks().iter().map(|disk| disk.sync()).reduce(Result::and).unwrap_or(Ok(()))
}

/// Closes every volume, once no process is left. Says whether all went well.
pub fn close_all() -> bool {
    let mut safe = true;
    while let Some(mount) = { MOUNTS.lock().pop() } {
        if let Ok(Err(error)) = mount.disk().map(|disk| disk.close()) {
            log!("{}: cannot unmount: {error}", Escaped(&mount.path));
            safe = false;
        }
    }
    safe
}
