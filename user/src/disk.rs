//! A disk's special file, or an image in an ordinary one, as a block device for `fsmod`.

use crate::error::{About, Error, Result};
use crate::fail;
use crate::mounts::{self, Mount};
use crate::sys::{Errno, File, abi, fs, system};
use alloc::sync::Arc;
use fsmod::{BlockDevice, DeviceError, Escaped, Format, Sector};

/// An open disk.
pub struct Disk {
    file: File,
    bytes: u64,
}

impl Disk {
    /// Opens a disk. For writing, it must not be mounted.
    pub fn open(path: &[u8], writable: bool) -> Result<Self> {
        if let Some(mount) = mount_of(path).filter(|_| writable) {
            fail!(
                "{}: it is mounted on {}; umount it first",
                Escaped(path),
                Escaped(&mount.directory)
            );
        }
        let file = File::with_flags(path, if writable { abi::O_RDWR } else { abi::O_RDONLY }, 0)
            .about(path)?;
        if file.stat()?.is_directory() {
            return Err(Errno::EISDIR).about(path);
        }
        Ok(Self { bytes: file.seek(0, abi::SEEK_END).about(path)?, file })
    }

    fn seek(&self, first: Sector, bytes: usize) -> core::result::Result<(), DeviceError> {
        if first.offset().saturating_add(bytes as u64) > self.bytes {
            return Err(DeviceError::PastEnd);
        }
        self.file.seek(first.offset() as i64, abi::SEEK_SET).map(drop).map_err(failure)
    }
}

fn failure(errno: Errno) -> DeviceError {
    DeviceError::Failed(Error::from(errno).message.into())
}

impl BlockDevice for Disk {
    fn sectors(&self) -> u64 {
        Sector::containing(self.bytes).0
    }

    fn read(&mut self, first: Sector, buffer: &mut [u8]) -> core::result::Result<(), DeviceError> {
        self.seek(first, buffer.len())?;
        if self.file.fill(buffer).map_err(failure)? == buffer.len() {
            Ok(())
        } else {
            Err(DeviceError::PastEnd)
        }
    }

    fn write(&mut self, first: Sector, data: &[u8]) -> core::result::Result<(), DeviceError> {
        self.seek(first, data.len())?;
        self.file.write_all(data).map_err(failure)
    }

    fn flush(&mut self) -> core::result::Result<(), DeviceError> {
        self.file.sync().map_err(failure)
    }
}

/// The mount that has this device, or that is on this directory.
pub fn mount_of(path: &[u8]) -> Option<Mount> {
    let wanted = fs::stat(path).ok()?.identity();
    let is_it = |path: &[u8]| {
        path.starts_with(b"/") && fs::stat(path).is_ok_and(|stat| stat.identity() == wanted)
    };
    mounts::all().ok()?.into_iter().rfind(|mount| is_it(&mount.device) || is_it(&mount.directory))
}

/// The format that someone named.
pub fn format(name: &[u8]) -> Result<Format> {
    alloc::string::String::from_utf8_lossy(name)
        .parse::<Format>()
        .about(b"-t")
        .map_err(|error| error.with_status(crate::error::MISUSE))
}

/// How these programs open a volume.
pub fn options(format: Option<Format>) -> fsmod::Options {
    let mut options = fsmod::Options::default();
    (options.format, options.clock) = (format, Arc::new(system::now));
    options
}
