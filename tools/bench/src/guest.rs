//! Work in the guest: against Linux on Minix 3, and on our other formats.
//!
//! The work itself is `user/examples/bench.rs`. Every run gets a new machine and a new volume.

use crate::command;
use crate::linux::{self, Linux};
use crate::machine::{Controller, Machine, PROMPT};
use crate::report::{Target, duration, figure, in_turn, row, table};
use crate::setup::{Setup, output};
use anyhow::{Result, bail};
use fsmod::Format;
use std::time::Instant;

pub const VIRTIO_DRIVERS: &[&str] = &["virtio_pci", "virtio_blk"];
const ATA_DRIVERS: &[&str] = &["ata_piix", "sd_mod"];
/// What a step yields: its seconds, and the disk's reads, writes and flushes.
pub const FIGURES: usize = 4;
const SPARE_INODES: usize = 48;

/// A step of the guest's program, its row's title, and how many times Linux's speed we want.
/// A step with no title only prepares for the next.
pub type Step = (&'static str, &'static str, Option<f64>);

const REMOUNT: Step = ("mount", "", None);
const REMOVE: Step = ("remove", "", None);
const WRITE: Step = ("write:64", "Write 64 MiB and sync", Some(3.0));
const COLD: Step = ("cold:64", "Cold read of it", Some(3.0));
const WARM: Step = ("warm:64", "Warm read of it", Some(1.0));
pub const CREATE: Step = ("create", "Create 2,000 files and sync", Some(2.0));
pub const STAT: Step = ("stat", "Stat them", Some(2.0));
const REREAD: Step = ("reread", "Cold read of them", None);
pub const DELETE: Step = ("delete", "Delete them and sync", Some(2.0));

const ON_VIRTIO: &[Step] = &[
    WRITE,
    REMOUNT,
    COLD,
    WARM,
    CREATE,
    STAT,
    REMOUNT,
    REREAD,
    DELETE,
    ("call", "200,000 null system calls", Some(1.0)),
    ("spawn", "200 times fork, exec and wait", Some(1.0)),
    REMOVE,
    ("write:1024", "Write and sync, 1 MiB a call", Some(3.0)),
    REMOUNT,
    ("cold:1024", "Cold read, 1 MiB a call", Some(3.0)),
    ("warm:1024", "Warm read, 1 MiB a call", Some(1.0)),
    REMOVE,
    ("write:4", "Write and sync, 4 KiB a call", Some(3.0)),
    REMOUNT,
    ("cold:4", "Cold read, 4 KiB a call", Some(3.0)),
    ("warm:4", "Warm read, 4 KiB a call", Some(1.0)),
];
const ON_ATA: &[Step] = &[(WRITE.0, WRITE.1, Some(1.0)), REMOUNT, (COLD.0, COLD.1, Some(1.0))];
const ON_EVERY_FORMAT: &[Step] = &[WRITE, REMOUNT, COLD, WARM, CREATE, STAT, DELETE];

#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub linux: Option<&'a Linux>,
    pub controller: Controller,
    pub device: &'a str,
    pub format: Format,
    pub volume_mebibytes: usize,
    pub file_mebibytes: usize,
    pub files: usize,
}

pub const USUAL: Job = Job {
    linux: None,
    controller: Controller::Virtio,
    device: "/dev/vdb",
    format: Format::Minix3,
    volume_mebibytes: 128,
    file_mebibytes: 64,
    files: 2000,
};

impl Job<'_> {
    /// Returns [`FIGURES`] figures for each step.
    pub fn run(&self, setup: &Setup, steps: &[Step]) -> Result<Vec<f64>> {
        let image = setup.vacant("volume.img")?;
        let mut mkfs = setup.mkfs(
            &self.format.to_string(),
            &image,
            self.volume_mebibytes,
            self.files + SPARE_INODES,
        );
        output(mkfs.arg("--from").arg(&setup.guest_files))?;
        // Or the guest's first flush would wait for what mkfs wrote.
        std::fs::File::open(&image)?.sync_all()?;
        let mut machine =
            Machine::start(setup, self.controller, &[&setup.boot_disk, &image], self.linux)?;
        machine.expect(&[PROMPT])?;
        let (device, kind) = self.linux.map_or((self.device, "auto"), |_| (linux::DEVICE, "minix"));
        let names = steps.iter().map(|step| step.0).collect::<Vec<_>>().join(" ");
        machine.type_line(&format!(
            "/bench {device} {kind} {} {} {names}",
            self.file_mebibytes, self.files
        ))?;
        let figures = follow(&mut machine, steps.len())?;
        drop(machine);
        output(&mut command!(setup.oldfs, "fsck", image))?;
        Ok(figures)
    }
}

/// The guest, waiting after a step.
struct Pause {
    step_cycles: f64,
    /// The guest's cycle counter, and the host's clock, at one moment.
    cycle: f64,
    instant: Instant,
    requests: [f64; 3],
}

