//! Calls that add, remove and read names in directories.

use super::attributes::{find, split_device};
use crate::error::*;
use crate::fs::{Node, Path, Status, Target};
use crate::memory::Pointer;
use crate::process::Kernel;
use alloc::rc::Rc;
use fsmod::{Follow, Kind};
use linux_raw_sys::general::*;

pub fn make_directory(kernel: &mut Kernel, path: Path, mode: u32) -> Result {
    make(kernel, path, Kind::Directory, mode & !(S_ISUID | S_ISGID), 0)
}

pub fn make_node(kernel: &mut Kernel, path: Path, mode: u32, device: u32) -> Result {
    let kind = if mode & S_IFMT == 0 { Kind::File } else { Kind::from_mode(mode).ok_or(EINVAL)? };
    require(!matches!(kind, Kind::Directory | Kind::Symlink), EINVAL)?;
    require(!kind.is_device() || kernel.current.credentials.is_root(), EPERM)?;
    make(kernel, path, kind, mode, if kind.is_device() { device } else { 0 })
}

fn make(kernel: &Kernel, path: Path, kind: Kind, mode: u32, device: u32) -> Result {
    let target = kernel.resolve(path, Follow::No)?;
    let mut node = kernel.new_node(&target, kind, mode)?;
    node.device = split_device(device);
    kernel.create(&target, node).map(drop)
}

pub fn symlink(kernel: &mut Kernel, contents: Path, path: Path) -> Result {
    require(!contents.text.is_empty(), ENOENT)?;
    let target = kernel.resolve(path, Follow::No)?;
    let owner = kernel.new_node(&target, Kind::Symlink, 0)?;
    let mut volume = target.directory.mount.volume_to_change()?;
    volume.symlink(target.directory.ino, &target.name, &contents.text, owner.uid, owner.gid)?;
    Ok(())
}

pub fn link(kernel: &mut Kernel, path: Path, new_path: Path, flags: u32) -> Result {
    require(flags & !AT_SYMLINK_FOLLOW == 0, EINVAL)?;
    let (node, status) = kernel.namei(path, if flags == 0 { Follow::No } else { Follow::Yes })?;
    let target = kernel.resolve(new_path, Follow::No)?;
    kernel.new_node(&target, Kind::File, 0)?;
    require(node.mount.id == target.directory.mount.id, EXDEV)?;
    require(status.kind != Kind::Directory, EPERM)?;
    Ok(node.mount.volume_to_change()?.link(node.ino, target.directory.ino, &target.name)?)
}

/// Checks that the caller may take this name away, and gives its node.
fn removable<'a>(kernel: &Kernel, target: &'a Target) -> Result<&'a (Node, Status)> {
    let found @ (node, status) = target.found.as_ref().ok_or(ENOENT)?;
    require(node.mount.id == target.directory.mount.id, EBUSY)?;
    kernel.check_names(target)?;
    kernel.current.credentials.check_sticky(&target.directory_status, status)?;
    Ok(found)
}

pub fn unlink(kernel: &mut Kernel, path: Path, flags: u32) -> Result {
    require(flags & !AT_REMOVEDIR == 0, EINVAL)?;
    let target = kernel.resolve(path, Follow::No)?;
    let mut volume = removable(kernel, &target)?.0.mount.volume_to_change()?;
    Ok(match flags {
        AT_REMOVEDIR => volume.rmdir(target.directory.ino, &target.name),
        _ => volume.unlink(target.directory.ino, &target.name),
    }?)
}

pub fn rename(kernel: &mut Kernel, path: Path, new_path: Path, flags: u32) -> Result {
    require(flags & !RENAME_NOREPLACE == 0, EINVAL)?;
    let (from, to) = (kernel.resolve(path, Follow::No)?, kernel.resolve(new_path, Follow::No)?);
    require(from.directory.mount.id == to.directory.mount.id, EXDEV)?;
    let (_, status) = removable(kernel, &from)?;
    if to.found.is_some() {
        require(flags == 0, EEXIST)?;
        removable(kernel, &to)?;
    }
    kernel.check_names(&to)?;
    if status.kind != Kind::Directory {
        require(!to.slash, ENOTDIR)?;
    } else if from.directory.ino != to.directory.ino {
        // Its ".." will be rewritten.
        kernel.current.credentials.check(status, W_OK)?;
    }
    let mut volume = from.directory.mount.volume_to_change()?;
    Ok(volume.rename(from.directory.ino, &from.name, to.directory.ino, &to.name)?)
}

pub fn read_link(kernel: &mut Kernel, path: Path, buffer: Pointer, size: i32) -> Result<usize> {
    require(size > 0, EINVAL)?;
    let (node, status) = kernel.namei(path, Follow::No)?;
    require(status.kind == Kind::Symlink, EINVAL)?;
    let contents = node.read_link(kernel)?;
    kernel.current.memory.put_bytes(buffer, &contents[..contents.len().min(size as usize)])
}

pub fn change_directory(kernel: &mut Kernel, path: Path, flags: u32) -> Result {
    let (node, status) = find(kernel, path, flags)?;
    require(status.kind == Kind::Directory, ENOTDIR)?;
    kernel.current.credentials.check(&status, X_OK)?;
    kernel.current.directory = Rc::new(node.hold()?);
    Ok(())
}

pub fn working_directory(kernel: &mut Kernel, buffer: Pointer, size: usize) -> Result<usize> {
    let mut path = kernel.path_of(&kernel.current.directory)?;
    path.push(0);
    require(path.len() <= size, ERANGE)?;
    kernel.current.memory.put_bytes(buffer, &path)
}
