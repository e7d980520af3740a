//! Each format that we write, against our own Minix 3.

use crate::guest::{FIGURES, Job, REMOUNT};
use crate::report::{Target, in_turn, row, table};
use crate::setup::Setup;
use anyhow::Result;
use fsmod::Format;

const PEER: Format = Format::Minix3;

/// The mebibytes of the volume and of the long file. Two formats cannot hold the usual ones.
fn sizes(format: Format) -> (usize, usize) {
    match format {
        Format::V6 => (32, 15),
        Format::Minix1 => (64, 56),
        _ => (128, 64),
    }
}

fn run(setup: &Setup, format: Format, (mebibytes, long): (usize, usize)) -> Result<Vec<f64>> {
    let (write, read) = (format!("write:{long}:64"), format!("read:{long}:64"));
    let steps = [
        (&*write, "Write"),
        REMOUNT,
        (&read, "Cold read"),
        (&read, "Warm read"),
        ("create:2000", "Create"),
        ("stat:2000", "Stat"),
        ("delete:2000", "Delete"),
    ];
    Job { mebibytes, inodes: 2048, ..Job::among_ours(format) }.run(setup, &steps)
}

pub fn measure(setup: &Setup) -> Result<()> {
    let others = Format::ALL.iter().filter(|&&format| format.is_writable() && format != PEER);
    let own: Vec<_> = [&PEER].into_iter().chain(others).map(|&one| (one, sizes(one))).collect();
    let smaller = own.iter().filter(|job| job.1 != sizes(PEER)).map(|job| (PEER, job.1));
    let jobs: Vec<_> = own.iter().copied().chain(smaller).collect();
    let medians = in_turn(setup.runs, &jobs, |&(format, sizes)| run(setup, format, sizes))?;
    table(
        "Time as a multiple of Minix 3's (target: at most 2), and disk requests",
        "Format | Write | Cold read | Warm read | Create | Stat | Delete",
    );
    for (&(format, sizes), figures) in own.iter().zip(&medians) {
        let peer = jobs.iter().position(|&job| job == (PEER, sizes)).expect("every job has a peer");
        let cell = |(ours, peer): (&[f64], &[f64])| {
            let ratio = Target::AtMost(2.0).mark(ours[0] / peer[0]);
            format!("{ratio} ({:.0})", ours[1..].iter().sum::<f64>())
        };
        let cells = figures.chunks(FIGURES).zip(medians[peer].chunks(FIGURES)).map(cell);
        row(&[&format!("`{format}`"), &cells.collect::<Vec<_>>().join(" | ")]);
    }
    Ok(())
}
