//! The wrappings that people keep images in: their names, and which code unpacks each.

use super::losses::Losses;
use super::{compressed, floppy, sparse, vm};
use anyhow::{Result, bail, ensure};
use std::fmt;
use std::fs::File;
use std::io::Read;

/// A wrapping around an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Container {
    /// gzip.
    Gzip,
    /// xz.
    Xz,
    /// bzip2.
    Bzip2,
    /// A zip archive that holds one image.
    Zip,
    /// A floppy disk, track by track, as the ImageDisk program saves it.
    ImageDisk,
    /// zstd.
    Zstd,
    /// A floppy disk, track by track, as the Teledisk program saves it.
    Teledisk,
    /// A floppy disk as Apple's DiskCopy 4.2 saves it.
    DiskCopy,
    /// Virtual PC's dynamic disk. A fixed one is a raw image with a footer.
    Vhd,
    /// VirtualBox's disk.
    Vdi,
    /// QEMU's disk.
    Qcow2,
    /// VMware's sparse disk.
    Vmdk,
}

/// How a block of a virtual disk is compressed.
#[derive(Clone, Copy)]
pub enum Codec {
    Deflate,
    Zlib,
    Zstd,
}

impl Container {
    /// The container that a file is, if it is one that we open.
    #[cfg(feature = "command")]
    pub(crate) fn of(file: &File) -> Result<Option<Self>> {
        Ok(match super::identify::identify(file)? {
            super::identify::Content::Container(container) => Some(container),
            _ => None,
        })
    }

    /// The unpacked bytes of `packed`, which stands at its start.
    pub(crate) fn stream(self, packed: &File, limit: u64) -> Result<Box<dyn Read + '_>> {
        compressed::stream(self, packed, limit)
    }

    /// Unpacks `packed` into the empty file `raw`. A damaged container yields what it still can.
    pub(super) fn unpack(self, packed: &File, raw: &File, limit: u64) -> Result<Losses> {
        // This lets the compiler drop every reader from the quick build.
        ensure!(cfg!(not(raw_images_only)), "this build cannot unpack {self}");
        match self {
            Self::ImageDisk => floppy::unpack(self, floppy::imagedisk::read, packed, raw, limit),
            Self::Teledisk => floppy::unpack(self, floppy::teledisk::read, packed, raw, limit),
            Self::DiskCopy => floppy::diskcopy::unpack(packed, raw, limit),
            Self::Vhd => vm::unpack(self, vm::vhd::read, packed, raw, limit),
            Self::Vdi => vm::unpack(self, vm::vdi::read, packed, raw, limit),
            Self::Qcow2 => vm::unpack(self, vm::qcow2::read, packed, raw, limit),
            Self::Vmdk => vm::unpack(self, vm::vmdk::read, packed, raw, limit),
            Self::Gzip | Self::Bzip2 | Self::Zstd | Self::Xz | Self::Zip => {
                let copied = sparse::copy(&mut self.stream(packed, limit)?, raw, limit)?;
                self.ended(copied.bytes, copied.fault)
            }
        }
    }

    /// The losses of a container that gave `bytes`, and then perhaps a fault.
    pub(super) fn ended(self, bytes: u64, fault: Option<impl fmt::Display>) -> Result<Losses> {
        let mut losses = Losses::default();
        if let Some(fault) = fault {
            let sentence =
                format!("the {self} data is damaged or cut short ({fault}); it gave {bytes} bytes");
            if bytes == 0 {
                bail!(sentence);
            }
            losses.broken(sentence);
        }
        Ok(losses)
    }
}

impl fmt::Display for Container {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Gzip => "gzip",
            Self::Xz => "xz",
            Self::Bzip2 => "bzip2",
            Self::Zip => "zip",
            Self::ImageDisk => "ImageDisk",
            Self::Zstd => "zstd",
            Self::Teledisk => "Teledisk",
            Self::DiskCopy => "DiskCopy 4.2",
            Self::Vhd => "dynamic VHD",
            Self::Vdi => "VDI",
            Self::Qcow2 => "qcow2",
            Self::Vmdk => "VMDK",
        })
    }
}
