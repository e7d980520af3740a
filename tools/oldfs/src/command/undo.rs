//! `oldfs undo`, and where undo files are kept.
//!
//! An image's first is IMAGE.undo, and later ones IMAGE.undo.2 and so on, so that no
//! repair replaces an earlier one's. They are undone from the highest number down.

use super::terminal::{self, Job};
use crate::Image;
use crate::image::Undo;
use anyhow::{Context, Result, ensure};
use sha2::{Digest, Sha256};
use std::fs::{self, File};
use std::io::{BufReader, BufWriter, Write};
use std::os::unix::{ffi::OsStrExt, fs::DirBuilderExt};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Arguments {
    /// The image that was repaired
    image: PathBuf,
    /// The undo file [default: that of the last repair, which is then removed]
    file: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let (image, name) = (Image::lock(&self.image)?, self.image.display());
        let path = self.file.clone().or_else(|| last_file(&self.image).map(|(_, path)| path));
        let path = path.with_context(|| {
            format!("{name}: no undo file is beside it or in the state folder; name one after it")
        })?;
        let undo = File::open(&path).map_err(Into::into);
        let undo = undo.and_then(|file| Undo::read_from(BufReader::new(file)));
        let (undo, file) = (undo.with_context(|| path.display().to_string())?, path.display());
        let working = Job::waiting("comparing");
        undo.apply(&image).with_context(|| name.to_string())?;
        drop(working);
        if self.file.is_none() {
            fs::remove_file(&path)
                .with_context(|| format!("{name} is restored; removing {file}"))?;
        }
        terminal::print(|out| Ok(writeln!(out, "{name}: restored from {file}")?))
    }
}

fn state_folder() -> Option<PathBuf> {
    let variable = |name| std::env::var_os(name).map(PathBuf::from).filter(|it| it.is_absolute());
    let base = variable("XDG_STATE_HOME").or_else(|| Some(variable("HOME")?.join(".local/state")));
    Some(base?.join("oldfs"))
}

/// The name of an image's first undo file: beside it, and in the state folder.
/// A device gets none beside it, since /dev is emptied at each boot.
fn first_names(image: &Path) -> [Option<PathBuf>; 2] {
    let Ok(image) = image.canonicalize() else { return [None, None] };
    let sum = Sha256::digest(image.as_os_str().as_bytes());
    let sum: String = sum[..8].iter().map(|byte| format!("{byte:02x}")).collect();
    let name = image.file_name().unwrap_or_default().to_string_lossy();
    let apart = state_folder().map(|folder| folder.join(format!("{name:.40}-{sum}.undo")));
    [image.is_file().then(|| image.with_added_extension("undo")), apart]
}

fn numbered(first: &Path, number: u32) -> PathBuf {
    if number == 1 { first.into() } else { first.with_added_extension(number.to_string()) }
}

/// The number and the path of an image's latest undo file.
fn last_file(image: &Path) -> Option<(u32, PathBuf)> {
    let files_of = |first: PathBuf| {
        let entries = first.parent().and_then(|folder| folder.read_dir().ok());
        entries.into_iter().flatten().flatten().filter_map(move |entry| {
            let path = entry.path();
            let number = path.extension()?.to_str()?.parse().unwrap_or(1);
            (path == numbered(&first, number)).then_some((number, path))
        })
    };
    first_names(image).into_iter().flatten().flat_map(files_of).max()
}

/// Writes an undo file, and returns its path once it is safe on the disk.
pub fn save(undo: &Undo, image: &Path, chosen: Option<&Path>) -> Result<PathBuf> {
    if let Some(path) = chosen {
        return write_new(undo, path).map(|()| path.into());
    }
    let number = last_file(image).map_or(1, |(last, _)| last.saturating_add(1));
    let [beside, apart] = first_names(image).map(|first| Some(numbered(&first?, number)));
    if let Some(path) = beside.filter(|path| write_new(undo, path).is_ok()) {
        return Ok(path);
    }
    let path = apart.context("neither XDG_STATE_HOME nor HOME names a folder")?;
    let folder = path.parent().unwrap_or(&path);
    let made = fs::DirBuilder::new().recursive(true).mode(0o700).create(folder);
    made.with_context(|| folder.display().to_string())?;
    write_new(undo, &path).map(|()| path)
}

/// The file appears whole or not at all. Only its owner may read it, as it holds parts of the image.
fn write_new(undo: &Undo, path: &Path) -> Result<()> {
    let write = || {
        ensure!(!path.exists(), "it exists already");
        let folder = path.parent().unwrap_or(path).join(".");
        let mut file = tempfile::Builder::new().prefix(".oldfs-").tempfile_in(&folder)?;
        let mut out = BufWriter::new(&mut file);
        undo.write_to(&mut out).and_then(|()| out.flush())?;
        drop(out);
        file.as_file().sync_all()?;
        file.persist_noclobber(path).map_err(|failure| failure.error)?;
        // Some filesystems cannot sync a folder.
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok(())
    };
    write().with_context(|| path.display().to_string())
}
