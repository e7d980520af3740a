//! `oldfs tar`: writes a tree as an archive in GNU tar's form.
//!
//! A header gives its member's size before any data is read, so what turns out
//! to be unreadable is written as zeros, and the archive stays well formed.

use super::Misuse;
use super::contents::{Reader, write_zeros};
use super::open::{Disk, Inside};
use super::terminal::{self, Job};
use super::walk::{self, Purpose, Walk};
use crate::path;
use anyhow::{Result, ensure};
use fsmod::{Ino, Kind, Stat, Volume};
use std::collections::HashMap;
use std::io::{self, IsTerminal, Write};
use std::ops::Range;
use tar::{EntryType, GnuExtSparseHeader, GnuSparseHeader, Header};

const BLOCK: u64 = 512;
/// The name of a member that holds the next one's name or target.
const LONG_NAME: &[u8] = b"././@LongLink";

#[derive(clap::Args)]
pub struct Tar {
    #[command(flatten)]
    disk: Disk,
    /// The file or directory, in the volume
    #[arg(default_value = "/")]
    path: Inside,
}

impl Tar {
    pub fn run(self) -> Result<()> {
        ensure!(
            !io::stdout().is_terminal(),
            Misuse("an archive is not for the terminal; send it to a file or a pipe")
        );
        let mut job = Job::quiet();
        let mut volume = self.disk.salvage(&mut job)?;
        let mut walk = Walk::new(&mut volume, &self.path, Purpose::Salvage)?;
        job.show_copying("archiving", walk::bytes_under(&mut volume, &self.path));
        terminal::print(|out| {
            let mut archive = Archive {
                reader: Reader::new(&volume),
                volume: &mut volume,
                job: &mut job,
                out,
                first_names: HashMap::new(),
            };
            while let Some(entry) = walk.next_entry(archive.volume, archive.job) {
                archive.add(walk.path(), &entry.stat)?;
            }
            Ok(write_zeros(out, 2 * BLOCK)?)
        })?;
        job.finish()
    }
}

struct Archive<'a> {
    volume: &'a mut Volume<'static>,
    reader: Reader,
    job: &'a mut Job,
    out: &'a mut dyn Write,
    /// For each file with several names, the member that holds its data.
    first_names: HashMap<Ino, Vec<u8>>,
}

impl Archive<'_> {
    fn add(&mut self, path: &[u8], stat: &Stat) -> io::Result<()> {
        let name = member_name(path, stat.kind);
        if let Some(first) = self.first_names.get(&stat.ino) {
            return write_header(self.out, header(stat, EntryType::Link)?, &name, first);
        }
        let mut plain =
            |kind, target: &[u8]| write_header(self.out, header(stat, kind)?, &name, target);
        match stat.kind {
            Kind::File => self.file(path, &name, stat)?,
            Kind::Directory => return plain(EntryType::Directory, b""),
            Kind::CharDevice => plain(EntryType::Char, b"")?,
            Kind::BlockDevice => plain(EntryType::Block, b"")?,
            Kind::Fifo => plain(EntryType::Fifo, b"")?,
            Kind::Symlink => match self.job.or_lose(path, self.volume.read_link(stat.ino)) {
                Some(target) => plain(EntryType::Symlink, &target)?,
                None => return Ok(()),
            },
            Kind::Socket => {
                self.job.note(path, "left out: tar has no way to hold a socket");
                return Ok(());
            }
        }
        if stat.links > 1 {
            self.first_names.insert(stat.ino, name);
        }
        Ok(())
    }

    fn file(&mut self, path: &[u8], name: &[u8], stat: &Stat) -> io::Result<()> {
        let stretches = self.reader.map(self.volume, stat);
        let stored: u64 = stretches.iter().map(|it| it.end - it.start).sum();
        let mut header = header(stat, EntryType::Regular)?;
        header.set_size(stored);
        let mut map_blocks = Vec::new();
        if stored < stat.size {
            map_blocks = make_sparse(&mut header, &stretches, stat.size);
        }
        write_header(self.out, header, name, b"")?;
        for block in map_blocks {
            self.out.write_all(block.as_bytes())?;
        }
        for stretch in stretches {
            (self.reader).write(self.volume, stat, stretch, self.out, self.job)?;
        }
        self.reader.report(path, self.job);
        pad(self.out, stored)
    }
}

