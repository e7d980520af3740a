//! `oldfs manifest`: a line for each name, sorted by path, fit for `diff`.

use super::contents::Reader;
use super::open::Disk;

use super::terminal::{self, Job};
use super::walk::{self, Purpose, Walk};
use crate::Size;
use anyhow::Result;
use fsmod::{Escaped, Kind, Stat, Volume};
use sha2::{Digest, Sha256};
use std::io::{self, Write};

/// Holes must be hashed byte by byte, and a damaged inode may claim terabytes of them.
const MAX_HOLE_BYTES: u64 = 16 << 30;
/// Stands for a checksum or target that could not be read.
const UNKNOWN: &str = "?";

#[derive(clap::Args)]
pub struct Manifest {
    #[command(flatten)]
    disk: Disk,
}

impl Manifest {
    pub fn run(self) -> Result<()> {
        let mut job = Job::quiet();
        let mut volume = self.disk.salvage(&mut job)?;
        job.show_copying("hashing", walk::bytes_under(&mut volume, b"/"));
        let mut reader = Reader::new(&volume);
        let mut walk = Walk::new(&mut volume, b"/", Purpose::Show)?;
        let _root = walk.next_entry(&mut volume, &mut job);
        let mut lines = Vec::new();
        while let Some(entry) = walk.next_entry(&mut volume, &mut job) {
            let (stat, path) = (entry.stat, walk.path());
            let detail = match stat.kind {
                Kind::File => checksum(&mut volume, &mut reader, &stat, path, &mut job)?,
                Kind::Symlink => (job.or_lose(path, volume.read_link(stat.ino)))
                    .map(|target| Escaped(&target).to_string()),
                kind if kind.is_device() => {
                    Some(format!("{},{}", stat.device.major, stat.device.minor))
                }
                _ => Some("-".into()),
            };
            let columns = columns(&stat, detail.as_deref().unwrap_or(UNKNOWN));
            lines.push((path.to_vec(), columns));
        }
        let verdict = job.finish();
        lines.sort_unstable();
        terminal::print(|out| {
            for (path, columns) in &lines {
                writeln!(out, "{}\t{columns}", Escaped(path))?;
            }
            Ok(())
        })?;
        verdict
    }
}

fn columns(stat: &Stat, detail: &str) -> String {
    let Stat { permissions, uid, gid, links, .. } = stat;
    let size = match stat.kind {
        Kind::File | Kind::Symlink => stat.size.to_string(),
        _ => "-".into(),
    };
    let kind = stat.kind.letter();
    format!("{kind}\t{permissions:04o}\t{uid}\t{gid}\t{links}\t{size}\t{detail}")
}

fn checksum(
    volume: &mut Volume,
    reader: &mut Reader,
    file: &Stat,
    path: &[u8],
    job: &mut Job,
) -> Result<Option<String>> {
    if file.size.saturating_sub(volume.info().bytes) > MAX_HOLE_BYTES {
        let most = Size(MAX_HOLE_BYTES);
        job.lose(path, format_args!("not hashed: it has more than {most} of holes"));
        return Ok(None);
    }
    let mut hasher = Hasher(Sha256::new());
    reader.write_file(volume, file, &mut hasher, job)?;
    let digits = hasher.0.finalize().into_iter().map(|byte| format!("{byte:02x}"));
    Ok(reader.report(path, job).then(|| digits.collect()))
}

struct Hasher(Sha256);

impl Write for Hasher {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
