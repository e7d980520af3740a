//! `oldfs ls`: names, in the manner of `ls -A`, or as JSON.

use super::open::{Disk, Inside};
use super::spelling::{date_text, flag_names};
use super::terminal::{self, Job, Output, json_name};
use super::walk::{Entry, Purpose, Walk, joined};
use anyhow::Result;
use fsmod::{Escaped, Follow, Kind, Stat, Volume};
use serde_json::json;
use std::io::Write;

#[derive(clap::Args)]
pub struct List {
    #[command(flatten)]
    disk: Disk,
    /// The directory or file, in the volume
    #[arg(default_value = "/")]
    path: Inside,
    /// Show mode, links, owner, group, any BSD flags, size and time (UTC)
    #[arg(short)]
    long: bool,
    /// List the directories below it too
    #[arg(short = 'R', long)]
    recursive: bool,
    /// Show inode numbers
    #[arg(short)]
    inodes: bool,
    /// Accepted out of habit: names that begin with a dot are always shown
    #[arg(short, hide = true)]
    all: bool,
    /// Print an array of objects
    #[arg(long)]
    json: bool,
}

struct Listing<'a> {
    options: &'a List,
    volume: Volume<'static>,
    job: Job,
    is_first: bool,
}

impl List {
    pub fn run(self) -> Result<()> {
        let mut job = Job::quiet();
        let mut volume = self.disk.read(&mut job)?;
        let walk = self.walk(&mut volume)?;
        let mut listing = Listing { options: &self, volume, job, is_first: true };
        terminal::print(|out| listing.write(out, walk))?;
        listing.job.finish()
    }

    /// As with `ls`, a symbolic link to a directory is followed except in a long listing.
    fn walk(&self, volume: &mut Volume) -> Result<Walk> {
        let target = volume.namei(&self.path, Follow::Yes);
        let kind = target.and_then(|ino| volume.stat(ino)).map(|stat| stat.kind);
        if kind == Ok(Kind::Directory) && !self.long {
            return Walk::new(volume, &joined(&self.path, b""), Purpose::Show);
        }
        Walk::new(volume, &self.path, Purpose::Show)
    }
}

impl Listing<'_> {
    fn write(&mut self, out: &mut Output, mut walk: Walk) -> Result<()> {
        let mut is_top = true;
        while let Some(entry) = walk.next_entry(&mut self.volume, &mut self.job) {
            if entry.stat.kind == Kind::Directory {
                if self.options.recursive && !self.options.json {
                    let gap = if is_top { "" } else { "\n" };
                    writeln!(out, "{gap}{}:", Escaped(walk.path()))?;
                }
                self.entries(out, walk.path(), walk.children())?;
            } else if is_top {
                self.entries(out, crate::path::split(walk.path()).0, &[entry])?;
            }
            if !self.options.recursive {
                break;
            }
            is_top = false;
        }
        if self.options.json {
            writeln!(out, "{}\n]", if self.is_first { "[" } else { "" })?;
        }
        Ok(())
    }

    fn entries(&mut self, out: &mut Output, directory: &[u8], entries: &[Entry]) -> Result<()> {
        if self.options.json {
            return entries.iter().try_for_each(|entry| self.object(out, directory, entry));
        }
        let has_flags = entries.iter().any(|entry| entry.stat.flags != 0);
        let rows: Vec<_> = entries.iter().map(|it| self.columns(&it.stat, has_flags)).collect();
        let widths = column_widths(&rows);
        for (entry, row) in entries.iter().zip(rows) {
            for (cell, width) in row.iter().zip(&widths) {
                write!(out, "{cell:>width$} ")?;
            }
            write!(out, "{}", Escaped(&entry.name))?;
            if self.options.long
                && let Some(target) = self.target(directory, entry)
            {
                write!(out, " -> {}", Escaped(&target))?;
            }
            writeln!(out)?;
        }
        Ok(())
    }

    fn columns(&self, stat: &Stat, with_flags: bool) -> Vec<String> {
        let mut row = Vec::from_iter(self.options.inodes.then(|| stat.ino.to_string()));
        if self.options.long {
            row.push(stat.kind.mode_text(stat.permissions));
            row.extend([stat.links, stat.uid, stat.gid].map(|number| number.to_string()));
            row.extend(with_flags.then(|| match stat.flags {
                0 => "-".into(),
                flags => flag_names(flags).join(","),
            }));
            row.push(match stat.kind.is_device() {
                true => format!("{}, {}", stat.device.major, stat.device.minor),
                false => stat.size.to_string(),
            });
            row.push(date_text(stat.mtime));
        }
        row
    }

    fn object(&mut self, out: &mut Output, directory: &[u8], entry: &Entry) -> Result<()> {
        let stat = &entry.stat;
        let mut object = json!({
            "path": json_name(&joined(directory, &entry.name)),
            "name": json_name(&entry.name),
            "type": stat.kind.letter(),
            "inode": stat.ino.0,
            "mode": format!("{:04o}", stat.permissions),
            "links": stat.links,
            "uid": stat.uid,
            "gid": stat.gid,
            "size": stat.size,
            "atime": stat.atime,
            "mtime": stat.mtime,
            "ctime": stat.ctime,
            "flags": flag_names(stat.flags),
        });
        if stat.kind.is_device() {
            object["major"] = stat.device.major.into();
            object["minor"] = stat.device.minor.into();
        }
        if let Some(target) = self.target(directory, entry) {
            object["target"] = json_name(&target).into();
        }
        let before = if std::mem::take(&mut self.is_first) { '[' } else { ',' };
        Ok(write!(out, "{before}\n{}", terminal::json(&object))?)
    }

    fn target(&mut self, directory: &[u8], Entry { name, stat }: &Entry) -> Option<Vec<u8>> {
        let target = (stat.kind == Kind::Symlink).then(|| self.volume.read_link(stat.ino))?;
        self.job.or_lose(&joined(directory, name), target)
    }
}

/// The width of the widest cell in each column of a table.
pub fn column_widths(rows: &[Vec<String>]) -> Vec<usize> {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let widest = |column: usize| {
        let cells = rows.iter().filter_map(|row| row.get(column));
        cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    (0..columns).map(widest).collect()
}
