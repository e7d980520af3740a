//! A volume in FUSE's terms.
//!
//! The kernel counts the times that it has been told of an inode, and says when
//! it forgets them. Until then it may use the number, even of a file that has
//! lost its last name, so such a file is held: its number is not given out again.

use super::owners::{Id, Owners};
use crate::command::terminal::warn;
use crate::command::walk::{MAX_DIRECTORY_FAULTS, is_malformed};
use fsmod::{Attributes, Clock, DeviceNumber, Error, ErrorKind, Ino, Kind, NewNode, Result};
use fsmod::{SECTOR_SIZE, Stat, Volume};
use fuser::{FileAttr, FileType, INodeNo, Owner, ReplyDirectory, TimeOrNow};
use std::collections::HashMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// Past this many extents, the rest of a file is counted as if it had no holes.
const MAX_EXTENTS_COUNTED: usize = 256;
/// The size of transfer that programs are told to prefer.
const PREFERRED_BYTES: u32 = 64 << 10;
const SET_GROUP_ID: u16 = 0o2000;
/// Set in a listing's offset once it has stepped over damage. No directory is this long.
const PAST_DAMAGE: u64 = 1 << 62;

#[derive(Default)]
struct Known {
    lookups: u64,
    is_held: bool,
}

pub struct Served {
    pub volume: Volume<'static>,
    pub owners: Owners,
    /// How many writes the kernel has sent.
    pub writes: u64,
    clock: Clock,
    known: HashMap<Ino, Known>,
}

impl Served {
    pub fn new(volume: Volume<'static>, owners: Owners, clock: Clock) -> Self {
        let known = HashMap::new();
        Self { volume, owners, writes: 0, clock, known }
    }

    pub fn close(mut self) -> Result<()> {
        let mut held = self.known.iter().filter(|(_, known)| known.is_held);
        let released = held.try_for_each(|(&ino, _)| self.volume.release(ino));
        released.and(self.volume.unmount())
    }

    /// FUSE's root is always 1, so that number and the volume's root change places.
    fn exchange(&self, number: u32) -> u32 {
        match self.volume.root().0 {
            root if number == root => 1,
            root if number == 1 => root,
            _ => number,
        }
    }

    pub fn ino(&self, node: INodeNo) -> Ino {
        Ino(self.exchange(node.0 as u32))
    }

    fn node(&self, ino: Ino) -> INodeNo {
        INodeNo(self.exchange(ino.0).into())
    }

    pub fn attributes(&mut self, ino: Ino) -> Result<FileAttr> {
        let stat = self.volume.stat(ino)?;
        Ok(FileAttr {
            ino: self.node(ino),
            size: stat.size,
            blocks: self.stored_bytes(&stat).div_ceil(SECTOR_SIZE as u64),
            atime: system_time(stat.atime),
            mtime: system_time(stat.mtime),
            ctime: system_time(stat.ctime),
            crtime: UNIX_EPOCH,
            kind: file_type(stat.kind),
            perm: stat.permissions,
            nlink: stat.links,
            uid: self.owners.shown(Id::User, stat.uid),
            gid: self.owners.shown(Id::Group, stat.gid),
            rdev: rustix::fs::makedev(stat.device.major, stat.device.minor) as u32,
            blksize: PREFERRED_BYTES,
            flags: stat.flags,
        })
    }

    /// `cp` and `tar` look for holes only in a file that stores less than its size.
    fn stored_bytes(&mut self, stat: &Stat) -> u64 {
        let (mut offset, mut holes) = (0, 0);
        for _ in 0..MAX_EXTENTS_COUNTED {
            if stat.kind != Kind::File || offset >= stat.size {
                break;
            }
            let Ok(extent) = self.volume.extent(stat.ino, offset) else {
                break;
            };
            holes += if extent.position.is_none() { extent.length } else { 0 };
            offset += extent.length;
        }
        stat.size.saturating_sub(holes)
    }

    /// The attributes of an inode that the kernel is about to be told of.
    pub fn introduce(&mut self, ino: Ino) -> Result<FileAttr> {
        let attributes = self.attributes(ino)?;
        self.known.entry(ino).or_default().lookups += 1;
        Ok(attributes)
    }

    pub fn forget(&mut self, ino: Ino, lookups: u64) -> Result<()> {
        let known = self.known.entry(ino).or_default();
        known.lookups = known.lookups.saturating_sub(lookups);
        if known.lookups == 0 && self.known.remove(&ino).is_some_and(|known| known.is_held) {
            self.volume.release(ino)?;
        }
        Ok(())
    }

    /// Runs an operation that takes a name away, keeping its inode if the kernel knows it.
    pub fn removing(
        &mut self,
        directory: Ino,
        name: &[u8],
        remove: impl FnOnce(&mut Volume) -> Result<()>,
    ) -> Result<()> {
        let victim = self.volume.lookup(directory, name).ok();
        let Some((ino, known)) = victim.and_then(|ino| Some((ino, self.known.get_mut(&ino)?)))
        else {
            return remove(&mut self.volume);
        };
        self.volume.hold(ino)?;
        let outcome = remove(&mut self.volume);
        if !known.is_held && self.volume.stat(ino).is_ok_and(|stat| stat.links == 0) {
            known.is_held = true;
            return outcome;
        }
        outcome.and(self.volume.release(ino))
    }

