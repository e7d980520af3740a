//! Our kernel on FFS and on V7 against Linux on ext4.

use crate::guest::{FIGURES, Job, REMOUNT, Step, System, VIRTIO_DRIVERS, rows};
use crate::linux::Linux;
use crate::machine::Controller;
use crate::report::{Target, duration, figure, in_turn, row, table};
use crate::setup::Setup;
use anyhow::Result;
use fsmod::Format;

/// Each format, and the least share of Linux's speed that we want of it in every row.
const OURS: [(Format, Target); 2] =
    [(Format::Ffs44, Target::AtLeast(1.0)), (Format::V7, Target::AtLeast(0.5))];
const MEAN: Target = Target::AtLeast(3.0);

const REMOVE: Step = ("remove", "");
const WRITE: Step = ("write:64:64", "Write 64 MiB, fsync");
const COLD: Step = ("read:64:64", "Cold read of it");
const BOTH: Step = ("both:384:64", "Write and read 384 MiB");

const EVERYDAY: &[Step] = &[
    WRITE,
    REMOUNT,
    COLD,
    REMOUNT,
    ("pick:64:2000", "2,000 cold random 4 KiB reads"),
    ("patch:64:2000", "2,000 random 4 KiB overwrites, fsync"),
    ("map:32:10", "10 times map 32 MiB of it and read one page"),
    REMOVE,
    ("append:300", "300 appends, each with fsync"),
    ("replace:200", "200 times write, fsync, rename"),
    ("mix:12000", "12,000 mixed creates, appends, reads and deletes"),
    REMOUNT,
    ("walk", "Cold walk of that tree, with lstat"),
    BOTH,
    ("remove", "Delete it, sync"),
    REMOUNT,
    ("trips:10000", "10,000 pipe round trips"),
    ("pipe:64", "64 MiB through a pipe"),
    ("touch:48", "First touch of 48 MiB"),
    ("fork:48:10", "10 forks with it"),
];

const SINGLE_KINDS: &[Step] = &[
    ("write:64:4", "Write 64 MiB, 4 KiB a call, fsync"),
    REMOUNT,
    ("read:64:4", "Cold read, 4 KiB a call"),
    ("read:64:4", "Warm read, 4 KiB a call"),
    ("read:64:1024", "Warm read, 1 MiB a call"),
    ("create:2000", "Create 2,000 files, sync"),
    ("stat:2000", "Stat them"),
    REMOUNT,
    ("reread:2000", "Cold read of them"),
    ("rename:250", "Move 250 of them to another directory and back, sync"),
    ("delete:2000", "Delete the 2,000, sync"),
    ("call:200000", "200,000 null system calls"),
    ("spawn:200", "200 times fork, exec and wait"),
    ("write:384:64", ""),
    ("purge", "Delete 384 MiB, unmount"),
];

const BULK: &[Step] = &[WRITE, REMOUNT, COLD, REMOVE, BOTH];
/// The same bytes, in the longest calls that reach the driver whole.
const RAW_BULK: &[Step] =
    &[("write:64:1024", WRITE.1), ("read:64:1024", COLD.1), ("both:384:1024", BOTH.1)];

pub fn everyday(setup: &Setup) -> Result<()> {
    let ratios = compare(setup, "Everyday work, against ext4", EVERYDAY)?;
    let [ffs, v7] = ratios.map(|column| geometric_mean(&column));
    row(&["Geometric mean", "", &MEAN.mark(ffs), &figure(v7), "", "", ""]);
    Ok(())
}

pub fn single_kinds(setup: &Setup) -> Result<()> {
    compare(setup, "Single kinds of call, against ext4", SINGLE_KINDS).map(drop)
}

fn geometric_mean(ratios: &[f64]) -> f64 {
    (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp()
}

/// Prints a table, and returns each format's column of ratios.
fn compare(setup: &Setup, title: &str, steps: &[Step]) -> Result<[Vec<f64>; 2]> {
    let linux = Linux::prepare(setup, VIRTIO_DRIVERS, "block/vdb")?;
    let systems = [System::Ours(OURS[0].0), System::Ours(OURS[1].0), System::Ext4(&linux)];
    let medians = in_turn(setup.runs, &systems, |&system| Job::usual(system).run(setup, steps))?;
    table(
        title,
        "Work | Linux's time | `ffs44`, times as fast | `v7` | Reads, writes, flushes: `ffs44` | `v7` | ext4",
    );
    let ratio = |side: usize, place: usize| medians[2][place] / medians[side][place];
    for (title, place) in rows(steps) {
        let [ffs, v7] = [0, 1].map(|side| OURS[side].1.mark(ratio(side, place)));
        let requests = [0, 1, 2].map(|side| {
            let counts = medians[side][place..][1..FIGURES].iter();
            counts.map(|count| format!("{count:.0}")).collect::<Vec<_>>().join(", ")
        });
        row(&[title, &duration(medians[2][place]), &ffs, &v7, &requests.join(" | ")]);
    }
    Ok([0, 1].map(|side| rows(steps).map(|(_, place)| ratio(side, place)).collect()))
}

pub fn bulk(setup: &Setup) -> Result<()> {
    table(
        "Bulk transfers on each controller",
        "Controller | Work | Raw device | `ffs44` | ext4 | Times as fast | Target",
    );
    let controllers: [(_, _, &[_], _); 4] = [
        ("virtio", Controller::Virtio, VIRTIO_DRIVERS, "block/vdb"),
        ("NVMe", Controller::Nvme, &["nvme"], "block/nvme*n1"),
        ("AHCI", Controller::Ahci, &["ahci", "sd_mod"], "block/sda"),
        ("ATA", Controller::Ata, &["ata_piix", "sd_mod"], "bus/scsi/devices/*:0:1:0/block/*"),
    ];
    for (name, controller, drivers, place) in controllers {
        let linux = Linux::prepare(setup, drivers, place)?;
        let sides = [
            (System::Raw, RAW_BULK),
            (System::Ours(Format::Ffs44), BULK),
            (System::Ext4(&linux), BULK),
        ];
        let medians = in_turn(setup.runs, &sides, |&(system, steps)| {
            Job { controller, ..Job::usual(system) }.run(setup, steps)
        })?;
        for (title, place) in rows(BULK) {
            let times = [0, 1, 2].map(|side| medians[side][place]);
            let verdict = Target::AtLeast(1.0).judge(times[2] / times[1]);
            row(&[name, title, &times.map(duration).join(" | "), &verdict]);
        }
    }
    Ok(())
}
