//! Paths as text, and walks over the trees that they name.

use crate::error::{About, Error, Result, report};
use crate::sys::{Stat, fs};
use alloc::vec::Vec;

/// How far down a walk goes. It bounds the stack that the recursion takes.
pub const DEEPEST: usize = 256;

fn without_final_slashes(mut path: &[u8]) -> &[u8] {
    while let [shorter @ .., b'/'] = path
        && !shorter.is_empty()
    {
        path = shorter;
    }
    path
}

/// The last component.
pub fn base(path: &[u8]) -> &[u8] {
    match without_final_slashes(path) {
        b"/" => b"/",
        path => path.rsplit(|&byte| byte == b'/').next().unwrap_or(path),
    }
}

/// The directory that holds the last component.
pub fn parent(path: &[u8]) -> &[u8] {
    let path = without_final_slashes(path);
    match path.iter().rposition(|&byte| byte == b'/') {
        Some(slash) => without_final_slashes(&path[..=slash]),
        None => b".",
    }
}

/// The path of `name` in `directory`.
pub fn join(directory: &[u8], name: &[u8]) -> Vec<u8> {
    let slash: &[u8] = if directory.is_empty() || directory.ends_with(b"/") { b"" } else { b"/" };
    [directory, slash, name].concat()
}

/// Pairs each source with its new name, as `cp`, `mv` and `ln` do: the last
/// operand is either the new name of the only source, or a directory for them all.
pub fn destinations<'a>(operands: &[&'a [u8]]) -> Result<Vec<(&'a [u8], Vec<u8>)>> {
    match *operands {
        [] | [_] => Err(Error::usage()),
        [ref sources @ .., last] if fs::is_directory(last) => {
            Ok(sources.iter().map(|&source| (source, join(last, base(source)))).collect())
        }
        [source, last] => Ok([(source, last.to_vec())].into()),
        [.., last] => Err(crate::sys::Errno::ENOTDIR).about(last),
    }
}

/// The directories that a walk is inside. On a damaged disk a directory may hold
/// its own ancestor, and a walk that did not notice would never end.
#[derive(Default)]
pub struct Ancestors(Vec<(u64, u64)>);

impl Ancestors {
    /// The ancestors of what lies in `directory`, unless going in would be endless.
    pub fn entering(&self, path: &[u8], directory: &Stat) -> Result<Self> {
        let path = fsmod::Escaped(path);
        if self.0.contains(&directory.identity()) {
            crate::fail!("{path}: this directory is inside itself; the volume needs fsck");
        }
        if self.0.len() >= DEEPEST {
            crate::fail!("{path}: more than {DEEPEST} directories deep");
        }
        Ok(Self([&self.0[..], &[directory.identity()]].concat()))
    }
}

/// A file that a walk has come to.
pub struct Visit<'a> {
    /// Its path.
    pub path: &'a [u8],
    /// Its attributes. Symbolic links are not followed.
    pub stat: &'a Stat,
    /// How many directories lie between the walk's start and it.
    pub depth: usize,
}

/// What to do at each file of a walk.
pub trait Visitor {
    /// Called before a directory's contents. False means: do not go in.
    fn arrive(&mut self, _file: &Visit<'_>) -> Result<bool> {
        Ok(true)
    }

    /// Called for every file, and for a directory after its contents.
    fn leave(&mut self, _file: &Visit<'_>) -> Result {
        Ok(())
    }
}

impl<F: FnMut(&Visit<'_>) -> Result<bool>> Visitor for F {
    fn arrive(&mut self, file: &Visit<'_>) -> Result<bool> {
        self(file)
    }
}

/// Visits a file and all below it. It reports each failure, goes on, and tells whether there was none.
pub fn walk(path: &[u8], visitor: &mut dyn Visitor) -> bool {
    report(walk_below(path, &Ancestors::default(), visitor)) == Some(true)
}

fn walk_below(path: &[u8], ancestors: &Ancestors, visitor: &mut dyn Visitor) -> Result<bool> {
    let stat = &fs::lstat(path).about(path)?;
    let file = Visit { path, stat, depth: ancestors.0.len() };
    let mut whole = true;
    if visitor.arrive(&file)? && stat.is_directory() {
        let ancestors = ancestors.entering(path, stat)?;
        for name in fs::list(path).about(path)? {
            whole &= report(walk_below(&join(path, &name), &ancestors, visitor)) == Some(true);
        }
    }
    visitor.leave(&file).map(|()| whole)
}

/// Removes a file or an empty directory.
pub fn remove(file: &Visit<'_>) -> Result {
    let remove = if file.stat.is_directory() { fs::rmdir } else { fs::unlink };
    remove(file.path).about(file.path)
}

/// Removes a file and all below it, and tells whether that went well.
pub fn remove_tree(path: &[u8]) -> bool {
    struct Remover;
    impl Visitor for Remover {
        fn leave(&mut self, file: &Visit<'_>) -> Result {
            remove(file)
        }
    }
    walk(path, &mut Remover)
}

#[cfg(test)]
mod tests {
    #[test]
    fn paths_split_as_dirname_and_basename_do() {
        let cases = [
            ("a", ".", "a"),
            ("/", "/", "/"),
            ("/a", "/", "a"),
            ("a//b//", "a", "b"),
            ("", ".", ""),
        ];
        for (path, parent, base) in cases {
            assert_eq!(super::parent(path.as_bytes()), parent.as_bytes(), "{path}");
            assert_eq!(super::base(path.as_bytes()), base.as_bytes(), "{path}");
        }
    }
}
