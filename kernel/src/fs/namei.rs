//! From a path to a node, and back. `namei` is V7's word: name to inode.
//!
//! The walk takes one component at a time. It checks search permission,
//! follows symbolic links, and steps into and out of mounts.

use super::{Node, Status};
use crate::error::*;
use crate::{process::Kernel, trace};
use alloc::vec::Vec;
use fsmod::{Escaped, Follow, Kind};
use linux_raw_sys::general::{AT_FDCWD, W_OK, X_OK};

pub const MAX_PATH: usize = 4096;
const MAX_LINKS: usize = 40;

/// A path, and the descriptor of the directory where it starts if it is relative.
pub struct Path {
    pub start: i32,
    pub text: Vec<u8>,
}

impl Path {
    pub fn new(text: &[u8]) -> Self {
        Self {
            start: AT_FDCWD,
            text: text.into(),
        }
    }

    pub fn at(self, start: i32) -> Self {
        Self { start, ..self }
    }
}

/// Where a path ends: a name in a directory, which may not exist yet.
pub struct Target {
    pub directory: Node,
    pub name: Vec<u8>,
    pub node: Option<Node>,
    /// The path ended in a slash, so it can only mean a directory.
    pub slash: bool,
}

impl Kernel {
    /// The node that a path names.
    pub fn namei(&self, path: &Path, follow: Follow) -> Result<Node> {
        // A final slash asks for what a link leads to.
        let follow = if path.text.ends_with(b"/") {
            Follow::Yes
        } else {
            follow
        };
        self.resolve(path, follow)?.node.ok_or(ENOENT)
    }

    pub fn resolve(&self, path: &Path, follow: Follow) -> Result<Target> {
        require(!path.text.is_empty(), ENOENT)?;
        let mut directory = match path.start {
            _ if path.text.starts_with(b"/") => self.mounts.root(),
            AT_FDCWD => Node::clone(&self.current.directory),
            descriptor => self
                .current
                .files
                .get(descriptor)?
                .node()
                .or(Err(ENOTDIR))?
                .clone(),
        };
        let mut status = directory.status()?;
        let (mut text, mut done, mut links) = (path.text.clone(), 0, 0);
        loop {
            let (name, rest) = first_component(&text[done..]);
            let last = rest.iter().all(|&byte| byte == b'/');
            let node = match self.step(&directory, &status, name) {
                Err(error) if last && error == ENOENT => None,
                found => Some(found?),
            };
            let Some((node, found)) = node else {
                return Ok(Target {
                    directory,
                    name: name.into(),
                    node: None,
                    slash: !rest.is_empty(),
                });
            };
            if found.kind == Kind::Symlink && (!last || follow == Follow::Yes) {
                links += 1;
                require(links <= MAX_LINKS, ELOOP)?;
                let link = node.read_link(self)?;
                require(!link.is_empty(), ENOENT)?;
                trace!("symbolic link to \"{}\"", Escaped(&link));
                if link.starts_with(b"/") {
                    directory = self.mounts.root();
                    status = directory.status()?;
                }
                (text, done) = ([&link, rest].concat(), 0);
                require(text.len() < 2 * MAX_PATH, ENAMETOOLONG)?;
            } else if last {
                let slash = !rest.is_empty();
                require(!slash || found.kind == Kind::Directory, ENOTDIR)?;
                return Ok(Target {
                    directory,
                    name: name.into(),
                    node: Some(node),
                    slash,
                });
            } else {
                (directory, status, done) = (node, found, text.len() - rest.len());
            }
        }
    }

    fn step(&self, directory: &Node, status: &Status, name: &[u8]) -> Result<(Node, Status)> {
        require(status.kind == Kind::Directory, ENOTDIR)?;
        self.current.credentials.check(status, X_OK)?;
        let node = self.mounts.cross(match name {
            b"." => return Ok((directory.clone(), *status)),
            b".." => self.parent_of(uncover(directory))?,
            _ => directory.lookup(self, name)?,
        });
        if node.mount.id != directory.mount.id {
            trace!("crossing into the mount at {}", Escaped(&node.mount.path));
        }
        let status = node.status()?;
        Ok((node, status))
    }

    fn parent_of(&self, directory: &Node) -> Result<Node> {
        match directory.ino == directory.mount.root {
            true => Ok(directory.clone()),
            false => directory.lookup(self, b".."),
        }
    }

    /// A directory's path. Nothing stores it: it is found by looking for each
    /// directory's inode number in its parent, up to the root.
    pub fn path_of(&self, directory: &Node) -> Result<Vec<u8>> {
        let (mut path, mut child) = (Vec::new(), uncover(directory).clone());
        while child.ino != child.mount.root {
            let (parent, mut cursor) = (self.parent_of(&child)?, 0);
            let name = loop {
                match parent.read_dir(self, &mut cursor)?.ok_or(ENOENT)? {
                    (ino, name) if ino == child.ino => break name,
                    _ => {}
                }
            };
            path = [b"/", &name[..], &path].concat();
            require(path.len() < MAX_PATH, ENAMETOOLONG)?;
            child = uncover(&parent).clone();
        }
        Ok(if path.is_empty() { b"/".into() } else { path })
    }

    /// Checks that the caller may add and remove names in a directory.
    pub fn check_names(&self, directory: &Node) -> Result<Status> {
        let status = directory.status()?;
        directory.mount.volume_to_change()?;
        self.current.credentials.check(&status, W_OK | X_OK)?;
        Ok(status)
    }
}

/// The directory that a mount's root hides, or else the node itself.
fn uncover(mut node: &Node) -> &Node {
    while let Some(covered) = node
        .mount
        .covers
        .as_ref()
        .filter(|_| node.ino == node.mount.root)
    {
        node = covered;
    }
    node
}

/// Splits off the first name. A path of slashes alone is the root's ".".
fn first_component(path: &[u8]) -> (&[u8], &[u8]) {
    let Some(start) = path.iter().position(|&byte| byte != b'/') else {
        return (b".", b"");
    };
    let path = &path[start..];
    path.split_at(
        path.iter()
            .position(|&byte| byte == b'/')
            .unwrap_or(path.len()),
    )
}
