//! A disk that logs its requests, and the disks that a power cut could leave.
//!
//! Writes since the last flush are pending. A cut keeps any choice of their
//! sectors, which covers lost, reordered and torn requests alike.

use crate::specimen::Overlay;
use fastrand::Rng;
use fsmod::{BlockDevice, DeviceError, SECTOR_SIZE, Sector};
use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

/// With no more pending sectors than this, every choice of them is tried.
const FEW_SECTORS: usize = 4;

pub enum Entry {
    Write(Sector, Vec<u8>),
    Flush,
    /// The workload starts the operation that leads to this state.
    Began(usize),
    /// A sync has returned for this state.
    Synced(usize),
}

#[derive(Clone, Default)]
pub struct Log(Arc<Mutex<Vec<Entry>>>);

impl Log {
    pub fn push(&self, entry: Entry) {
        self.0.lock().unwrap().push(entry);
    }

    pub fn take(&self) -> Vec<Entry> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

pub struct Recorder {
    pub disk: Overlay,
    pub log: Log,
}

impl BlockDevice for Recorder {
    fn sectors(&self) -> u64 {
        self.disk.sectors()
    }

    fn read(&mut self, first: Sector, buffer: &mut [u8]) -> Result<(), DeviceError> {
        self.disk.read(first, buffer)
    }

    fn write(&mut self, first: Sector, data: &[u8]) -> Result<(), DeviceError> {
        self.log.push(Entry::Write(first, data.into()));
        self.disk.write(first, data)
    }

    fn flush(&mut self) -> Result<(), DeviceError> {
        self.log.push(Entry::Flush);
        Ok(())
    }
}

/// What a power cut left.
pub struct Wreck {
    pub disk: Overlay,
    /// The state last synced, and the one under way.
    pub synced: usize,
    pub latest: usize,
}

/// Cuts the power after every write and every sync, from state `from` on.
pub fn cut_everywhere(
    start: &Overlay,
    log: &[Entry],
    from: usize,
    rng: &mut Rng,
    visit: &mut dyn FnMut(Wreck),
) {
    let (mut safe, mut pending) = (start.clone(), Vec::<(Sector, &[u8])>::new());
    let (mut synced, mut latest) = (0, 0);
    for entry in log {
        let earlier = pending.len();
        match entry {
            Entry::Write(first, data) => {
                pending.extend((first.0..).map(Sector).zip(data.chunks(SECTOR_SIZE)));
            }
            Entry::Flush => pending.drain(..).for_each(|(at, data)| safe.write(at, data).unwrap()),
            Entry::Began(state) => latest = *state,
            Entry::Synced(state) => synced = *state,
        }
        if latest < from || matches!(entry, Entry::Flush | Entry::Began(_)) {
            continue;
        }
        for choice in choices(pending.len(), earlier, rng) {
            let mut disk = safe.clone();
            for (&(sector, data), _) in pending.iter().zip(choice).filter(|(_, kept)| *kept) {
                disk.write(sector, data).unwrap();
            }
            visit(Wreck { disk, synced, latest });
        }
    }
}

/// Which of `count` pending sectors survive. A choice among the first `earlier`
/// alone was the business of the cut before, unless there is nothing newer.
fn choices(count: usize, earlier: usize, rng: &mut Rng) -> BTreeSet<Vec<bool>> {
    let keep = |kept: &mut dyn FnMut(usize) -> bool| (0..count).map(kept).collect::<Vec<_>>();
    let mut all: BTreeSet<_> = if count <= FEW_SECTORS {
        (0..1 << count).map(|bits| keep(&mut |index| bits >> index & 1 != 0)).collect()
    } else {
        let lost = rng.usize(..count);
        BTreeSet::from([
            keep(&mut |_| false),
            keep(&mut |_| true),
            keep(&mut |index| index >= earlier),
            keep(&mut |index| index != lost),
            keep(&mut |_| rng.bool()),
        ])
    };
    all.retain(|choice| earlier == count || choice[earlier..].contains(&true));
    all
}
