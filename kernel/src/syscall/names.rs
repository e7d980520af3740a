//! Calls that add, remove and read names in directories.

use super::{attributes::find, attributes::split_device, *};

pub fn make_directory(task: &Task, path: Path, mode: u32) -> Result {
    make(task, path, Kind::Directory, mode & !(S_ISUID | S_ISGID), 0)
}

pub fn make_node(task: &Task, path: Path, mode: u32, device: u32) -> Result {
    let kind = if mode & S_IFMT == 0 { Kind::File } else { Kind::from_mode(mode).ok_or(EINVAL)? };
    require(!matches!(kind, Kind::Directory | Kind::Symlink), EINVAL)?;
    require(!kind.is_device() || task.caller().is_root(), EPERM)?;
    make(task, path, kind, mode, if kind.is_device() { device } else { 0 })
}

fn make(task: &Task, path: Path, kind: Kind, mode: u32, device: u32) -> Result {
    let target = task.caller().resolve(path, Follow::No)?;
    let mut node = task.caller().new_node(&target, kind, mode)?;
    node.device = split_device(device);
    task.caller().create(&target, node).map(drop)
}

pub fn symlink(task: &Task, contents: Path, path: Path) -> Result {
    require(!contents.text.is_empty(), ENOENT)?;
    let target = task.caller().resolve(path, Follow::No)?;
    let owner = task.caller().new_node(&target, Kind::Symlink, 0)?;
    let mut volume = target.directory.change(&task.caller())?;
    volume.symlink(target.directory.ino, &target.name, &contents.text, owner.uid, owner.gid)?;
    Ok(())
}

pub fn link(task: &Task, path: Path, new_path: Path, flags: u32) -> Result {
    allow_flags(flags, AT_SYMLINK_FOLLOW)?;
    let follow = if flags == 0 { Follow::No } else { Follow::Yes };
    let (node, status) = task.caller().namei(path, follow)?;
    // The second path may lead through another volume, and sleep there.
    let node = node.hold()?;
    let target = task.caller().resolve(new_path, Follow::No)?;
    task.caller().new_node(&target, Kind::File, 0)?;
    require(node.mount.id == target.directory.mount.id, EXDEV)?;
    require(status.kind != Kind::Directory, EPERM)?;
    require(node.status()?.links > 0, ENOENT)?;
    Ok(node.change(&task.caller())?.link(node.ino, target.directory.ino, &target.name)?)
}

/// Checks that the caller may take this name away, and gives its node.
fn removable<'a>(task: &Task, target: &'a Target) -> Result<&'a (Node, Status)> {
    let found @ (node, status) = target.found.as_ref().ok_or(ENOENT)?;
    require(node.mount.id == target.directory.mount.id, EBUSY)?;
    task.caller().check_names(target)?;
    task.caller().check_sticky(&target.directory_status, status)?;
    Ok(found)
}

pub fn unlink(task: &Task, path: Path, flags: u32) -> Result {
    allow_flags(flags, AT_REMOVEDIR)?;
    let target = task.caller().resolve(path, Follow::No)?;
    let mut volume = removable(task, &target)?.0.change(&task.caller())?;
    Ok(match flags {
        AT_REMOVEDIR => volume.rmdir(target.directory.ino, &target.name),
        _ => volume.unlink(target.directory.ino, &target.name),
    }?)
}

pub fn rename(task: &Task, path: Path, new_path: Path, flags: u32) -> Result {
    allow_flags(flags, RENAME_NOREPLACE)?;
    let from = task.caller().resolve(path, Follow::No)?;
    let _held = from.directory.hold()?;
    let to = task.caller().resolve(new_path, Follow::No)?;
    require(from.directory.mount.id == to.directory.mount.id, EXDEV)?;
    // The second path may have led through another volume, and slept there. So look again.
    let directory_status = from.directory.status()?;
    let found = Some(task.caller().step(&from.directory, &directory_status, &from.name)?);
    let from = Target { directory_status, found, ..from };
    let (_, status) = removable(task, &from)?;
    if to.found.is_some() {
        require(flags == 0, EEXIST)?;
        removable(task, &to)?;
    }
    task.caller().check_names(&to)?;
    if status.kind != Kind::Directory {
        require(!to.slash, ENOTDIR)?;
    } else if from.directory.ino != to.directory.ino {
        // Its ".." will be rewritten.
        task.caller().check(status, W_OK)?;
    }
    let mut volume = from.directory.change(&task.caller())?;
    Ok(volume.rename(from.directory.ino, &from.name, to.directory.ino, &to.name)?)
}

pub fn read_link(task: &Task, path: Path, buffer: Pointer, size: i32) -> Result<usize> {
    require(size > 0, EINVAL)?;
    let (node, status) = task.caller().namei(path, Follow::No)?;
    require(status.kind == Kind::Symlink, EINVAL)?;
    let contents = node.read_link(&task.caller())?;
    task.memory().copy_out(buffer, &contents[..contents.len().min(size as usize)])
}

pub fn change_directory(task: &Task, path: Path, flags: u32) -> Result {
    let (node, status) = find(&task.caller(), path, flags)?;
    require(status.kind == Kind::Directory, ENOTDIR)?;
    task.caller().check(&status, X_OK)?;
    let directory = Some(Rc::new(node.hold()?));
    task.process.change_caller(|caller| caller.directory = directory);
    Ok(())
}

pub fn working_directory(task: &Task, buffer: Pointer, size: usize) -> Result<usize> {
    let mut path = task.caller().path_of(&task.caller().working_directory())?;
    path.push(0);
    require(path.len() <= size, ERANGE)?;
    task.memory().copy_out(buffer, &path)
}
