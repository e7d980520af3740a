//! The drives, and the assembled bootstrap for each pair of drive and format.

use anyhow::{Result, bail};
use fsmod::{BlockDevice, Format, SECTOR_SIZE, Sector};
use std::fmt;

macro_rules! assembled {
    ($($name:literal),+) => {
        include_bytes!(concat!("../../../../boot/pdp11/bin/", $($name),+))
    };
}

/// An a.out file that prints a greeting and some primes.
pub const SAMPLE: &[u8] = assembled!("sample");

/// The formats that the bootstrap reads.
pub const FORMATS: [Format; 3] = [Format::V6, Format::V7, Format::Bsd211];

/// The first word of an a.out file that needs no memory management.
pub const PLAIN_MAGIC: u16 = 0o407;
/// That of one whose data begins at a multiple of 8 KiB.
pub const PURE_MAGIC: u16 = 0o410;
/// That of one with separate instruction and data spaces.
pub const SEPARATE_MAGIC: u16 = 0o411;

/// The largest /boot that block 0 loads: its `LOAD_LIMIT`.
pub const MAX_BOOT_BYTES: u64 = 0o154000;

/// A kind of disk drive.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Drive {
    /// 2.5 MB cartridge
    Rk05,
    /// 10 MB cartridge
    Rl02,
    /// 88 MB pack
    Rp04,
    /// 174 MB pack
    Rp06,
    /// Any of the RA and RD series
    Mscp,
}

/// A drive's shape. It has a 512-byte sector at each combination of these.
pub struct Geometry {
    pub cylinders: u16,
    pub heads: u16,
    pub sectors_per_track: u16,
}

impl Drive {
    /// Smallest first.
    pub const ALL: [Self; 5] = [Self::Rk05, Self::Rl02, Self::Rp04, Self::Rp06, Self::Mscp];

    /// MSCP hides a drive's shape, and gets that of the largest in SIMH's range, the RA92.
    pub fn geometry(self) -> Geometry {
        let (cylinders, heads, sectors_per_track) = match self {
            Self::Rk05 => (203, 2, 12),
            Self::Rl02 => (512, 2, 20),
            Self::Rp04 => (411, 19, 22),
            Self::Rp06 => (815, 19, 22),
            Self::Mscp => (3099, 13, 73),
        };
        Geometry { cylinders, heads, sectors_per_track }
    }

    pub fn sectors(self) -> u64 {
        let Geometry { cylinders, heads, sectors_per_track } = self.geometry();
        u64::from(cylinders) * u64::from(heads) * u64::from(sectors_per_track)
    }
}

impl fmt::Display for Drive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = clap::ValueEnum::to_possible_value(self).ok_or(fmt::Error)?;
        f.write_str(value.get_name())
    }
}

/// Both stages, for one drive and one format.
#[derive(Clone, Copy)]
pub struct Bootstrap {
    pub block0: &'static [u8],
    pub second_stage: &'static [u8],
}

impl Bootstrap {
    pub fn of(drive: Drive, format: Format) -> Result<Self> {
        macro_rules! pair {
            ($drive:literal, $format:literal) => {
                Self {
                    block0: assembled!($drive, "-", $format, ".block0"),
                    second_stage: assembled!($drive, "-", $format, ".boot"),
                }
            };
            ($drive:literal) => {
                [pair!($drive, "v6"), pair!($drive, "v7"), pair!($drive, "bsd211")]
            };
        }
        let Some(index) = FORMATS.iter().position(|&known| known == format) else {
            bail!(
                "no PDP-11 bootstrap reads {format} on {drive}; the formats are v6, v7 and bsd211"
            );
        };
        Ok(match drive {
            Drive::Rk05 => pair!("rk05"),
            Drive::Rl02 => pair!("rl02"),
            Drive::Rp04 | Drive::Rp06 => pair!("rp"),
            Drive::Mscp => pair!("mscp"),
        }[index])
    }

    /// Whether this file is our second stage, of any drive, format or version.
    pub fn is_second_stage(file: &[u8]) -> bool {
        const GREETING: &[u8] = b"Blockzero PDP-11 loader";
        file.windows(GREETING.len()).any(|text| text == GREETING)
    }
}

pub fn read_sector(disk: &mut impl BlockDevice, sector: Sector) -> Result<[u8; SECTOR_SIZE]> {
    let mut bytes = [0; SECTOR_SIZE];
    disk.read(sector, &mut bytes)?;
    Ok(bytes)
}

/// The PDP-11 words in these bytes.
pub fn words(bytes: &[u8]) -> impl Iterator<Item = u16> {
    bytes.as_chunks().0.iter().map(|&word| u16::from_le_bytes(word))
}
