//! Unpacks a tar archive for [`Put`].
//!
//! Nothing is unpacked on the host, so owners and devices need no privilege.

use super::{Original, Put, Zeros};
use crate::path::{self, At};
use crate::tar_reader::{Archive, Form, Member};
use anyhow::{Context, Result, bail, ensure};
use fsmod::{Follow, Ino, Kind};
use std::io::Read;

/// What the members so far have left for those to come.
struct Unpacking {
    /// The directory last used, and its path. The next member is most often in it.
    recent: (Vec<u8>, Ino),
    /// Directories to stamp at the end, when nothing more can change their times.
    directories: Vec<(Ino, Original)>,
}

impl Put<'_, '_> {
    /// Unpacks an archive at the volume's root.
    pub fn archive(&mut self, source: &mut dyn Read) -> Result<()> {
        const UNREADABLE: &str = "not a tar archive, or a damaged one";
        let mut unpacking =
            Unpacking { recent: (b"/".to_vec(), self.volume.root()), directories: Vec::new() };
        let mut archive = Archive::new(&mut *source);
        // An archive that ends inside a member has been reported with that member's name.
        while let Some(member) = archive.next_member().or_else(|error| {
            self.verdict()?;
            Err(error).context(UNREADABLE)
        })? {
            let outcome = self.member(&member, &mut archive, &mut unpacking);
            self.tolerate(&member.name, outcome)?;
        }
        // A compressed archive's checksum comes after the last member.
        std::io::copy(source, &mut std::io::sink()).context(UNREADABLE)?;
        for (directory, original) in &unpacking.directories {
            self.stamp(*directory, original)?;
        }
        self.verdict()
    }

    fn member(
        &mut self,
        member: &Member,
        data: &mut dyn Read,
        unpacking: &mut Unpacking,
    ) -> Result<Ino> {
        let path = from_root(&member.name)?;
        let (above, name) = path::split(&path);
        if above != unpacking.recent.0 {
            unpacking.recent = (above.to_vec(), path::make_directories(self.volume, above)?);
        }
        let (parent, target) = (unpacking.recent.1, &member.target);
        let kind = match member.form {
            Form::Node(kind) => kind,
            Form::HardLink => {
                let first = (self.volume.namei(&from_root(target)?, Follow::No)).at(target)?;
                return self.link(parent, name, first);
            }
            Form::Continuation => bail!("the file begins in an earlier volume of the archive"),
        };
        let mut original =
            Original::new(kind, member.mode, member.owner, (member.mtime, member.mtime));
        original.node.device = member.device;
        match kind {
            Kind::Directory => {
                let directory = self.directory(parent, name, &original)?;
                unpacking.directories.push((directory, original));
                unpacking.recent = ([&path[..], b"/"].concat(), directory);
                Ok(directory)
            }
            Kind::Symlink => self.symlink(parent, name, &original, target),
            Kind::File => self
                .node(parent, name, &original, |put, ino| put.member_contents(member, data, ino)),
            _ => self.node(parent, name, &original, |_, _| Ok(())),
        }
    }

    fn member_contents(&mut self, member: &Member, data: &mut dyn Read, ino: Ino) -> Result<()> {
        let whole = 0..member.size;
        let (stretches, zeros) = match &member.stretches {
            Some(stretches) => {
                self.volume.truncate(ino, member.size)?;
                (&stretches[..], Zeros::Skip)
            }
            None => (std::slice::from_ref(&whole), Zeros::Write),
        };
        for stretch in stretches {
            let end = self.copy(data, ino, stretch.clone(), zeros)?;
            ensure!(end == stretch.end, "the archive is cut short");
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
