//! What goes on a root besides the kernel, and which of it a rebuild replaces.
//!
//! A rebuild replaces the programs. It replaces a file such as /etc/motd only
//! if that is still as we wrote it, which a record on the disk lets us tell.

use super::boot_area;
use crate::guest;
use anyhow::{Result, anyhow};
use fsmod::{Attributes, BlockDevice, ErrorKind, Follow, Kind, SECTOR_SIZE, Sector, Volume};
use oldfs::PutOptions;
use std::{
    hash::{DefaultHasher, Hash, Hasher},
    path::PathBuf,
};

pub const READABLE: u16 = 0o644;
const EXECUTABLE: u16 = 0o755;

const ROOT: u32 = 0;
/// The account `user` in /etc/passwd, and its group.
const USER: u32 = 100;

/// Each with its permissions and owner.
const DIRECTORIES: &[(&str, u16, u32)] = &[
    ("/bin", 0o755, ROOT),
    ("/dev", 0o755, ROOT),
    ("/etc", 0o755, ROOT),
    ("/home", 0o755, ROOT),
    ("/home/user", 0o755, USER),
    ("/mnt", 0o755, ROOT),
    ("/proc", 0o755, ROOT),
    ("/root", 0o700, ROOT),
    ("/tmp", 0o1777, ROOT),
];

const RECORD_SECTOR: Sector = Sector::containing(boot_area::BYTES - 1);
/// A longer file is taken for the user's without being read.
const LONGEST_OF_OURS: u64 = 1 << 20;

/// The hashes of the last build that was installed, and of its skeleton's files.
#[derive(Default, PartialEq)]
pub struct Record(Vec<u64>);

impl Record {
    pub fn of_this_build() -> Self {
        let files = guest::SKELETON.iter().map(|(_, bytes)| hash(bytes));
        let mut hashes: Vec<_> = [guest::BUILD].into_iter().chain(files).collect();
        hashes.resize(SECTOR_SIZE / size_of::<u64>(), 0);
        Self(hashes)
    }

    pub fn read(disk: &mut dyn BlockDevice) -> Result<Self> {
        let mut sector = [0; SECTOR_SIZE];
        disk.read(RECORD_SECTOR, &mut sector)?;
        Ok(Self(sector.as_chunks().0.iter().copied().map(u64::from_le_bytes).collect()))
    }

    pub fn write(&self, disk: &mut dyn BlockDevice) -> Result<()> {
        let sector: Vec<u8> = self.0.iter().flat_map(|hash| hash.to_le_bytes()).collect();
        Ok(disk.write(RECORD_SECTOR, &sector)?)
    }
}

fn hash(bytes: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    bytes.hash(&mut hasher);
    hasher.finish()
}

/// Brings a root from what `last` records to this build. If that is this build
/// already, it only puts back the directories and programs that are missing.
pub fn install(volume: &mut Volume<'_>, last: &Record) -> Result<()> {
    let rebuilt = *last != Record::of_this_build();
    for &(path, permissions, owner) in DIRECTORIES {
        if is_missing(volume, path) {
            let directory = oldfs::make_directories(volume, path.as_bytes())?;
            let attributes = Attributes {
                permissions: Some(permissions),
                uid: Some(owner),
                gid: Some(owner),
                ..Attributes::default()
            };
            volume.set_attributes(directory, &attributes)?;
        }
    }
    for (path, program) in guest::PROGRAMS {
        if rebuilt || is_missing(volume, path) {
            oldfs::put_bytes(volume, path.as_bytes(), program, EXECUTABLE)?;
        }
    }
    for (path, bytes) in guest::SKELETON.iter().filter(|_| rebuilt) {
        if is_missing(volume, path) || is_unedited(volume, path, last)? {
            let (directory, _) = path.rsplit_once('/').unwrap_or_default();
            oldfs::make_directories(volume, format!("{directory}/").as_bytes())?;
            oldfs::put_bytes(volume, path.as_bytes(), bytes, READABLE)?;
        }
    }
    Ok(())
}

fn is_missing(volume: &mut Volume<'_>, path: &str) -> bool {
    let found = volume.namei(path.as_bytes(), Follow::No);
    found.is_err_and(|error| error.kind() == ErrorKind::NotFound)
}

fn is_unedited(volume: &mut Volume<'_>, path: &str, last: &Record) -> Result<bool> {
    let file = volume.namei(path.as_bytes(), Follow::No)?;
    let stat = volume.stat(file)?;
    if stat.kind != Kind::File || stat.permissions != READABLE || stat.size > LONGEST_OF_OURS {
        return Ok(false);
    }
    let mut bytes = vec![0; stat.size as usize];
    volume.read(file, 0, &mut bytes)?;
    Ok(last.0.contains(&hash(&bytes)))
}

/// Copies in the folders of `--add`. The host's owners mean nothing there.
pub fn add(volume: &mut Volume<'_>, folders: &[PathBuf]) -> Result<()> {
    let options = PutOptions { owner: Some((ROOT, ROOT)) };
    let put = |folder: &PathBuf| oldfs::put_contents(volume, folder, b"/", &options);
    folders.iter().try_for_each(put).map_err(|error| {
        // The copy goes on after a failure, and reports them all as one text.
        let causes = format!("{error:#}");
        match causes.contains("name too long") || causes.contains("hold a symbolic link") {
            true => {
                anyhow!("{causes}; a root made with --fs ffs44 has long names and symbolic links")
            }
            false => error,
        }
    })
}
