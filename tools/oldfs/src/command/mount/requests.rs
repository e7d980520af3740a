//! Answers each FUSE request with a call on the volume.
//!
//! The kernel has checked permissions and applied the umask. Files have no state
//! of their own here, so opening and closing need no answer but the default.

use super::owners::Id;
use super::served::Served;
use crate::command::terminal::warn;
use fsmod::{Attributes, ErrorKind, Kind, Result};
use fuser::*;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

/// How long the kernel may trust an answer. Every change passes through it, so this could be any time.
const TRUST: Duration = Duration::from_secs(60);
/// Inode numbers are not reused while the kernel knows them, so they need no generation.
const GENERATION: Generation = Generation(0);
const SEEK_DATA: i32 = 3;

/// The volume, shared between threads. It is gone once it has been closed.
#[derive(Clone)]
pub struct Requests(Arc<Mutex<Option<Served>>>);

impl Requests {
    pub fn new(served: Served) -> Self {
        Self(Arc::new(Mutex::new(Some(served))))
    }

    /// After a panic the volume is left unclosed, so that fsck will look at it.
    pub fn close(&self) -> Result<()> {
        let served = self.0.lock().ok().and_then(|mut served| served.take());
        served.map_or(Ok(()), Served::close)
    }

    pub fn serve<T>(&self, work: impl FnOnce(&mut Served) -> Result<T>) -> Result<T, Errno> {
        let mut served = self.0.lock().map_err(|_| Errno::EIO)?;
        work(served.as_mut().ok_or(Errno::EIO)?).map_err(|error| {
            use ErrorKind::{Corrupt, Io, OutOfRange, Unsupported};
            // A program sees only a number, which for these says too little.
            if matches!(error.kind(), Corrupt | Io | OutOfRange | Unsupported) {
                warn(&error);
            }
            Errno::from_i32(error.kind().errno())
        })
    }

    /// Only root may use the space that FFS keeps in reserve: the host's root, or the volume's.
    fn act_for(&self, caller: &Request) {
        let _ = self.serve(|fs| {
            let is_root = |uid| uid == 0 || fs.owners.stored(Id::User, uid).unwrap_or(0) == 0;
            fs.volume.set_privileged(caller.uid().is_none_or(is_root));
            Ok(())
        });
    }

    fn entry(&self, reply: ReplyEntry, work: impl FnOnce(&mut Served) -> Result<FileAttr>) {
        match self.serve(work) {
            Ok(attributes) => reply.entry(&TRUST, &attributes, GENERATION),
            Err(errno) => reply.error(errno),
        }
    }

    fn attributes(&self, reply: ReplyAttr, work: impl FnOnce(&mut Served) -> Result<FileAttr>) {
        match self.serve(work) {
            Ok(attributes) => reply.attr(&TRUST, &attributes),
            Err(errno) => reply.error(errno),
        }
    }

    fn data(&self, reply: ReplyData, work: impl FnOnce(&mut Served) -> Result<Vec<u8>>) {
        match self.serve(work) {
            Ok(data) => reply.data(&data),
            Err(errno) => reply.error(errno),
        }
    }

    fn done(&self, reply: ReplyEmpty, work: impl FnOnce(&mut Served) -> Result<()>) {
        match self.serve(work) {
            Ok(()) => reply.ok(),
            Err(errno) => reply.error(errno),
        }
    }
}

