//! From a path to a node, and back. `namei` is V7's word: name to inode.
//!
//! The walk takes one component at a time. It checks search permission,
//! follows symbolic links, and steps into and out of mounts.

use super::*;
use crate::trace;

pub const MAX_PATH: usize = 4096;
const MAX_LINKS: usize = 40;

/// What the files need to know of a process. A system call works with a copy
/// of its own, which the process's other threads cannot change.
#[derive(Clone, Default)]
pub struct Caller {
    pub credentials: Credentials,
    /// The working directory. `None` is the root.
    pub directory: Option<Rc<Held>>,
    pub umask: u16,
    pub files: Rc<Descriptors>,
}

impl Deref for Caller {
    type Target = Credentials;

    fn deref(&self) -> &Credentials {
        &self.credentials
    }
}

/// A path, and the descriptor of the directory where it starts if it is relative.
pub struct Path {
    pub start: i32,
    pub text: Vec<u8>,
}

impl Path {
    pub fn new(text: &[u8]) -> Self {
        Self { start: AT_FDCWD, text: text.into() }
    }

    pub fn at(self, start: i32) -> Self {
        Self { start, ..self }
    }
}

/// Where a path ends: a name in a directory, which may not exist yet.
pub struct Target {
    pub directory: Node,
    pub directory_status: Status,
    pub name: Vec<u8>,
    pub found: Option<(Node, Status)>,
    /// The path ended in a slash, so it can only mean a directory.
    pub slash: bool,
}

impl Caller {
    pub fn working_directory(&self) -> Node {
        self.directory.as_ref().map_or_else(mount::root, |held| Node::clone(held))
    }

    /// The node that a path names.
    #[inline(always)]
    pub fn namei(&self, path: Path, follow: Follow) -> Result<(Node, Status)> {
        // A final slash asks for what a link leads to.
        let follow = if path.text.ends_with(b"/") { Follow::Yes } else { follow };
        self.resolve(path, follow)?.found.ok_or(ENOENT)
    }

    pub fn resolve(&self, path: Path, follow: Follow) -> Result<Target> {
        let (mut directory, mut directory_status) = self.start_of(&path)?;
        let (mut text, mut name, mut links) = (path.text, 0..0, 0);
        let found = loop {
            name = next_component(&text, name.end);
            let last = text[name.end..].iter().all(|&byte| byte == b'/');
            let found = self.step(&directory, &directory_status, &text[name.clone()]);
            let (node, status) = match found {
                Err(error) if last && error == ENOENT => break None,
                found => found?,
            };
            if status.kind == Kind::Symlink && (!last || follow == Follow::Yes) {
                links += 1;
                require(links <= MAX_LINKS, ELOOP)?;
                (text, name) = (self.expand_link(&node, &text[name.end..])?, 0..0);
                if text.starts_with(b"/") {
                    (directory, directory_status) = mount::root().with_status()?;
                }
            } else if last {
                require(name.end == text.len() || status.kind == Kind::Directory, ENOTDIR)?;
                break Some((node, status));
            } else {
                (directory, directory_status) = (node, status);
            }
        };
        let slash = name.end < text.len();
        text.truncate(name.end);
        text.drain(..name.start);
        Ok(Target { directory, directory_status, name: text, found, slash })
    }

    #[inline(always)]
    fn start_of(&self, path: &Path) -> Result<(Node, Status)> {
        match (path.text.first(), path.start) {
            (None, _) => Err(ENOENT),
            (Some(b'/'), _) => mount::root().with_status(),
            (_, AT_FDCWD) => self.working_directory().with_status(),
            (_, fd) => self.files.get(fd)?.node().or(Err(ENOTDIR))?.clone().with_status(),
        }
    }

    /// What is left of a path, with a link's contents in front.
    fn expand_link(&self, link: &Node, rest: &[u8]) -> Result<Vec<u8>> {
        let contents = link.read_link(self)?;
        trace!("symbolic link to \"{}\"", Escaped(&contents));
        require(!contents.is_empty(), ENOENT)?;
        require(contents.len() + rest.len() < 2 * MAX_PATH, ENAMETOOLONG)?;
        Ok([&contents, rest].concat())
    }

    /// Looks one name up.
    pub fn step(&self, directory: &Node, status: &Status, name: &[u8]) -> Result<(Node, Status)> {
        require(status.kind == Kind::Directory, ENOTDIR)?;
        self.check(status, X_OK)?;
        let node = mount::cross(match name {
            b"" | b"." => return Ok((directory.clone(), *status)),
            b".." => self.parent_of(uncover(directory))?,
            _ => directory.lookup(self, name)?,
        });
        if node.mount.id != directory.mount.id {
            trace!("crossing into the mount at {}", Escaped(&node.mount.path));
        }
        node.with_status()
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

    /// Checks that the caller may add and remove names in the target's directory.
    pub fn check_names(&self, target: &Target) -> Result {
        target.directory.change(self)?;
        self.check(&target.directory_status, W_OK | X_OK)
    }
}

/// The directory that a mount's root hides, or else the node itself.
fn uncover(mut node: &Node) -> &Node {
    while let Some(covered) = node.mount.covers.as_ref().filter(|_| node.ino == node.mount.root) {
        node = covered;
    }
    node
}

/// Where the first name after `from` lies. It is empty in a path of slashes alone.
fn next_component(path: &[u8], from: usize) -> Range<usize> {
    let start = from + path[from..].iter().take_while(|&&byte| byte == b'/').count();
    start..start + path[start..].iter().take_while(|&&byte| byte != b'/').count()
}
