//! Judges the volumes that a search finds in an archive.
//!
//! They are members' bytes. A raw image in a tar archive lies in one piece, and
//! can be read where it is. Anything else would be misread: a dump breaks a file
//! up, and so do a sparse member and a container.

use super::Image;
use super::fields::{header_at, read_some};
use super::foreign::{Class, Foreign};
use super::identify::has_container_signature;
use crate::tar_header;
use crate::tar_reader::Archive;
use anyhow::{Result, bail, ensure};
use fsmod::ErrorKind;
use fsmod::locate::{Found, Origin};
use std::fs::File;
use std::io::Seek;
use std::path::Path;

impl Image {
    /// The volumes that can be trusted, and a remark if they lie in an archive.
    /// If there are none, the error names the archive.
    pub(crate) fn vet(
        &self,
        path: &Path,
        search: fsmod::Result<Vec<Found>>,
    ) -> Result<(Vec<Found>, Option<String>)> {
        let advice = |foreign: &Foreign| foreign.advice(path, !self.containers.is_empty());
        let Some(archive) = &self.archive else {
            if let Err(error) = &search
                && error.kind() == ErrorKind::Unrecognised
                && let Some(guess) = later_tar_volume(&self.file)
            {
                bail!("{error}; {}", advice(&guess));
            }
            return Ok((search?, None));
        };
        let mut volumes = search.unwrap_or_default();
        volumes.retain(|found| found.info.is_ok());
        match archive.class {
            Class::Tar => drop_scattered(&self.file, &mut volumes)?,
            _ => volumes.retain(|it| matches!(it.origin, Origin::WholeDisk | Origin::Table(_))),
        }
        ensure!(!volumes.is_empty(), advice(archive));
        Ok((volumes, Some(advice(archive))))
    }
}

/// Drops the volumes that lie in a member which is not a raw image.
fn drop_scattered(mut file: &File, volumes: &mut Vec<Found>) -> Result<()> {
    file.rewind()?;
    let mut archive = Archive::new(file);
    while !volumes.is_empty()
        && let Ok(Some(member)) = archive.next_member()
    {
        let start = file.stream_position()?;
        let is_container =
            header_at(file, start).is_ok_and(|head| has_container_signature(&head, member.size));
        if member.stretches.is_some() || is_container {
            let data = start..start.saturating_add(member.size);
            volumes.retain(|found| !data.contains(&found.place.start.offset()));
        }
    }
    Ok(())
}

/// The last guess at a file without a volume. A later disk of a tar set begins inside a member.
fn later_tar_volume(file: &File) -> Option<Foreign> {
    const SEARCHED_BYTES: usize = 3 << 20;
    let mut bytes = vec![0; SEARCHED_BYTES];
    read_some(file, 0, &mut bytes).ok()?;
    let block = bytes.as_chunks().0.iter().position(tar_header::is_valid)?;
    let name = format!(
        "perhaps a later volume of a tar archive, with a member at byte {}",
        block * tar_header::BLOCK_BYTES
    );
    Some(Foreign::new(&name, "`tar -xvf IMAGE` skips to that, and unpacks the rest", Class::Tar))
}
