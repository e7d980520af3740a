//! What ten times the files, the entries in one directory, or the volume costs.

use crate::guest::{FIGURES, Job, REMOUNT};
use crate::report::{Target, figure, in_turn, row, table};
use crate::setup::{Setup, remove, time};
use crate::{command, tree};
use anyhow::Result;
use fsmod::Format;
use std::{fs, path::Path, process::Command};

/// One of each kind of directory and of free space.
const FORMATS: [Format; 4] = [Format::V7, Format::Bsd211, Format::Minix3, Format::Ffs44];
const SCALES: [usize; 2] = [1, 10];
const TARGET: Target = Target::AtMost(12.0);
const FILE_BYTES: usize = 1024;
const BYTES_PER_INODE: usize = 32 << 10;
const HOST_WORK: [&str; 3] = ["mkfs --from", "fsck", "manifest"];

#[derive(Clone, Copy)]
struct Shape {
    files: usize,
    per_folder: usize,
    mebibytes: usize,
}

const SMALL: Shape = Shape { files: 5000, per_folder: 100, mebibytes: 200 };

pub fn measure(setup: &Setup) -> Result<()> {
    setup.install("/usr/bin/time", "time")?;
    let columns = FORMATS.map(|format| format!("`{format}`")).join(" | ");
    table(
        "Growth on the host: time (target: at most 12) and peak memory, as multiples",
        &format!("Ten times the | `oldfs` | {columns}"),
    );
    let files = SCALES.map(|scale| SMALL.files * scale);
    on_host(setup, "files, from 5,000", files.map(|files| Shape { files, ..SMALL }))?;
    on_host(
        setup,
        "entries in one directory, from 5,000",
        files.map(|files| Shape { files, per_folder: files, ..SMALL }),
    )?;
    on_host(
        setup,
        "volume, from 200 MiB",
        SCALES.map(|scale| Shape { files: 100, mebibytes: SMALL.mebibytes * scale, ..SMALL }),
    )?;
    table(
        "Growth in the guest: time, as a multiple (target: at most 12)",
        &format!("Ten times the | Work | {columns}"),
    );
    in_guest(setup)
}

fn on_host(setup: &Setup, title: &str, shapes: [Shape; 2]) -> Result<()> {
    let trees = [setup.vacant("small")?, setup.vacant("large")?];
    for (tree, shape) in trees.iter().zip(shapes) {
        tree::grow(tree, shape.files, shape.per_folder, shape.files * FILE_BYTES)?;
    }
    let mut cells = HOST_WORK.map(|_| Vec::new());
    for format in FORMATS {
        let medians = in_turn(setup.runs, &[0, 1], |&size| {
            use_volume(setup, format, &trees[size], shapes[size])
        })?;
        let growth: Vec<_> =
            medians[1].iter().zip(&medians[0]).map(|(large, small)| large / small).collect();
        for (cells, [seconds, memory]) in cells.iter_mut().zip(growth.as_chunks().0) {
            cells.push(format!("{}, {}", TARGET.mark(*seconds), figure(*memory)));
        }
    }
    for (work, cells) in HOST_WORK.iter().zip(cells) {
        row(&[title, &format!("`{work}`"), &cells.join(" | ")]);
    }
    trees.iter().try_for_each(|tree| remove(tree))
}

/// The seconds and the peak memory for each of [`HOST_WORK`].
fn use_volume(setup: &Setup, format: Format, tree: &Path, shape: Shape) -> Result<Vec<f64>> {
    let (image, peak) = (setup.vacant("growth.img")?, setup.vacant("peak")?);
    let inodes = ((shape.mebibytes << 20) / BYTES_PER_INODE).max(shape.files * 11 / 10);
    let mut mkfs = setup.mkfs(&format.to_string(), &image, shape.mebibytes, inodes);
    mkfs.arg("--from").arg(tree);
    let cost = |work: Command| {
        let seconds = time(
            command!("/usr/bin/time", "-f%M", "-o", peak, work.get_program()).args(work.get_args()),
        )?;
        Ok([seconds, fs::read_to_string(&peak)?.trim().parse()?])
    };
    let work =
        [mkfs, command!(setup.oldfs, "fsck", image), command!(setup.oldfs, "manifest", image)];
    Ok(work.into_iter().map(cost).collect::<Result<Vec<_>>>()?.concat())
}

/// What grows, the work that is timed, and its step with the count in the small job.
const GUEST_WORK: [(&str, &str, &str, usize); 5] = [
    ("entries in one directory, from 2,000", "create", "create", 2000),
    ("entries in one directory, from 2,000", "stat", "stat", 2000),
    ("mapped files, from 200", "map, read, unmap", "maps", 200),
    ("entries in one directory, from 2,000", "delete", "delete", 2000),
    ("threads, from 100", "start, wake, join", "threads", 100),
];

fn in_guest(setup: &Setup) -> Result<()> {
    let work = GUEST_WORK.map(|(grows, work, ..)| (grows, work));
    let titles = [&[("volume, from 128 MiB", "mount")], &work[..]].concat();
    let mut cells = vec![Vec::new(); titles.len()];
    for format in FORMATS {
        let medians = in_turn(setup.runs, &SCALES, |&scale| {
            let words = GUEST_WORK.map(|(.., step, count)| format!("{step}:{}", count * scale));
            // The first mount pays for QEMU's translation of the code, so the second is shown.
            let mut steps = vec![REMOUNT, (REMOUNT.0, "mount")];
            steps.extend(words.iter().map(|step| (&**step, &**step)));
            let (mebibytes, inodes) = (128 * scale, 2048 * scale);
            Job { mebibytes, inodes, ..Job::among_ours(format) }.run(setup, &steps)
        })?;
        for (cells, place) in cells.iter_mut().zip((0..).step_by(FIGURES)) {
            cells.push(TARGET.mark(medians[1][place] / medians[0][place]));
        }
    }
    for ((title, work), cells) in titles.iter().zip(cells) {
        row(&[title, work, &cells.join(" | ")]);
    }
    Ok(())
}
