//! Draws a [`Grid`] as a picture, with offsets down the side and a legend below.

use super::{Grid, USES};
use crate::Size;
use std::fmt::{self, Formatter};

const COLUMNS: usize = 128;
pub const MAX_CELLS: usize = COLUMNS * 64;

// Lengths, in pixels.
const CELL: usize = 7;
const LEFT: usize = 76;
const TOP: usize = 44;
const MARGIN: usize = 16;
const LINE: usize = 22;
const SWATCH: usize = 12;
const GRID_WIDTH: usize = COLUMNS * CELL;

const ROWS_PER_LABEL: usize = 4;
const LEGEND_COLUMNS: usize = 4;

pub struct Picture<'a>(pub &'a Grid);

impl fmt::Display for Picture<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let grid = self.0;
        let grid_height = grid.cells.len().div_ceil(COLUMNS) * CELL;
        let legend_top = TOP + grid_height + MARGIN;
        let width = LEFT + GRID_WIDTH + MARGIN;
        let height = legend_top + USES.len().div_ceil(LEGEND_COLUMNS) * LINE + MARGIN / 2;
        let title = grid.title.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        let (cell_bytes, baseline) = (Size(grid.cell_bytes), TOP - MARGIN);
        writeln!(
            f,
            r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13" fill="#222">
<title>{title}</title>
<pattern id="cells" x="{LEFT}" y="{TOP}" width="{CELL}" height="{CELL}" patternUnits="userSpaceOnUse"><path d="M0 0H{CELL}M0 0V{CELL}" stroke="white" stroke-width="2"/></pattern>
<rect width="{width}" height="{height}" fill="white"/>
<text x="{LEFT}" y="{baseline}" font-size="16"><tspan font-weight="bold">{title}.</tspan> A square is {cell_bytes}.</text>"##
        )?;
        self.rows(f)?;
        rectangle(f, (LEFT, TOP), (GRID_WIDTH, grid_height), "url(#cells)")?;
        self.legend(f, legend_top)?;
        writeln!(f, "</svg>")
    }
}

impl Picture<'_> {
    fn rows(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (index, row) in self.0.cells.chunks(COLUMNS).enumerate() {
            let (mut x, y) = (LEFT, TOP + index * CELL);
            if index % ROWS_PER_LABEL == 0 {
                let (x, y, start) = (x - CELL, y + CELL, self.0.row_start(index, COLUMNS));
                writeln!(
                    f,
                    r#"<text x="{x}" y="{y}" font-size="11" text-anchor="end">{start}</text>"#
                )?;
            }
            for run in row.chunk_by(usize::eq) {
                rectangle(f, (x, y), (run.len() * CELL, CELL), USES[run[0]].colour)?;
                x += run.len() * CELL;
            }
        }
        Ok(())
    }

    fn legend(&self, f: &mut Formatter<'_>, top: usize) -> fmt::Result {
        for (index, (it, size)) in self.0.legend().enumerate() {
            let x = LEFT + index % LEGEND_COLUMNS * GRID_WIDTH / LEGEND_COLUMNS;
            let y = top + index / LEGEND_COLUMNS * LINE;
            rectangle(f, (x, y), (SWATCH, SWATCH), it.colour)?;
            let (x, y, name) = (x + SWATCH + CELL, y + SWATCH - 1, it.name);
            writeln!(f, r#"<text x="{x}" y="{y}">{name}, {size}</text>"#)?;
        }
        Ok(())
    }
}

fn rectangle(
    f: &mut Formatter<'_>,
    (x, y): (usize, usize),
    (width, height): (usize, usize),
    fill: &str,
) -> fmt::Result {
    writeln!(f, r#"<rect x="{x}" y="{y}" width="{width}" height="{height}" fill="{fill}"/>"#)
}