impl Pause {
    fn next(machine: &mut Machine) -> Result<Self> {
        let text = machine.expect(&[" ;", PROMPT])?;
        let instant = Instant::now();
        let [.., step_cycles, cycle, ";"] = text.split(' ').collect::<Vec<_>>()[..] else {
            bail!("the benchmark failed in the guest:\n{text}");
        };
        let requests = machine.requests()?;
        machine.type_line("")?;
        Ok(Self { step_cycles: step_cycles.parse()?, cycle: cycle.parse()?, instant, requests })
    }
}

/// Cycles become seconds at the rate that the host's clock shows for the whole run.
fn follow(machine: &mut Machine, steps: usize) -> Result<Vec<f64>> {
    let pauses = (0..steps + 2).map(|_| Pause::next(machine)).collect::<Result<Vec<_>>>()?;
    let (start, end) = (&pauses[0], &pauses[steps + 1]);
    let seconds_per_cycle = (end.instant - start.instant).as_secs_f64() / (end.cycle - start.cycle);
    let figures = |[before, after]: &[Pause; 2]| {
        let [reads, writes, flushes] =
            std::array::from_fn(|kind| after.requests[kind] - before.requests[kind]);
        [after.step_cycles * seconds_per_cycle, reads, writes, flushes]
    };
    Ok(pauses.array_windows().take(steps).flat_map(figures).collect())
}

/// The steps that have a row, each with the place of its figures.
fn rows(steps: &[Step]) -> impl Iterator<Item = (Step, usize)> {
    steps.iter().copied().zip((0..).step_by(FIGURES)).filter(|(step, _)| !step.1.is_empty())
}

pub fn on_virtio(setup: &Setup) -> Result<()> {
    let linux = Linux::prepare(setup, VIRTIO_DRIVERS, "block/vdb")?;
    against_linux(setup, "virtio", [USUAL, Job { linux: Some(&linux), ..USUAL }], ON_VIRTIO)
}

pub fn on_ata(setup: &Setup) -> Result<()> {
    let ours = Job { controller: Controller::Ata, device: "/dev/hdb", ..USUAL };
    let linux = Linux::prepare(setup, ATA_DRIVERS, "bus/scsi/devices/*:0:1:0/block/*")?;
    against_linux(setup, "ATA", [ours, Job { linux: Some(&linux), ..ours }], ON_ATA)
}

fn against_linux(setup: &Setup, disk: &str, jobs: [Job; 2], steps: &[Step]) -> Result<()> {
    let medians = in_turn(setup.runs, &jobs, |job| job.run(setup, steps))?;
    table(
        &format!("Against Linux, on {disk}"),
        "Work | Blockzero | Linux | Times as fast | Target | Our reads, writes, flushes | Linux's",
    );
    for ((_, title, target), place) in rows(steps) {
        let [ours, theirs] = [0, 1].map(|side| &medians[side][place..][..FIGURES]);
        let ratio = theirs[0] / ours[0];
        let verdict =
            target.map_or(figure(ratio) + " |", |target| Target::AtLeast(target).judge(ratio));
        let requests =
            |figures: &[f64]| format!("{:.0}, {:.0}, {:.0}", figures[1], figures[2], figures[3]);
        row(&[
            title,
            &duration(ours[0]),
            &duration(theirs[0]),
            &verdict,
            &requests(ours),
            &requests(theirs),
        ]);
    }
    Ok(())
}

pub fn formats(setup: &Setup) -> Result<()> {
    let others =
        Format::ALL.iter().filter(|&&format| format.is_writable() && format != USUAL.format);
    let job = |&format| match format {
        Format::V6 => Job { format, volume_mebibytes: 32, file_mebibytes: 15, ..USUAL },
        Format::Minix1 => Job { format, volume_mebibytes: 64, file_mebibytes: 56, ..USUAL },
        _ => Job { format, ..USUAL },
    };
    let own: Vec<_> = [&USUAL.format].into_iter().chain(others).map(job).collect();
    // A format that cannot hold the usual file is compared with Minix 3 holding the shorter one.
    let shorter = own.iter().filter(|job| job.file_mebibytes != USUAL.file_mebibytes);
    let peers = shorter.map(|&job| Job { format: USUAL.format, ..job });
    let jobs: Vec<_> = own.iter().copied().chain(peers).collect();
    let medians = in_turn(setup.runs, &jobs, |job| job.run(setup, ON_EVERY_FORMAT))?;
    table(
        "Time as a multiple of Minix 3's (target: at most 2), and disk requests",
        "Format | Write | Cold read | Warm read | Create | Stat | Delete",
    );
    for (job, figures) in own.iter().zip(&medians) {
        let is_peer = |other: &Job| {
            other.format == USUAL.format && other.file_mebibytes == job.file_mebibytes
        };
        let peer = &medians[jobs.iter().position(is_peer).expect("every job has a peer")];
        let cell = |(_, place): (Step, usize)| {
            let ratio = Target::AtMost(2.0).mark(figures[place] / peer[place]);
            format!("{ratio} ({:.0})", figures[place..][1..FIGURES].iter().sum::<f64>())
        };
        let cells: Vec<_> = rows(ON_EVERY_FORMAT).map(cell).collect();
        row(&[&format!("`{}`", job.format), &cells.join(" | ")]);
    }
    Ok(())
}