impl Filesystem for Requests {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> std::io::Result<()> {
        // Whole seconds are always among the granularities allowed.
        let _ = config.set_time_granularity(Duration::from_secs(1));
        Ok(())
    }

    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        self.entry(reply, |fs| {
            let ino = fs.volume.lookup(fs.ino(parent), name.as_bytes())?;
            fs.introduce(ino)
        });
    }

    fn forget(&self, _: &Request, node: INodeNo, lookups: u64) {
        // This request takes no reply.
        let _ = self.serve(|fs| fs.forget(fs.ino(node), lookups));
    }

    fn getattr(&self, _: &Request, node: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        self.attributes(reply, |fs| fs.attributes(fs.ino(node)));
    }

    fn setattr(
        &self,
        request: &Request,
        node: INodeNo,
        mode: Option<u32>,
        uid: Option<u32>,
        gid: Option<u32>,
        size: Option<u64>,
        atime: Option<TimeOrNow>,
        mtime: Option<TimeOrNow>,
        _: Option<SystemTime>,
        _: Option<FileHandle>,
        _: Option<SystemTime>,
        _: Option<SystemTime>,
        _: Option<SystemTime>,
        _: Option<BsdFileFlags>,
        _: bool,
        reply: ReplyAttr,
    ) {
        self.act_for(request);
        self.attributes(reply, |fs| {
            let change = Attributes {
                permissions: mode.map(|mode| (mode & 0o7777) as u16),
                uid: uid.and_then(|uid| fs.owners.stored(Id::User, uid)),
                gid: gid.and_then(|gid| fs.owners.stored(Id::Group, gid)),
                atime: atime.map(|time| fs.seconds(time)),
                mtime: mtime.map(|time| fs.seconds(time)),
                flags: None,
            };
            fs.change(fs.ino(node), size, &change)
        });
    }

    fn readlink(&self, _: &Request, node: INodeNo, reply: ReplyData) {
        self.data(reply, |fs| fs.volume.read_link(fs.ino(node)));
    }

    fn mknod(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        mode: u32,
        _: u32,
        device: u32,
        owner: Owner,
        reply: ReplyEntry,
    ) {
        self.act_for(request);
        self.entry(reply, |fs| fs.create(parent, name, mode, device, owner));
    }

    fn mkdir(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        mode: u32,
        _: u32,
        owner: Owner,
        reply: ReplyEntry,
    ) {
        self.act_for(request);
        let mode = mode | Kind::Directory.mode_bits();
        self.entry(reply, |fs| fs.create(parent, name, mode, 0, owner));
    }

    fn symlink(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        target: &Path,
        owner: Owner,
        reply: ReplyEntry,
    ) {
        self.act_for(request);
        self.entry(reply, |fs| {
            let (directory, target) = (fs.ino(parent), target.as_os_str().as_bytes());
            let node = fs.new_node(directory, Kind::Symlink.mode_bits(), owner)?;
            let ino =
                (fs.volume).symlink(directory, name.as_bytes(), target, node.uid, node.gid)?;
            fs.introduce(ino)
        });
    }

    fn link(
        &self,
        request: &Request,
        node: INodeNo,
        parent: INodeNo,
        name: &OsStr,
        reply: ReplyEntry,
    ) {
        self.act_for(request);
        self.entry(reply, |fs| {
            let ino = fs.ino(node);
            fs.volume.link(ino, fs.ino(parent), name.as_bytes())?;
            fs.introduce(ino)
        });
    }

    fn unlink(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.done(reply, |fs| {
            let (directory, name) = (fs.ino(parent), name.as_bytes());
            fs.removing(directory, name, |volume| volume.unlink(directory, name))
        });
    }

    fn rmdir(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.done(reply, |fs| {
            let (directory, name) = (fs.ino(parent), name.as_bytes());
            fs.removing(directory, name, |volume| volume.rmdir(directory, name))
        });
    }

    fn rename(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        new_parent: INodeNo,
        new_name: &OsStr,
        flags: RenameFlags,
        _: Option<Owner>,
        reply: ReplyEmpty,
    ) {
        self.act_for(request);
        // The kernel itself sees to "do not replace". No format can exchange two names at once.
        if !(flags - RenameFlags::RENAME_NOREPLACE).is_empty() {
            return reply.error(Errno::EINVAL);
        }
        self.done(reply, |fs| {
            let (from, to, new_name) = (fs.ino(parent), fs.ino(new_parent), new_name.as_bytes());
            fs.removing(to, new_name, |volume| volume.rename(from, name.as_bytes(), to, new_name))
        });
    }

    fn read(
        &self,
        _: &Request,
        node: INodeNo,
        _: FileHandle,
        offset: u64,
        size: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        self.data(reply, |fs| fs.read(fs.ino(node), offset, size));
    }

    fn write(
        &self,
        request: &Request,
        node: INodeNo,
        _: FileHandle,
        offset: u64,
        data: &[u8],
        flags: WriteFlags,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyWrite,
    ) {
        self.act_for(request);
        let write = |fs: &mut Served| {
            fs.writes += 1;
            // For pages changed through `mmap` the kernel heeds an error, but not a short count.
            match flags.contains(WriteFlags::FUSE_WRITE_CACHE) {
                true => fs.volume.write_all(fs.ino(node), offset, data).map(|()| data.len()),
                false => fs.volume.write(fs.ino(node), offset, data),
            }
        };
        match self.serve(write) {
            Ok(count) => reply.written(count as u32),
            Err(errno) => reply.error(errno),
        }
    }

    /// The kernel asks only for the next data or the next hole.
    fn lseek(
        &self,
        _: &Request,
        node: INodeNo,
        _: FileHandle,
        offset: i64,
        whence: i32,
        reply: ReplyLseek,
    ) {
        match self.serve(|fs| fs.seek(fs.ino(node), offset as u64, whence == SEEK_DATA)) {
            Ok(Some(offset)) => reply.offset(offset as i64),
            Ok(None) => reply.error(Errno::ENXIO),
            Err(errno) => reply.error(errno),
        }
    }

    /// Linux passes on `fsync`, but not `sync` or `syncfs`. So any `fsync` syncs everything.
    fn fsync(&self, _: &Request, _: INodeNo, _: FileHandle, _: bool, reply: ReplyEmpty) {
        self.done(reply, |fs| fs.volume.sync());
    }

    fn fsyncdir(&self, _: &Request, _: INodeNo, _: FileHandle, _: bool, reply: ReplyEmpty) {
        self.done(reply, |fs| fs.volume.sync());
    }

    fn readdir(
        &self,
        _: &Request,
        node: INodeNo,
        _: FileHandle,
        cursor: u64,
        mut reply: ReplyDirectory,
    ) {
        match self.serve(|fs| fs.list(fs.ino(node), cursor, &mut reply)) {
            Ok(()) => reply.ok(),
            Err(errno) => reply.error(errno),
        }
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        let (usage, info) = match self.serve(|fs| Ok((fs.volume.usage()?, fs.volume.info()))) {
            Ok(answer) => answer,
            Err(errno) => return reply.error(errno),
        };
        let blocks = |bytes| bytes / u64::from(info.fragment_size);
        reply.statfs(
            blocks(usage.total_bytes),
            blocks(usage.free_bytes),
            blocks(usage.available_bytes),
            usage.inodes.into(),
            usage.free_inodes.into(),
            info.block_size,
            info.limits.name_length as u32,
            info.fragment_size,
        );
    }
}
