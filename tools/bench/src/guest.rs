//! One run of the guest's program, `user/examples/bench`, on a new machine and a new volume.

use crate::command;
use crate::linux::{self, Linux};
use crate::machine::{Controller, Machine, PROMPT};
use crate::setup::{Setup, output};
use anyhow::{Result, bail};
use fsmod::Format;
use std::{fs::File, path::Path, time::Instant};

pub const VIRTIO_DRIVERS: &[&str] = &["virtio_pci", "virtio_blk"];
/// What a step yields: its seconds, and the disk's reads, writes and flushes.
pub const FIGURES: usize = 4;

/// A step of the guest's program, and its row's title. One with no title prepares for the next.
pub type Step<'a> = (&'a str, &'a str);

pub const REMOUNT: Step = ("mount", "");

/// A kernel, and what it finds on the disk.
#[derive(Clone, Copy)]
pub enum System<'a> {
    Ours(Format),
    /// Our kernel, with no filesystem.
    Raw,
    Ext4(&'a Linux),
}

#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub system: System<'a>,
    pub controller: Controller,
    pub mebibytes: usize,
    pub inodes: usize,
    /// More options for QEMU.
    pub options: &'a [&'a str],
}

impl<'a> Job<'a> {
    pub fn usual(system: System<'a>) -> Self {
        Self {
            system,
            controller: Controller::Virtio,
            mebibytes: 700,
            inodes: 16_000,
            options: &[],
        }
    }

    /// For comparing two jobs of ours. QEMU takes all its memory from the host first. Otherwise
    /// the host's page faults would fall on whichever job uses fresh memory, and hide the difference.
    pub fn among_ours(format: Format) -> Self {
        Self { options: &["-mem-prealloc"], ..Self::usual(System::Ours(format)) }
    }

    /// Returns [`FIGURES`] figures for each step that has a title.
    pub fn run(&self, setup: &Setup, steps: &[Step]) -> Result<Vec<f64>> {
        let image = setup.vacant("volume.img")?;
        self.make_volume(setup, &image)?;
        // Or the guest's first flush would wait for what mkfs wrote.
        File::open(&image)?.sync_all()?;
        let (linux, device, kind) = match self.system {
            System::Ours(_) => (None, self.controller.second_disk(), "auto"),
            System::Raw => (None, self.controller.second_disk(), "raw"),
            System::Ext4(linux) => (Some(linux), linux::DEVICE, "ext4"),
        };
        let disks = [&*setup.boot_disk, &image];
        let mut machine = Machine::start(setup, self.controller, &disks, linux, self.options)?;
        machine.expect(&[PROMPT])?;
        let names = steps.iter().map(|step| step.0).collect::<Vec<_>>().join(" ");
        machine.type_line(&format!("/bench {device} {kind} {names}"))?;
        let figures = follow(&mut machine, steps.len())?;
        drop(machine);
        if let System::Ours(_) = self.system {
            output(&mut command!(setup.oldfs, "fsck", image))?;
        }
        let titled = figures.chunks(FIGURES).zip(steps).filter(|(_, step)| !step.1.is_empty());
        Ok(titled.flat_map(|(figures, _)| figures).copied().collect())
    }

    fn make_volume(&self, setup: &Setup, image: &Path) -> Result<()> {
        if let System::Ours(format) = self.system {
            let mut mkfs = setup.mkfs(&format.to_string(), image, self.mebibytes, self.inodes);
            return output(mkfs.arg("--from").arg(&setup.guest_files)).map(drop);
        }
        File::create(image)?.set_len((self.mebibytes as u64) << 20)?;
        if let System::Ext4(_) = self.system {
            setup.install("mkfs.ext4", "e2fsprogs")?;
            // Or Linux would finish making the volume while it is being timed.
            let now = "lazy_itable_init=0,lazy_journal_init=0";
            output(&mut command!("mkfs.ext4", "-q", "-E", now, "-d", setup.guest_files, image))?;
        }
        Ok(())
    }
}

/// The titles of the steps that have a row, each with the place of its figures.
pub fn rows<'a>(steps: &[Step<'a>]) -> impl Iterator<Item = (&'a str, usize)> {
    steps.iter().map(|step| step.1).filter(|title| !title.is_empty()).zip((0..).step_by(FIGURES))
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
