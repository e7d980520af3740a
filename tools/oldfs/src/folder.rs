//! A place in the host's tree that moves one directory at a time.
//!
//! It holds a single descriptor and takes single names, so that neither the
//! longest path nor the most open files limits its depth. It never follows a
//! symbolic link, so no name can lead it out of the tree where it began.

use anyhow::{Result, ensure};
use rustix::fd::{AsFd, BorrowedFd, OwnedFd};
use rustix::fs::{Mode, OFlags, Stat, fstat, openat};
use std::path::Path;

/// What tells one host file from every other: its device and inode numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Identity(u64, u64);

impl Identity {
    #[allow(clippy::unnecessary_cast, reason = "the widths vary between hosts")]
    pub fn of(stat: &Stat) -> Self {
        Self(stat.st_dev as u64, stat.st_ino as u64)
    }
}

pub struct Folder {
    here: OwnedFd,
    above: Vec<Identity>,
}

const DIRECTORY: OFlags = OFlags::DIRECTORY.union(OFlags::CLOEXEC);

impl Folder {
    /// Starts at a path that the user gave, which may lead through symbolic links.
    pub fn open(path: &Path) -> Result<Self> {
        Ok(Self { here: rustix::fs::open(path, DIRECTORY, Mode::empty())?, above: Vec::new() })
    }

    pub fn enter(&mut self, name: &[u8]) -> Result<()> {
        let child = openat(&self, name, DIRECTORY | OFlags::NOFOLLOW, Mode::empty())?;
        // Going by way of "." proves that we may search it, and so come back.
        let child = openat(child, ".", DIRECTORY, Mode::empty())?;
        self.above.push(Identity::of(&fstat(&self)?));
        self.here = child;
        Ok(())
    }

    /// Goes back up, and returns the directory that was left.
    pub fn leave(&mut self) -> Result<OwnedFd> {
        let parent = openat(&self, "..", DIRECTORY, Mode::empty())?;
        ensure!(
            self.above.pop() == Some(Identity::of(&fstat(&parent)?)),
            "a folder was moved while it was being copied"
        );
        Ok(std::mem::replace(&mut self.here, parent))
    }
}

impl AsFd for Folder {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.here.as_fd()
    }
}
