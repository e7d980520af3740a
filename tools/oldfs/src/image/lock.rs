//! Keeps two writers off one image.
//!
//! Unix has two kinds of lock that do not see each other. We hold a `flock`.
//! QEMU holds `fcntl` locks, so we test for those too, but keep none: that lets
//! `blockzero run` hold its lock while its own QEMU opens the image.

use anyhow::{Result, bail};
use rustix::fs::{FlockOperation, fcntl_lock, flock};
use rustix::io::Errno;
use std::fs::File;
use std::path::Path;

/// Opens an image for writing. The lock lasts until the file is closed.
pub fn open_exclusively(path: &Path) -> Result<File> {
    let file = super::open_file(path, true)?;
    let locked = flock(&file, FlockOperation::NonBlockingLockExclusive)
        .and_then(|()| fcntl_lock(&file, FlockOperation::NonBlockingLockExclusive))
        .and_then(|()| fcntl_lock(&file, FlockOperation::NonBlockingUnlock));
    match locked {
        Err(Errno::WOULDBLOCK | Errno::ACCESS) => {
            bail!("the image is locked: it is in use by another writer or an emulator")
        }
        // Some shared folders have no locks at all, and must still be usable.
        Ok(()) | Err(Errno::NOLCK | Errno::OPNOTSUPP | Errno::NOSYS) => Ok(file),
        Err(error) => Err(error.into()),
    }
}
