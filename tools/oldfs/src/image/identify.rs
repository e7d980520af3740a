//! Says what a file is, from its content alone.
//!
//! A volume's first block is free for boot code, and may look like anything. So
//! unless a signature leaves no doubt, a volume that begins the file overrules it.

use super::fields::read_some;
use super::floppy::{diskcopy, teledisk};
use super::foreign::Foreign;
use super::vm::{qcow2, vdi, vhd, vmdk};
use super::{Container, Image};
use anyhow::Result;
use fsmod::locate::{self, Origin, Scan};
use fsmod::{Options, SECTOR_SIZE, Volume};
use std::fs::File;
use std::io::{Seek, SeekFrom};

/// A file's first bytes, with zeros for any that it lacks.
pub type Head = [u8; SECTOR_SIZE];

pub enum Content {
    /// The sectors of a disk, for all that we can tell.
    Raw,
    Container(Container),
    Foreign(Foreign),
}

/// Leaves the file at its start.
pub fn identify(mut file: &File) -> Result<Content> {
    let mut head = [0; SECTOR_SIZE];
    // A failing device may have lost its first sector, and nothing else.
    if read_some(file, 0, &mut head).is_err() {
        return Ok(Content::Raw);
    }
    let length = file.seek(SeekFrom::End(0))?;
    let content = if let Some(container) = certain_container(&head, length) {
        Content::Container(container)
    } else if let Some(foreign) = Foreign::certain(&head) {
        Content::Foreign(foreign)
    } else {
        match likely(file, &head, length)? {
            Some(content) if !begins_with_volume(file)? => content,
            _ => Content::Raw,
        }
    };
    file.rewind()?;
    Ok(content)
}

/// Whether bytes that begin so are surely no raw image.
#[cfg(feature = "command")]
pub fn has_container_signature(head: &Head, length: u64) -> bool {
    certain_container(head, length).is_some() || Foreign::certain(head).is_some()
}

fn certain_container(head: &Head, length: u64) -> Option<Container> {
    Some(match head {
        [0x1f, 0x8b, 8, ..] => Container::Gzip,
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Container::Xz,
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => Container::Bzip2,
        [b'P', b'K', 3, 4, ..] => Container::Zip,
        // A frame of data, or one that is to be skipped.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Container::Zstd,
        [b'I', b'M', b'D', b' ', ..] => Container::ImageDisk,
        _ if head.starts_with(vhd::MAGIC) => Container::Vhd,
        _ if head.starts_with(qcow2::MAGIC) => Container::Qcow2,
        _ if head.starts_with(vmdk::MAGIC) => Container::Vmdk,
        _ if vdi::has_magic(head) => Container::Vdi,
        _ if teledisk::has_header(head) => Container::Teledisk,
        _ if diskcopy::declared_length(head) == Some(length) => Container::DiskCopy,
        _ => return None,
    })
}

fn likely(file: &File, head: &Head, length: u64) -> Result<Option<Content>> {
    let container = match Foreign::likely(file, head, length) {
        Some(foreign) => return Ok(Some(Content::Foreign(foreign))),
        None if teledisk::resembles(head) => Container::Teledisk,
        None if diskcopy::declared_length(head).is_some() => Container::DiskCopy,
        None if vhd::ends_as_dynamic(file)? => Container::Vhd,
        None => return Ok(None),
    };
    Ok(Some(Content::Container(container)))
}

/// Whether a volume with a true root directory begins the file, or a partition of it.
fn begins_with_volume(file: &File) -> Result<bool> {
    let mut disk = Image::raw(file.try_clone()?, false)?;
    let volumes = locate::volumes(&mut disk, None, Scan::Never).unwrap_or_default();
    Ok(volumes.iter().any(|found| {
        let volume = Volume::open(found.place.open(&mut disk), &Options::default());
        matches!(found.origin, Origin::WholeDisk | Origin::Table(_))
            && volume.is_ok_and(|mut volume| {
                let root = volume.root();
                volume.lookup(root, b".") == Ok(root)
            })
    }))
}
