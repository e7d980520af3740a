//! The mount table, which joins volumes into one tree.

use super::{Held, Node, Synthetic};
use crate::dev::disk::{Claim, Part};
use crate::error::{EBUSY, EINVAL, ENOMEM, EPERM, EROFS, Result, require};
use crate::{drivers::clock, log, memory};
use alloc::{boxed::Box, rc::Rc, string::String, sync::Arc, vec::Vec};
use core::cell::{Cell, RefCell, RefMut};
use fsmod::{Escaped, Format, Ino, Options, State, Verdict, Volume};
use linux_raw_sys::general::{MS_NODEV, MS_NOSUID, MS_RDONLY};

const MAX_MOUNTS: usize = 32;
/// What the buffer caches leave of the heap, at least.
const HEAP_RESERVE: usize = 4 << 20;
const SMALLEST_CACHE: usize = 64 << 10;
const CACHE_BYTES_PER_INODE: usize = 4 << 10;

/// How many of a repair's findings are shown. `dmesg` has the rest.
const FINDINGS_SHOWN: usize = 5;

pub enum Backend {
    Disk(Box<DiskVolume>),
    Synthetic(&'static dyn Synthetic),
}

pub struct DiskVolume {
    pub volume: RefCell<Volume<'static>>,
    pub cache_bytes: usize,
    /// Whether a failed write-back has been reported.
    failed: Cell<bool>,
    _claim: Claim,
}

#[derive(Clone, Copy, Default)]
pub struct MountOptions {
    pub format: Option<Format>,
    /// mount(2)'s `MS_` bits.
    pub flags: u32,
    /// Repair the volume if it was not closed.
    pub repair: bool,
    pub mode_1000_links: bool,
}

pub struct Mount {
    /// Never used twice.
    pub id: u32,
    pub source: String,
    pub path: Vec<u8>,
    /// The directory that it hides. The root has none.
    pub covers: Option<Held>,
    pub root: Ino,
    pub backend: Backend,
    pub flags: Cell<u32>,
}

impl Mount {
    pub fn volume(&self) -> Result<RefMut<'_, Volume<'static>>> {
        match &self.backend {
            Backend::Disk(disk) => Ok(disk.volume.borrow_mut()),
            Backend::Synthetic(_) => Err(EPERM),
        }
    }

    /// The volume, unless it takes no writes. The error then says why.
    pub fn volume_to_change(&self) -> Result<RefMut<'_, Volume<'static>>> {
        let volume = self.volume()?;
        require(self.flags.get() & MS_RDONLY == 0, EROFS)?;
        volume.writable()?;
        Ok(volume)
    }

    pub fn is_read_only(&self) -> bool {
        self.volume().is_ok() && self.volume_to_change().is_err()
    }

    pub fn honours_set_id(&self) -> bool {
        self.flags.get() & MS_NOSUID == 0
    }

    pub fn honours_devices(&self) -> bool {
        self.flags.get() & MS_NODEV == 0
    }

    pub fn root(self: &Rc<Self>) -> Node {
        Node { mount: self.clone(), ino: self.root }
    }

    pub fn sync(&self) -> Result {
        self.volume().map_or(Ok(()), |mut volume| Ok(volume.sync()?))
    }

    /// A volume that becomes read-only is marked closed on its disk, so that fsck can look at it.
    pub fn remount(&self, flags: u32) -> Result {
        let mut volume = self.volume()?;
        if flags & MS_RDONLY != 0 {
            volume.close()?;
        } else {
            if self.covers.is_none() {
                repair(&mut volume, &self.source);
            }
            volume.writable()?;
        }
        self.flags.set(flags);
        Ok(())
    }

    /// Says on the console what has been mounted, and why if it takes no writes.
    pub fn announce(&self) {
        let Ok(format) = self.volume().map(|volume| volume.info().format) else {
            return;
        };
        let (source, path) = (&self.source, Escaped(&self.path));
        match self.volume_to_change() {
            Ok(_) => log!("{source} on {path}: {format}"),
            Err(error) if error == EROFS => log!("{source} on {path}: {format}, read-only"),
            Err(error) => log!("{source} on {path}: {format}, read-only: {error}"),
        }
    }

    fn close(&self) -> Result {
        self.volume().map_or(Ok(()), |mut volume| Ok(volume.close()?))
    }
}

/// In the order of mounting, so each comes after the one that it stands on.
#[derive(Default)]
pub struct Mounts {
    table: Vec<Rc<Mount>>,
    last_id: u32,
}

impl Mounts {
    pub fn iter(&self) -> impl Iterator<Item = &Rc<Mount>> {
        self.table.iter()
    }

    pub fn root(&self) -> Node {
        self.table[0].root()
    }

    /// The root of whatever is mounted on a node, or else the node.
    #[inline]
    pub fn cross(&self, mut node: Node) -> Node {
        for mount in &self.table {
            if mount.covers.as_ref().is_some_and(|covered| covered.id() == node.id()) {
                node = mount.root();
            }
        }
        node
    }