    /// Describes a new node. In a set-group-id directory it takes that directory's group.
    pub fn new_node(&mut self, directory: Ino, mode: u32, owner: Owner) -> Result<NewNode> {
        let kind = Kind::from_mode(mode).unwrap_or(Kind::File);
        let mut node = NewNode::new(kind, (mode & 0o7777) as u16);
        node.uid = self.owners.stored(Id::User, owner.uid).unwrap_or(0);
        node.gid = self.owners.stored(Id::Group, owner.gid).unwrap_or(0);
        let parent = self.volume.stat(directory)?;
        if parent.permissions & SET_GROUP_ID != 0 {
            node.gid = parent.gid;
            node.permissions |= if kind == Kind::Directory { SET_GROUP_ID } else { 0 };
        }
        Ok(node)
    }

    pub fn create(
        &mut self,
        parent: INodeNo,
        name: &OsStr,
        mode: u32,
        device: u32,
        owner: Owner,
    ) -> Result<FileAttr> {
        let directory = self.ino(parent);
        let mut node = self.new_node(directory, mode, owner)?;
        node.device = DeviceNumber {
            major: rustix::fs::major(device.into()),
            minor: rustix::fs::minor(device.into()),
        };
        let ino = self.volume.create(directory, name.as_bytes(), &node)?;
        self.introduce(ino)
    }

    pub fn change(&mut self, ino: Ino, size: Option<u64>, change: &Attributes) -> Result<FileAttr> {
        if let Some(size) = size {
            self.volume.truncate(ino, size)?;
        }
        self.volume.set_attributes(ino, change)?;
        self.attributes(ino)
    }

    pub fn seconds(&self, time: TimeOrNow) -> i64 {
        let TimeOrNow::SpecificTime(time) = time else {
            return (self.clock)();
        };
        match time.duration_since(UNIX_EPOCH) {
            Ok(after) => after.as_secs() as i64,
            Err(before) => (-before.duration().as_secs_f64()).floor() as i64,
        }
    }

    /// The kernel takes a short answer for the file's end, so a fault must fail the whole read.
    pub fn read(&mut self, ino: Ino, offset: u64, size: u32) -> Result<Vec<u8>> {
        let (mut data, mut filled) = (vec![0; size as usize], 0);
        while filled < data.len() {
            match self.volume.read(ino, offset + filled as u64, &mut data[filled..])? {
                0 => break,
                count => filled += count,
            }
        }
        data.truncate(filled);
        Ok(data)
    }

    /// The first data, or the first hole, at or after `offset`. A file's end counts as a hole.
    pub fn seek(&mut self, ino: Ino, mut offset: u64, wants_data: bool) -> Result<Option<u64>> {
        let size = self.volume.stat(ino)?.size;
        let starts_inside = offset < size;
        while offset < size {
            let extent = self.volume.extent(ino, offset)?;
            if extent.position.is_some() == wants_data {
                return Ok(Some(offset));
            }
            offset += extent.length.max(1);
        }
        Ok((starts_inside && !wants_data).then_some(size))
    }

    /// Lists entries from `offset` until the reply is full, stepping over damage.
    /// An empty reply means "that was all", so a listing with gaps ends in an error instead.
    pub fn list(&mut self, directory: Ino, offset: u64, reply: &mut ReplyDirectory) -> Result<()> {
        let (mut cursor, mut mark) = (offset & !PAST_DAMAGE, offset & PAST_DAMAGE);
        let (mut faults, mut is_empty) = (0, true);
        while faults < MAX_DIRECTORY_FAULTS {
            let entry = match self.volume.read_dir(directory, &mut cursor) {
                Ok(None) if mark == 0 => return Ok(()),
                Ok(None) => break,
                // One such name would make the kernel refuse the whole listing.
                Ok(Some(entry)) if is_malformed(&entry.name) => continue,
                Ok(Some(entry)) => entry,
                Err(error) => {
                    warn(error);
                    faults += 1;
                    mark = PAST_DAMAGE;
                    continue;
                }
            };
            let kind = self.volume.stat(entry.ino).map_or(Kind::File, |stat| stat.kind);
            let name = OsStr::from_bytes(&entry.name);
            if reply.add(self.node(entry.ino), cursor | mark, file_type(kind), name) {
                return Ok(());
            }
            is_empty = false;
        }
        // An error would take the place of the entries, so it waits for the next request.
        if is_empty {
            let cause = "a directory could not be listed in full";
            return Err(Error::new(ErrorKind::Io, cause));
        }
        Ok(())
    }
}

fn system_time(seconds: i64) -> SystemTime {
    let span = Duration::from_secs(seconds.unsigned_abs());
    if seconds < 0 { UNIX_EPOCH - span } else { UNIX_EPOCH + span }
}

fn file_type(kind: Kind) -> FileType {
    match kind {
        Kind::File => FileType::RegularFile,
        Kind::Directory => FileType::Directory,
        Kind::Symlink => FileType::Symlink,
        Kind::CharDevice => FileType::CharDevice,
        Kind::BlockDevice => FileType::BlockDevice,
        Kind::Fifo => FileType::NamedPipe,
        Kind::Socket => FileType::Socket,
    }
}
