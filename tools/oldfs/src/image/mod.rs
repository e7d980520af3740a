//! A host file or block device as a [`BlockDevice`].
//!
//! A raw image is read and written in place. One in a container is first
//! unpacked into a nameless temporary file, and is never written. Writers lock
//! the image; readers do not, so they may look at a volume that is in use.

mod container;
mod imagedisk;
mod lock;
mod sparse;
mod xz;
mod zip;

pub use container::Container;

use anyhow::{Context, Result, bail, ensure};
use fsmod::{BlockDevice, DeviceError, SECTOR_SIZE, Sector};
use rustix::fs::OFlags;
use std::fs::{self, File, Permissions};
use std::io::{self, Seek, SeekFrom};
use std::ops::Range;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use tempfile::TempPath;

/// The most that a compressed image may unpack to, unless the user says otherwise.
pub const DEFAULT_UNPACK_LIMIT: u64 = 2 << 30;

/// How many containers may lie one inside another, as in `disk.imd.gz`.
const MAX_NESTING: usize = 3;

/// An open disk image.
#[derive(Debug)]
pub struct Image {
    file: File,
    bytes: u64,
    /// Where sector 0 begins, in a file with a header of odd length.
    skew: u64,
    writable: bool,
    is_block_device: bool,
    containers: Vec<Container>,
    damage: Vec<String>,
    /// The stretches that an ImageDisk file has no good data for, in order.
    unreadable: Vec<Range<u64>>,
    draft: Option<Draft>,
}

/// A new image that has yet to take its name.
#[derive(Debug)]
struct Draft {
    temporary: TempPath,
    path: PathBuf,
    /// The image that it will replace, held for the sake of its lock.
    replaced: Option<File>,
}

impl Image {
    /// Opens an image for reading, unpacking at most `unpack_limit` bytes if it is compressed.
    pub fn open(path: &Path, unpack_limit: u64) -> Result<Self> {
        naming(path, || {
            let mut image = Self::raw(open_file(path, false)?, false)?;
            while let Some(container) = Container::of(&image.file)? {
                ensure!(
                    image.containers.len() < MAX_NESTING,
                    "it is packed more than {MAX_NESTING} times over"
                );
                image.unpack(container, unpack_limit)?;
            }
            Ok(image)
        })
    }

    /// Opens a raw image for writing, and keeps other writers out until it is dropped.
    pub fn open_writable(path: &Path) -> Result<Self> {
        naming(path, || {
            if let Some(container) = Container::of(&open_file(path, false)?)? {
                bail!("{container} images are read-only; `oldfs unpack` makes a raw copy");
            }
            Self::raw(lock::open_exclusively(path)?, true)
        })
    }

    /// Starts an image of `bytes` zeros, which takes the name `path` at [`commit`](Self::commit).
    /// Until then an older file of that name stays whole.
    ///
    /// A block device cannot be replaced: it is written in place, and is not zeroed.
    pub fn create(path: &Path, bytes: u64) -> Result<Self> {
        naming(path, || {
            if !path.exists() {
                return Self::draft(path.to_owned(), bytes, None);
            }
            let mut old = Self::raw(lock::open_exclusively(path)?, true)?;
            if !old.is_block_device {
                return Self::draft(path.canonicalize()?, bytes, Some(old.file));
            }
            let room = crate::Size(old.bytes);
            ensure!(bytes <= old.bytes, "the device holds only {room}");
            old.bytes = bytes;
            Ok(old)
        })
    }

    /// Gives a new image its name.
    pub fn commit(self) -> Result<()> {
        let Some(draft) = self.draft else {
            return Ok(self.file.sync_data()?);
        };
        naming(&draft.path, || {
            // A power cut must not leave the name on a half-written image in
            // place of a good one. Where nothing is replaced, nothing is at stake.
            if draft.replaced.is_some() || draft.path.exists() {
                self.file.sync_data()?;
            }
            Ok(draft.temporary.persist(&draft.path).map_err(|e| e.error)?)
        })
    }

    /// The containers that the image was found in, outermost first.
    pub fn containers(&self) -> &[Container] {
        &self.containers
    }

    /// What was wrong with those containers, a sentence for each fault.
    pub fn damage(&self) -> &[String] {
        &self.damage
    }

    /// Writes the bare sectors to a file, for a program that knows no containers.
    /// Sectors that were read with errors are written as they were read.
    pub fn save_raw(&self, path: &Path) -> Result<()> {
        let copy = Self::create(path, self.bytes)?;
        naming(path, || {
            ensure!(!copy.is_block_device, "a raw copy must be a regular file");
            let mut source = &self.file;
            source.rewind()?;
            let copied = sparse::copy(&mut source, &copy.file, self.bytes)?;
            copied.fault.map_or(Ok(()), |fault| Err(fault.into()))
        })?;
        copy.commit()
    }

    fn raw(mut file: File, writable: bool) -> Result<Self> {
        Ok(Self {
            // A block device's metadata gives no length.
            bytes: file.seek(SeekFrom::End(0))?,
            is_block_device: file.metadata()?.file_type().is_block_device(),
            file,
            skew: 0,
            writable,
            containers: Vec::new(),
            damage: Vec::new(),
            unreadable: Vec::new(),
            draft: None,
        })
    }

