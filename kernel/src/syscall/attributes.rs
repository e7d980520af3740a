//! Calls that read and change what an inode says of its file.

use crate::drivers::clock;
use crate::error::*;
use crate::fs::{Node, Object, Path, Status};
use crate::memory::{PAGE_SIZE, Plain, Pointer};
use crate::process::{Kernel, credentials::UNCHANGED};
use fsmod::{Attributes, DeviceNumber, Follow, Ino, Kind};
use linux_raw_sys::general::*;

fn means_descriptor(path: &Path, flags: u32) -> bool {
    flags & AT_EMPTY_PATH != 0 && path.text.is_empty()
}

/// The node that the `*at` calls mean by a path and their `AT_` flags.
#[inline(always)]
pub fn find(kernel: &Kernel, path: Path, flags: u32) -> Result<(Node, Status)> {
    let node = match path.start {
        AT_FDCWD if means_descriptor(&path, flags) => Node::clone(&kernel.current.directory),
        fd if means_descriptor(&path, flags) => kernel.current.files.get(fd)?.node()?.clone(),
        _ if flags & AT_SYMLINK_NOFOLLOW != 0 => return kernel.namei(path, Follow::No),
        _ => return kernel.namei(path, Follow::Yes),
    };
    node.status().map(|status| (node, status))
}

/// Linux packs a device number as 12 high bits of the minor, 12 of the major, and the minor's low 8.
pub fn split_device(packed: u32) -> DeviceNumber {
    DeviceNumber { major: packed >> 8 & 0xfff, minor: packed & 0xff | packed >> 20 << 8 }
}

fn pack_device(DeviceNumber { major, minor }: DeviceNumber) -> u32 {
    minor >> 8 << 20 | (major & 0xfff) << 8 | minor & 0xff
}

pub fn stat(kernel: &mut Kernel, path: Path, place: Pointer<stat>, flags: u32) -> Result {
    let (status, (mount, ino)) = if means_descriptor(&path, flags) && path.start != AT_FDCWD {
        let file = kernel.current.files.get(path.start)?;
        (file.status()?, file.node().map_or((0, Ino(1)), Node::id))
    } else {
        find(kernel, path, flags).map(|(node, status)| (status, node.id()))?
    };
    let record = stat {
        st_dev: mount.into(),
        st_ino: ino.0.into(),
        st_nlink: status.links.into(),
        st_mode: status.kind.mode_bits() | u32::from(status.permissions),
        st_uid: status.uid,
        st_gid: status.gid,
        st_rdev: pack_device(status.device).into(),
        st_size: status.size as i64,
        st_blksize: PAGE_SIZE as i64,
        // Most of these formats keep no count, so holes are counted too.
        st_blocks: status.size.div_ceil(512) as i64,
        st_atime: status.atime as u64,
        st_mtime: status.mtime as u64,
        st_ctime: status.ctime as u64,
        ..stat::zeroed()
    };
    kernel.current.memory.put(place, record)
}

/// Asks on behalf of the real user, so that a set-id program can check its caller.
pub fn access(kernel: &mut Kernel, path: Path, wanted: u32, flags: u32) -> Result {
    require(wanted & !(R_OK | W_OK | X_OK) == 0, EINVAL)?;
    let own = kernel.current.credentials.clone();
    if flags & AT_EACCESS == 0 {
        kernel.current.credentials.user.effective = own.user.real;
        kernel.current.credentials.group.effective = own.group.real;
    }
    let result = find(kernel, path, flags).and_then(|(node, status)| {
        let changes_volume =
            wanted & W_OK != 0 && matches!(status.kind, Kind::File | Kind::Directory);
        require(!changes_volume || !node.mount.is_read_only(), EROFS)?;
        kernel.current.credentials.check(&status, wanted)
    });
    kernel.current.credentials = own;
    result
}

fn change(node: &Node, change: Attributes) -> Result {
    Ok(node.mount.volume_to_change()?.set_attributes(node.ino, &change)?)
}

pub fn change_mode(kernel: &mut Kernel, path: Path, mode: u32, flags: u32) -> Result {
    let (node, status) = find(kernel, path, flags)?;
    let caller = &kernel.current.credentials;
    require(caller.owns(&status), EPERM)?;
    let allowed = if caller.is_root() || caller.is_in_group(status.gid) { !0 } else { !S_ISGID };
    let permissions = Some((mode & allowed & !S_IFMT) as u16);
    change(&node, Attributes { permissions, ..Attributes::default() })
}

pub fn change_owner(kernel: &mut Kernel, path: Path, uid: u32, gid: u32, flags: u32) -> Result {
    let (node, status) = find(kernel, path, flags)?;
    let caller = &kernel.current.credentials;
    let [uid, gid] = [uid, gid].map(|id| (id != UNCHANGED).then_some(id));
    let keeps_owner = uid.is_none_or(|uid| uid == status.uid);
    let own_group = gid.is_none_or(|gid| gid == status.gid || caller.is_in_group(gid));
    require(caller.is_root() || (caller.owns(&status) && keeps_owner && own_group), EPERM)?;
    let permissions =
        (status.kind == Kind::File).then_some(status.permissions & !(S_ISUID | S_ISGID) as u16);
    change(&node, Attributes { permissions, uid, gid, ..Attributes::default() })
}

/// `utimensat`. With no path it means the descriptor, and with no times, now.
pub fn change_times(
    kernel: &mut Kernel,
    fd: i32,
    path: Option<Path>,
    times: Option<Pointer<[timespec; 2]>>,
    flags: u32,
) -> Result {
    let now = timespec { tv_sec: 0, tv_nsec: UTIME_NOW.into() };
    let times = times.map_or(Ok([now; 2]), |place| kernel.current.memory.get(place))?;
    let flags = if path.is_none() { flags | AT_EMPTY_PATH } else { flags };
    let (node, status) = find(kernel, path.unwrap_or(Path::new(b"")).at(fd), flags)?;
    let caller = &kernel.current.credentials;
    if !caller.owns(&status) {
        require(times.iter().all(|time| time.tv_nsec == now.tv_nsec), EPERM)?;
        caller.check(&status, W_OK)?;
    }
    let [atime, mtime] = times.map(|time| match u32::try_from(time.tv_nsec) {
        Ok(UTIME_OMIT) => Ok(None),
        Ok(UTIME_NOW) => Ok(Some(clock::now().as_secs() as i64)),
        Ok(..1_000_000_000) => Ok(Some(time.tv_sec)),
        _ => Err(EINVAL),
    });
    change(&node, Attributes { atime: atime?, mtime: mtime?, ..Attributes::default() })
}

pub fn truncate(kernel: &mut Kernel, path: Path, size: i64) -> Result {
    let (node, status) = kernel.namei(path, Follow::Yes)?;
    require(status.kind != Kind::Directory, EISDIR)?;
    require(status.kind == Kind::File && size >= 0, EINVAL)?;
    kernel.current.credentials.check(&status, W_OK)?;
    kernel.drop_set_id(&node, &status)?;
    node.truncate(size as u64)
}

pub fn truncate_open(kernel: &mut Kernel, fd: i32, size: i64) -> Result {
    let file = kernel.current.files.get(fd)?;
    require(matches!(file.object, Object::Stored) && file.is_writable() && size >= 0, EINVAL)?;
    file.node()?.truncate(size as u64)
}
