//! Paths inside a volume. They are bytes, and count from its root.

use anyhow::{Context, Result, ensure};
use fsmod::{ErrorKind, Escaped, Follow, Ino, Kind, NewNode, Volume};

/// Puts a path before an error.
pub trait At<T> {
    fn at(self, path: &[u8]) -> Result<T>;
}

impl<T, E: Into<anyhow::Error>> At<T> for Result<T, E> {
    fn at(self, path: &[u8]) -> Result<T> {
        (self.map_err(Into::into)).with_context(|| Escaped(path).to_string())
    }
}

pub fn components(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    let names = path.split(|&byte| byte == b'/');
    names.filter(|name| !name.is_empty())
}

/// Splits a path into its directory and its last name. The root's name is ".".
pub fn split(path: &[u8]) -> (&[u8], &[u8]) {
    let Some(name) = components(path).next_back() else {
        return (b"/", b".");
    };
    let slashes = path.iter().rev().take_while(|&&byte| byte == b'/').count();
    match &path[..path.len() - slashes - name.len()] {
        b"" => (b"/", name),
        directory => (directory, name),
    }
}

pub fn push(path: &mut Vec<u8>, name: &[u8]) {
    if !path.ends_with(b"/") {
        path.push(b'/');
    }
    path.extend(name);
}

/// Whether this is "." or "..".
pub fn is_dots(name: &[u8]) -> bool {
    matches!(name, b"." | b"..")
}

/// The directory that holds a path's last name, and that name.
pub fn parent<'p>(volume: &mut Volume, path: &'p [u8]) -> Result<(Ino, &'p [u8])> {
    let (directory, name) = split(path);
    Ok((volume.namei(directory, Follow::Yes).at(directory)?, name))
}

/// Makes a directory and those above it, as `mkdir -p` does. New ones are root's, of mode 755.
pub fn make_directories(volume: &mut Volume, path: &[u8]) -> Result<Ino> {
    let mut here = volume.root();
    let mut walked = Vec::new();
    for name in components(path) {
        push(&mut walked, name);
        here = enter_or_make(volume, here, name, &walked).at(&walked)?;
    }
    Ok(here)
}

fn enter_or_make(volume: &mut Volume, parent: Ino, name: &[u8], path: &[u8]) -> Result<Ino> {
    let mut ino = match volume.lookup(parent, name) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            volume.create(parent, name, &NewNode::new(Kind::Directory, 0o755))?
        }
        found => found?,
    };
    if volume.stat(ino)?.kind == Kind::Symlink {
        ino = volume.namei(path, Follow::Yes)?;
    }
    let kind = volume.stat(ino)?.kind;
    ensure!(kind == Kind::Directory, "a {kind} has that name");
    Ok(ino)
}