    /// Opens the volume in `part`, with its share of the heap as a buffer cache.
    pub fn open_volume(&self, part: &Part, mount: MountOptions) -> Result<Backend> {
        // The root can overlap no other mount, so a boot need not probe it before opening it.
        let (place, bytes) = match self.table.is_empty() && !part.is_whole() {
            true => (part.clone(), part.bytes()),
            false => part.find_volume(mount.format)?,
        };
        place.check_unmounted(0..bytes)?;
        let mut options = Options::default();
        options.format = mount.format;
        options.mode_1000_links = mount.mode_1000_links;
        options.clock = Arc::new(|| clock::now().as_secs() as i64);
        // The root leaves more, since other mounts may follow.
        let quarters = if self.table.is_empty() { 2 } else { 3 };
        options.cache_bytes =
            (self.spare_cache() / 4 * quarters).min(bytes as usize).max(SMALLEST_CACHE);
        options.inode_slots = options.inode_slots.max(options.cache_bytes / CACHE_BYTES_PER_INODE);
        // Read-ahead and write-back make longer requests than any one call could.
        options.bypass_bytes = usize::MAX;
        let mut volume = match part.disk.is_read_only() {
            true => Volume::open(place.open(), &options)?,
            false => Volume::open_writable(place.open(), &options)?,
        };
        let claim = place.claim(volume.info().bytes)?;
        if mount.repair && mount.flags & MS_RDONLY == 0 && !part.disk.is_read_only() {
            repair(&mut volume, &part.name);
        }
        Ok(Backend::Disk(Box::new(DiskVolume {
            volume: RefCell::new(volume),
            cache_bytes: options.cache_bytes,
            failed: Cell::new(false),
            _claim: claim,
        })))
    }

    fn disks(&self) -> impl Iterator<Item = (&Mount, &DiskVolume)> {
        self.table.iter().filter_map(|mount| match &mount.backend {
            Backend::Disk(disk) => Some((&**mount, &**disk)),
            Backend::Synthetic(_) => None,
        })
    }

    fn spare_cache(&self) -> usize {
        let budget = memory::heap_usage().0.saturating_sub(HEAP_RESERVE) * 3 / 4;
        budget.saturating_sub(self.disks().map(|(_, disk)| disk.cache_bytes).sum())
    }

    /// Adds a mount on a directory with this path. The first, the root, is on none.
    pub fn add(
        &mut self,
        backend: Backend,
        source: String,
        on: Option<(&Node, Vec<u8>)>,
        flags: u32,
    ) -> Result<&Rc<Mount>> {
        require(self.table.len() < MAX_MOUNTS, ENOMEM.because("the mount table is full"))?;
        let covers = on.as_ref().map(|(directory, _)| directory.hold()).transpose()?;
        let path = on.map_or(b"/".into(), |(_, path)| path);
        let root = match &backend {
            Backend::Disk(disk) => disk.volume.borrow().root(),
            Backend::Synthetic(_) => <dyn Synthetic>::ROOT,
        };
        self.last_id += 1;
        let (id, flags) = (self.last_id, Cell::new(flags));
        Ok(self.table.push_mut(Rc::new(Mount { id, source, path, covers, root, backend, flags })))
    }

    /// Unmounts the mount whose root this is, unless anything else refers to it.
    pub fn remove(&mut self, root: Node) -> Result {
        require(root.ino == root.mount.root, EINVAL.because("nothing is mounted there"))?;
        let references_in_table_and_root = 2;
        let idle = Rc::strong_count(&root.mount) == references_in_table_and_root;
        require(idle && root.mount.covers.is_some(), EBUSY)?;
        self.table.retain(|mount| mount.id != root.mount.id);
        root.mount.close()
    }

    /// Writes every change to its disk. A volume that fails is reported once.
    pub fn sync(&self) -> Result {
        let mut result = Ok(());
        for (mount, disk) in self.disks() {
            let Err(error) = mount.sync() else { continue };
            if !disk.failed.replace(true) {
                log!("{}: cannot write changes back: {error}", Escaped(&mount.path));
            }
            result = Err(error);
        }
        result
    }

    /// Unmounts everything, once no process is left. Says whether all went well.
    pub fn close(mut self) -> bool {
        let mut safe = true;
        while let Some(mount) = self.table.pop() {
            if let Err(error) = mount.close() {
                log!("{}: cannot unmount: {error}", Escaped(&mount.path));
                safe = false;
            }
        }
        safe
    }
}

/// Runs fsck on a volume that was not closed. If that fails, it stays read-only.
fn repair(volume: &mut Volume<'_>, name: &str) {
    if volume.writable().is_ok() || volume.info().state == State::Clean {
        return;
    }
    log!("{name}: the volume was not closed; repairing it");
    match volume.repair() {
        Ok(report) => {
            for (index, finding) in report.findings.iter().enumerate() {
                log::line(index < FINDINGS_SHOWN, format_args!("{name}: {finding}"));
            }
            let done = report.verdict() != Verdict::FaultsLeft;
            log!("{name}: {}", if done { "repaired" } else { "some faults are left" });
        }
        Err(error) => log!("{name}: the repair failed: {error}"),
    }
}
