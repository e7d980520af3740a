//! The wrappings that people keep images in, known by their first bytes.
//!
//! A damaged container still yields what comes before the damage.

use super::{imagedisk, sparse, xz, zip};
use anyhow::{Result, bail};
use std::fmt;
use std::fs::File;
use std::io::{BufReader, Read};
use std::ops::Range;
use std::os::unix::fs::FileExt;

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
}

/// What could not be unpacked.
#[derive(Default)]
pub struct Losses {
    pub summary: Option<String>,
    pub unreadable: Vec<Range<u64>>,
}

impl Container {
    pub(crate) fn of(file: &File) -> Result<Option<Self>> {
        let mut head = [0; 6];
        file.read_at(&mut head, 0)?;
        Ok(match head {
            [0x1f, 0x8b, 8, ..] => Some(Self::Gzip),
            [0xfd, b'7', b'z', b'X', b'Z', 0] => Some(Self::Xz),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            [b'P', b'K', 3, 4, ..] => Some(Self::Zip),
            [b'I', b'M', b'D', b' ', ..] => Some(Self::ImageDisk),
            _ => None,
        })
    }

    /// The unpacked bytes of `packed`, which stands at its start.
    pub(crate) fn stream(self, packed: &File, limit: u64) -> Result<Box<dyn Read + '_>> {
        let input = BufReader::new(packed);
        Ok(match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(input)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(input)),
            Self::Xz => {
                sparse::check_limit(xz::declared_size(packed).unwrap_or(0), limit)?;
                Box::new(xz::decoder(input))
            }
            Self::Zip => zip::image_in(packed, limit)?,
            Self::ImageDisk => bail!("an ImageDisk file holds a disk, not a stream of bytes"),
        })
    }

    /// Unpacks `packed` into the empty file `raw`.
    pub(super) fn unpack(self, packed: &File, raw: &File, limit: u64) -> Result<Losses> {
        if self == Self::ImageDisk {
            return imagedisk::unpack(packed, raw, limit);
        }
        let mut stream = self.stream(packed, limit)?;
        let sparse::Copied { bytes, fault } = sparse::copy(&mut stream, raw, limit)?;
        let summary = fault.map(|fault| {
            format!("the {self} data is damaged or cut short ({fault}); it gave {bytes} bytes")
        });
        match summary {
            Some(summary) if bytes == 0 => bail!(summary),
            summary => Ok(Losses { summary, unreadable: Vec::new() }),
        }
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
        })
    }
}
