//! `oldfs explain`: lays the bytes of a structure out beside fsmod's names for them.

use super::open::{Disk, Inside};
use super::terminal::{self, Job, Output};
use crate::path::At;
use anyhow::Result;
use fsmod::{BlockNo, Escaped, Follow, Ino, Kind, Structure, Volume};
use std::io::Write;

const BYTES_BESIDE_A_FIELD: usize = 8;
const BYTES_IN_A_DUMP: usize = 16;

#[derive(clap::Args)]
pub struct Explain {
    #[command(flatten)]
    disk: Disk,
    /// Follow this path from the root, and show its inode. With nothing, show the superblock
    #[arg(group = "subject")]
    path: Option<Inside>,
    /// Show this inode
    #[arg(long, value_name = "N", group = "subject")]
    inode: Option<u32>,
    /// Show this block, as whatever it holds
    #[arg(long, value_name = "N", group = "subject")]
    block: Option<u32>,
}

impl Explain {
    pub fn run(self) -> Result<()> {
        let mut job = Job::quiet();
        self.explain(self.disk.read(&mut job)?)?;
        job.finish()
    }

    fn explain(&self, mut volume: Volume) -> Result<()> {
        let mut chain = Vec::new();
        let structures = if let Some(path) = &self.path {
            chain = volume.explain_path(path).at(path)?;
            let ino = volume.namei(path, Follow::No).at(path)?;
            inode_and_entries(&mut volume, ino)?
        } else if let Some(ino) = self.inode {
            inode_and_entries(&mut volume, Ino(ino))?
        } else if let Some(block) = self.block {
            volume.explain_block(BlockNo(block))?
        } else {
            vec![volume.explain_superblock()?]
        };
        terminal::print(|out| {
            for step in &chain {
                writeln!(out, "{}", Escaped(step.as_bytes()))?;
            }
            for (index, structure) in structures.iter().enumerate() {
                let gap = if index > 0 || !chain.is_empty() { "\n" } else { "" };
                let title = Escaped(structure.title.as_bytes());
                writeln!(out, "{gap}{title}, at byte {} of the volume", structure.offset)?;
                write_structure(out, structure)?;
            }
            Ok(())
        })
    }
}

/// An inode, and if it is a directory's, the first block of its entries.
fn inode_and_entries(volume: &mut Volume, ino: Ino) -> Result<Vec<Structure>> {
    let mut structures = vec![volume.explain_inode(ino)?];
    if volume.stat(ino).is_ok_and(|stat| stat.kind == Kind::Directory)
        && let Some(position) = volume.extent(ino, 0).ok().and_then(|first| first.position)
    {
        let block = position / u64::from(volume.info().fragment_size);
        structures.extend(volume.explain_block(BlockNo(block.try_into()?))?);
    }
    Ok(structures)
}

fn write_structure(out: &mut Output, Structure { bytes, fields, .. }: &Structure) -> Result<()> {
    if fields.is_empty() {
        for (offset, row) in rows(bytes, BYTES_IN_A_DUMP) {
            let shown = |&byte: &u8| {
                if matches!(byte, b' '..=b'~') { char::from(byte) } else { '.' }
            };
            let text: String = row.iter().map(shown).collect();
            writeln!(out, "{}  {text}", row_text(offset, row, BYTES_IN_A_DUMP))?;
        }
    }
    let width = fields.iter().map(|field| field.name.len()).max().unwrap_or(0);
    for field in fields {
        let own = bytes.get(field.offset..field.offset + field.length);
        let mut meaning =
            Some(format!("{:width$}  {}", field.name, Escaped(field.value.as_bytes())));
        for (offset, row) in rows(own.unwrap_or_default(), BYTES_BESIDE_A_FIELD) {
            let row = row_text(field.offset + offset, row, BYTES_BESIDE_A_FIELD);
            let line = format!("{row}  {}", meaning.take().unwrap_or_default());
            writeln!(out, "{}", line.trim_end())?;
        }
    }
    Ok(())
}

/// Rows of bytes with their offsets. A run of rows like the one before becomes one empty row.
fn rows(bytes: &[u8], width: usize) -> Vec<(usize, &[u8])> {
    let all: Vec<_> = (0..).step_by(width).zip(bytes.chunks(width)).collect();
    let runs = all.chunk_by(|a, b| a.1 == b.1);
    runs.flat_map(|run| [run[0]].into_iter().chain(run.get(1).map(|row| (row.0, &[][..]))))
        .collect()
}

fn row_text(offset: usize, row: &[u8], width: usize) -> String {
    if row.is_empty() {
        return format!("{:>6}", "*");
    }
    let hex: String = row.iter().map(|byte| format!(" {byte:02x}")).collect();
    format!("{offset:6} {hex:0$}", 3 * width)
}
