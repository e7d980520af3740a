//! `oldfs map`: a volume as a grid of cells, each shown as what most of it is used for.

mod svg;

use super::open::Disk;
use super::terminal::{self, Job, Output};
use crate::Size;
use anyhow::{Context, Result};
use fsmod::{Escaped, Region, Role, SECTOR_SIZE, Volume};
use std::io::{IsTerminal, Write};
use std::path::PathBuf;

const COLUMNS: usize = 64;
const MAX_ROWS: usize = 24;

/// One use of space, and how it is drawn.
struct Use {
    role: Option<Role>,
    name: &'static str,
    symbol: char,
    /// The terminal's code for its colour.
    ansi: u8,
    colour: &'static str,
}

const fn drawn(
    role: Option<Role>,
    name: &'static str,
    symbol: char,
    ansi: u8,
    colour: &'static str,
) -> Use {
    Use { role, name, symbol, ansi, colour }
}

/// The colours are Okabe and Ito's, which stay distinct to the colour-blind.
const USES: [Use; 8] = [
    drawn(Some(Role::Boot), "boot block", 'B', 1, "#222222"),
    drawn(Some(Role::Superblock), "superblock", 'S', 31, "#d55e00"),
    drawn(Some(Role::FreeMap), "free list or map", 'm', 35, "#cc79a7"),
    drawn(Some(Role::Inodes), "inodes", 'i', 33, "#e69f00"),
    drawn(Some(Role::Directory), "directories", 'd', 32, "#009e73"),
    drawn(Some(Role::Indirect), "indirect blocks", '+', 34, "#004f8a"),
    drawn(Some(Role::File), "files", '#', 36, "#56b4e9"),
    drawn(None, "free space", '.', 2, "#e4e7eb"),
];
const FREE: usize = USES.len() - 1;

/// Bytes of each use, in the order of `USES`.
type Tally = [u64; USES.len()];

struct Grid {
    title: String,
    cell_bytes: u64,
    /// For each cell, an index into `USES`.
    cells: Vec<usize>,
    totals: Tally,
}

#[derive(clap::Args)]
pub struct Map {
    #[command(flatten)]
    disk: Disk,
    /// Write a picture to this file, in place of text on the terminal
    #[arg(short, long, value_name = "FILE.svg")]
    output: Option<PathBuf>,
}

impl Map {
    pub fn run(self) -> Result<()> {
        let mut job = Job::quiet();
        self.draw(self.disk.read(&mut job)?)?;
        job.finish()
    }

    fn draw(&self, mut volume: Volume) -> Result<()> {
        let image = &self.disk.file.image;
        let name = Escaped(image.file_name().unwrap_or_default().as_encoded_bytes());
        let Some(path) = &self.output else {
            let grid = Grid::survey(&mut volume, name, COLUMNS * MAX_ROWS)?;
            return terminal::print(|out| grid.write_text(out));
        };
        let is_image = path.canonicalize().ok() == Some(image.canonicalize()?);
        anyhow::ensure!(!is_image, "the picture would replace the image itself");
        let grid = Grid::survey(&mut volume, name, svg::MAX_CELLS)?;
        std::fs::write(path, svg::Picture(&grid).to_string()).context(path.display().to_string())
    }
}

impl Grid {
    fn survey(volume: &mut Volume, name: Escaped, max_cells: usize) -> Result<Self> {
        let _surveying = Job::waiting("surveying");
        let info = volume.info();
        let smallest = info.bytes.div_ceil(max_cells as u64).max(SECTOR_SIZE as u64);
        let cell_bytes = smallest.next_power_of_two();
        let mut tallies = vec![Tally::default(); info.bytes.div_ceil(cell_bytes) as usize];
        volume.survey(&mut |region| count(&mut tallies, cell_bytes, &region))?;
        for (index, tally) in (0..).zip(&mut tallies) {
            let bytes = cell_bytes.min(info.bytes - index * cell_bytes);
            tally[FREE] = bytes.saturating_sub(tally.iter().sum());
        }
        Ok(Self {
            title: format!("{name}: {}, {}", info.format, Size(info.bytes)),
            cell_bytes,
            cells: choose_uses(&tallies),
            totals: std::array::from_fn(|index| tallies.iter().map(|tally| tally[index]).sum()),
        })
    }

    /// The uses that the volume has, each with its total.
    fn legend(&self) -> impl Iterator<Item = (&Use, Size)> {
        let all = USES.iter().zip(self.totals);
        all.filter(|&(_, bytes)| bytes > 0).map(|(it, bytes)| (it, Size(bytes)))
    }

    fn row_start(&self, row: usize, columns: usize) -> Size {
        Size((row * columns) as u64 * self.cell_bytes)
    }

    fn write_text(&self, out: &mut Output) -> Result<()> {
        let has_colour = out.get_ref().is_terminal()
            && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        let paint = |it: &Use, count| match it.symbol.to_string().repeat(count) {
            symbols if has_colour => format!("\x1b[{}m{symbols}\x1b[0m", it.ansi),
            symbols => symbols,
        };
        writeln!(out, "{}; a character is {}\n", self.title, Size(self.cell_bytes))?;
        for (index, row) in self.cells.chunks(COLUMNS).enumerate() {
            let runs = row.chunk_by(usize::eq).map(|run| paint(&USES[run[0]], run.len()));
            writeln!(out, "{:>10}  {}", self.row_start(index, COLUMNS), runs.collect::<String>())?;
        }
        writeln!(out)?;
        for (it, size) in self.legend() {
            writeln!(out, "{size:>10}  {} {}", paint(it, 1), it.name)?;
        }
        Ok(())
    }
}

fn count(tallies: &mut [Tally], cell_bytes: u64, region: &Region) {
    let Some(index) = USES.iter().position(|it| it.role == Some(region.role)) else {
        return;
    };
    let (mut offset, end) = (region.offset, region.offset.saturating_add(region.length));
    while offset < end
        && let Some(tally) = tallies.get_mut((offset / cell_bytes) as usize)
    {
        let next = (offset + 1).next_multiple_of(cell_bytes).min(end);
        tally[index] += next - offset;
        offset = next;
    }
}

/// Each cell shows its largest use other than free space. So that small things such
/// as the superblock are seen too, each use is first given one cell at or just after its start.
fn choose_uses(tallies: &[Tally]) -> Vec<usize> {
    let mut given = vec![None; tallies.len()];
    for index in 0..FREE {
        let start = tallies.iter().position(|tally| tally[index] > 0);
        let mut candidates = given.iter_mut().skip(start.unwrap_or(usize::MAX));
        if let Some(cell) = candidates.find(|cell| cell.is_none()) {
            *cell = Some(index);
        }
    }
    // The blocks of a free list are scattered all through free space, and would hide it.
    let largest = |tally: &Tally| {
        let shows = |index: usize| match USES[index].role {
            Some(Role::FreeMap) => tally[index] > tally[FREE],
            _ => tally[index] > 0,
        };
        (0..FREE).filter(|&index| shows(index)).max_by_key(|&index| tally[index])
    };
    let cells = given.into_iter().zip(tallies);
    cells.map(|(given, tally)| given.or(largest(tally)).unwrap_or(FREE)).collect()
}