/// A path as tar would store it: relative, and without any part up to a "..".
fn member_name(path: &[u8], kind: Kind) -> Vec<u8> {
    let names = path::components(path).rev().take_while(|&name| name != b"..");
    let mut names: Vec<_> = names.filter(|&name| name != b".").collect();
    names.reverse();
    if names.is_empty() {
        names.push(b".");
    }
    if kind == Kind::Directory {
        names.push(b"");
    }
    names.join(&b'/')
}

fn header(stat: &Stat, kind: EntryType) -> io::Result<Header> {
    let mut header = Header::new_gnu();
    header.set_entry_type(kind);
    header.set_mode(stat.permissions.into());
    header.set_uid(stat.uid.into());
    header.set_gid(stat.gid.into());
    header.set_size(0);
    match u64::try_from(stat.mtime) {
        Ok(mtime) => header.set_mtime(mtime),
        // GNU tar stores a time before 1970 in two's complement, high byte first.
        Err(_) => {
            let (field, bytes) =
                (&mut header.as_old_mut().mtime, i128::from(stat.mtime).to_be_bytes());
            let unused = bytes.len() - field.len();
            field.copy_from_slice(&bytes[unused..]);
        }
    }
    if stat.kind.is_device() {
        header.set_device_major(stat.device.major)?;
        header.set_device_minor(stat.device.minor)?;
    }
    Ok(header)
}

/// Lists a file's stretches in its header, and in the blocks to follow if they do not all fit.
fn make_sparse(
    header: &mut Header,
    stretches: &[Range<u64>],
    size: u64,
) -> Vec<GnuExtSparseHeader> {
    // An empty stretch at the end tells a reader how long the last hole is.
    let ends_in_hole = stretches.last().is_none_or(|last| last.end < size);
    let end = ends_in_hole.then_some(size..size);
    let mut rest = stretches.iter().cloned().chain(end).peekable();
    let mut fill = |slots: &mut [GnuSparseHeader]| {
        for (slot, stretch) in slots.iter_mut().zip(&mut rest) {
            slot.set_offset(stretch.start);
            slot.set_length(stretch.end - stretch.start);
        }
        rest.peek().is_some()
    };
    header.set_entry_type(EntryType::GNUSparse);
    let gnu = header.as_gnu_mut().expect("made as a GNU header");
    let mut more = fill(&mut gnu.sparse);
    gnu.set_is_extended(more);
    gnu.set_real_size(size);
    let mut blocks = Vec::new();
    while more {
        let mut block = GnuExtSparseHeader::new();
        more = fill(block.sparse_mut());
        block.set_is_extended(more);
        blocks.push(block);
    }
    blocks
}

fn write_header(
    out: &mut dyn Write,
    mut header: Header,
    name: &[u8],
    target: &[u8],
) -> io::Result<()> {
    let fields = header.as_old_mut();
    store(out, &mut fields.linkname, target, EntryType::GNULongLink)?;
    store(out, &mut fields.name, name, EntryType::GNULongName)?;
    header.set_cksum();
    out.write_all(header.as_bytes())
}

/// Puts text in a header's field. If it does not fit, it goes first as a member of its own.
fn store(out: &mut dyn Write, field: &mut [u8], text: &[u8], long: EntryType) -> io::Result<()> {
    let fitting = text.len().min(field.len());
    field[..fitting].copy_from_slice(&text[..fitting]);
    if fitting == text.len() {
        return Ok(());
    }
    let text = [text, b"\0"].concat();
    let mut header = Header::new_gnu();
    header.set_entry_type(long);
    header.set_size(text.len() as u64);
    header.set_mode(0);
    header.set_uid(0);
    header.set_gid(0);
    write_header(out, header, LONG_NAME, b"")?;
    out.write_all(&text)?;
    pad(out, text.len() as u64)
}

fn pad(out: &mut dyn Write, written: u64) -> io::Result<()> {
    write_zeros(out, written.next_multiple_of(BLOCK) - written)
}