    fn draft(path: PathBuf, bytes: u64, replaced: Option<File>) -> Result<Self> {
        let folder = path.parent().context("that is not a file's name")?;
        ensure!(folder.join(".").is_dir(), "its folder does not exist");
        let (file, temporary) = tempfile::Builder::new()
            .prefix(".oldfs-")
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(folder)?
            .into_parts();
        if let Some(old) = &replaced {
            let old = old.metadata()?;
            // Only root may give a file away; anyone else's copy stays their own.
            let _ = std::os::unix::fs::fchown(&file, Some(old.uid()), Some(old.gid()));
            file.set_permissions(old.permissions())?;
        }
        file.set_len(bytes)?;
        let mut image = Self::raw(file, true)?;
        image.draft = Some(Draft { temporary, path, replaced });
        Ok(image)
    }

    fn unpack(&mut self, container: Container, limit: u64) -> Result<()> {
        let raw = tempfile::tempfile().context("making a temporary file to unpack into")?;
        self.file.rewind()?;
        let losses = container.unpack(&self.file, &raw, limit)?;
        self.bytes = raw.metadata()?.len();
        self.file = raw;
        self.containers.push(container);
        self.damage.extend(losses.summary);
        self.unreadable = losses.unreadable;
        Ok(())
    }

    fn span(&self, first: Sector, bytes: &[u8]) -> Range<u64> {
        let start = first.offset().saturating_add(self.skew);
        start..start.saturating_add(bytes.len() as u64)
    }

    fn has_unreadable(&self, wanted: &Range<u64>) -> bool {
        let index = (self.unreadable).partition_point(|bad| bad.end <= wanted.start);
        (self.unreadable.get(index)).is_some_and(|bad| bad.start < wanted.end)
    }
}

#[cfg(feature = "command")]
impl Image {
    /// Locks a file and takes its bytes as they are, in a container or not.
    pub(crate) fn lock(path: &Path) -> Result<Self> {
        naming(path, || Self::raw(lock::open_exclusively(path)?, true))
    }

    /// The container that the bytes are still in.
    pub(crate) fn container(&self) -> Result<Option<Container>> {
        Container::of(&self.file)
    }

    /// Shifts the sectors so that one begins at this byte, and returns that one.
    pub(crate) fn align_to(&mut self, offset: u64) -> Sector {
        self.skew = offset % SECTOR_SIZE as u64;
        Sector::containing(offset)
    }

    /// The host files that a copy into this image must not read.
    pub(crate) fn identities(&self) -> Result<Vec<crate::folder::Identity>> {
        let replaced = self.draft.as_ref().and_then(|draft| draft.replaced.as_ref());
        let files = replaced.into_iter().chain([&self.file]);
        files.map(|file| Ok(crate::folder::Identity::of(&rustix::fs::fstat(file)?))).collect()
    }
}

impl BlockDevice for Image {
    fn sectors(&self) -> u64 {
        self.bytes.saturating_sub(self.skew) / SECTOR_SIZE as u64
    }

    fn read(&mut self, first: Sector, buffer: &mut [u8]) -> Result<(), DeviceError> {
        let wanted = self.span(first, buffer);
        if wanted.end > self.bytes {
            return Err(DeviceError::PastEnd);
        }
        if self.has_unreadable(&wanted) {
            let cause = "the sector was unreadable when the disk was imaged";
            return Err(DeviceError::Failed(cause.into()));
        }
        (self.file.read_exact_at(buffer, wanted.start)).map_err(failed)
    }

    fn write(&mut self, first: Sector, data: &[u8]) -> Result<(), DeviceError> {
        let wanted = self.span(first, data);
        if !self.writable {
            return Err(DeviceError::ReadOnly);
        }
        if wanted.end > self.bytes && !self.can_grow() {
            return Err(DeviceError::PastEnd);
        }
        self.file.write_all_at(data, wanted.start).map_err(failed)?;
        self.bytes = self.bytes.max(wanted.end);
        Ok(())
    }

    fn flush(&mut self) -> Result<(), DeviceError> {
        // Nobody will find a draft after a power cut.
        if self.writable && self.draft.is_none() {
            self.file.sync_data().map_err(failed)?;
        }
        Ok(())
    }

    fn can_grow(&self) -> bool {
        self.writable && !self.is_block_device
    }
}

fn failed(error: io::Error) -> DeviceError {
    DeviceError::Failed(error.to_string().into())
}

/// Puts the image's path before any error of `work`.
fn naming<T>(path: &Path, work: impl FnOnce() -> Result<T>) -> Result<T> {
    work().with_context(|| path.display().to_string())
}

fn open_file(path: &Path, writable: bool) -> Result<File> {
    let kind = fs::metadata(path)?.file_type();
    ensure!(
        kind.is_file() || kind.is_block_device(),
        "an image must be a regular file or a block device"
    );
    // On a block device, O_EXCL fails if the host has it mounted.
    let mut flags = OFlags::empty();
    flags.set(OFlags::EXCL, writable && kind.is_block_device());
    let mut options = File::options();
    options.read(true).write(writable);
    Ok(options.custom_flags(flags.bits() as i32).open(path)?)
}
