//! Reads a tar archive for [`Put`].
//!
//! Nothing is unpacked on the host, so owners and devices need no privilege.

use super::{Original, Put, Zeros};
use crate::path::{self, At};
use anyhow::{Context, Result, bail, ensure};
use fsmod::{DeviceNumber, Follow, Ino, Kind};
use std::io::Read;
use std::ops::Range;
use tar::EntryType;

type Member<'a, 'r> = tar::Entry<'a, &'r mut dyn Read>;

const TAR_BLOCK: u64 = 512;
const MAX_DIGITS: usize = 20;

/// What the members so far have left for those to come.
struct Unpacking {
    /// The directory last used, and its path. The next member is most often in it.
    recent: (Vec<u8>, Ino),
    /// Directories to stamp at the end, when nothing more can change their times.
    directories: Vec<(Ino, Original)>,
}

/// The true name and size of a sparse file in a pax archive, from its extended header.
#[derive(Default)]
struct PaxSparse {
    name: Option<Vec<u8>>,
    size: Option<u64>,
}

impl Put<'_, '_> {
    /// Unpacks an archive at the volume's root.
    pub fn archive(&mut self, source: &mut dyn Read) -> Result<()> {
        const UNREADABLE: &str = "not a tar archive, or a damaged one";
        let mut unpacking =
            Unpacking { recent: (b"/".to_vec(), self.volume.root()), directories: Vec::new() };
        for member in tar::Archive::new(&mut *source as &mut dyn Read).entries()? {
            // An archive that ends inside a member has been reported with that member's name.
            let mut member = member.or_else(|error| {
                self.verdict()?;
                Err(error).context(UNREADABLE)
            })?;
            let name = member.path_bytes().into_owned();
            let outcome = self.member(&mut member, &mut unpacking);
            self.tolerate(&name, outcome)?;
        }
        // A compressed archive's checksum comes after the last member.
        std::io::copy(source, &mut std::io::sink()).context(UNREADABLE)?;
        for (directory, original) in &unpacking.directories {
            self.stamp(*directory, original)?;
        }
        self.verdict()
    }

    fn member(&mut self, member: &mut Member, unpacking: &mut Unpacking) -> Result<()> {
        let entry_type = member.header().entry_type();
        if entry_type.is_pax_global_extensions() {
            return Ok(());
        }
        let sparse = pax_sparse(member)?;
        let path = from_root(sparse.name.as_deref().unwrap_or(&member.path_bytes()))?;
        let (above, name) = path::split(&path);
        if above != unpacking.recent.0 {
            unpacking.recent = (above.to_vec(), path::make_directories(self.volume, above)?);
        }
        let parent = unpacking.recent.1;
        let target = member.link_name_bytes().unwrap_or_default().into_owned();
        if entry_type.is_hard_link() {
            let first = (self.volume.namei(&from_root(&target)?, Follow::No)).at(&target)?;
            return self.link(parent, name, first).map(drop);
        }
        let original = original(member)?;
        match original.node.kind {
            Kind::Directory => {
                let directory = self.directory(parent, name, &original)?;
                unpacking.directories.push((directory, original));
                unpacking.recent = ([&path[..], b"/"].concat(), directory);
                Ok(directory)
            }
            Kind::Symlink => self.symlink(parent, name, &original, &target),
            Kind::File => self.node(parent, name, &original, |put, ino| {
                put.member_contents(member, ino, sparse.size)
            }),
            _ => self.node(parent, name, &original, |_, _| Ok(())),
        }
        .map(drop)
    }

    fn member_contents(&mut self, member: &mut Member, ino: Ino, pax: Option<u64>) -> Result<()> {
        let whole = 0..member.size();
        // The tar crate spells out the holes of GNU's own sparse form as zeros.
        let (ranges, size, zeros) = match pax {
            Some(size) => (pax_map(member)?, size, Zeros::Skip),
            None if member.header().entry_type().is_gnu_sparse() => {
                (vec![whole], member.size(), Zeros::Skip)
            }
            None => (vec![whole], member.size(), Zeros::Write),
        };
        if zeros == Zeros::Skip {
            self.volume.truncate(ino, size)?;
        }
        for range in ranges {
            let end = self.copy(member, ino, range.clone(), zeros)?;
            ensure!(end == range.end, "the archive is cut short");
        }
        Ok(())
    }
}

/// A member's name as a plain path from the root.
fn from_root(name: &[u8]) -> Result<Vec<u8>> {
    let mut path = b"/".to_vec();
    for name in path::components(name).filter(|&name| name != b".") {
        ensure!(name != b"..", "a member's name may not hold \"..\"");
        path::push(&mut path, name);
    }
    Ok(path)
}

fn original(member: &Member) -> Result<Original> {
    let header = member.header();
    let kind = match header.entry_type() {
        // The first tars had no type for a directory.
        EntryType::Regular if member.path_bytes().ends_with(b"/") => Kind::Directory,
        EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse => Kind::File,
        EntryType::Directory => Kind::Directory,
        EntryType::Symlink => Kind::Symlink,
        EntryType::Char => Kind::CharDevice,
        EntryType::Block => Kind::BlockDevice,
        EntryType::Fifo => Kind::Fifo,
        other => bail!("a member of unknown type {:?}", char::from(other.as_byte())),
    };
    let owner = (header.uid()?.try_into()?, header.gid()?.try_into()?);
    let mtime = header.mtime()?.cast_signed();
    let mut original = Original::new(kind, header.mode()?, owner, (mtime, mtime));
    if kind.is_device() {
        original.node.device = DeviceNumber {
            major: header.device_major()?.unwrap_or(0),
            minor: header.device_minor()?.unwrap_or(0),
        };
    }
    Ok(original)
}

fn pax_sparse(member: &mut Member) -> Result<PaxSparse> {
    let mut sparse = PaxSparse::default();
    for extension in member.pax_extensions()?.into_iter().flatten().flatten() {
        match extension.key_bytes() {
            b"GNU.sparse.name" => sparse.name = Some(extension.value_bytes().to_vec()),
            b"GNU.sparse.realsize" => sparse.size = Some(extension.value()?.parse()?),
            b"GNU.sparse.size" => bail!("a sparse file in pax form 0.x; archive it in form 1.0"),
            _ => {}
        }
    }
    Ok(sparse)
}

/// Reads the map that opens a sparse member: a count, then each stretch's offset
/// and length, a decimal number to a line, padded to a whole block.
fn pax_map(member: &mut Member) -> Result<Vec<Range<u64>>> {
    let mut consumed = 0;
    let mut number = || -> Result<u64> {
        let mut digits = String::new();
        loop {
            let mut byte = [0];
            member.read_exact(&mut byte)?;
            consumed += 1;
            if byte == *b"\n" || digits.len() > MAX_DIGITS {
                return digits.parse().context("a damaged map of a sparse file");
            }
            digits.push(byte[0].into());
        }
    };
    let mut ranges = Vec::new();
    for _ in 0..number()? {
        let start = number()?;
        ranges.push(start..start.saturating_add(number()?));
    }
    let padding = u64::next_multiple_of(consumed, TAR_BLOCK) - consumed;
    member.read_exact(&mut vec![0; padding as usize])?;
    Ok(ranges)
}
