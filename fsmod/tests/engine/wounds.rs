//! Turns any bytes into a damaged volume. The fuzzers use this file too.
//!
//! Random bytes are hardly ever a filesystem, and most of a real one is data
//! that no code looks at. So an input picks a sound volume, and lists wounds
//! to the parts of it that describe the rest.

use crate::specimen::{self, Overlay};
use crate::support;
use fsmod::{Format, Options, Role, SECTOR_SIZE, Volume};

use std::{collections::BTreeMap, sync::LazyLock};

/// A wound begins in a line of this many bytes that is not all zeros, or just after one.
const LINE: usize = 16;

struct Patient {
    disk: Overlay,
    format: Format,
    /// The positions of such lines, for each role that a block can have.
    lines: Vec<Vec<u64>>,
}

static PATIENTS: LazyLock<Vec<Patient>> =
    LazyLock::new(|| support::variants().iter().map(Patient::new).collect());

impl Patient {
    fn new(variant: &fsmod::MkfsOptions) -> Self {
        let disk = specimen::specimen(variant);
        let (bytes, mut lines) = (disk.bytes(), BTreeMap::<Role, Vec<u64>>::new());
        let mut volume = Volume::open(disk.clone(), &Options::default()).unwrap();
        let is_live = |&at: &u64| {
            let near = &bytes[(at as usize).saturating_sub(LINE)..at as usize + LINE];
            near.iter().any(|byte| ![0, 0xA5, 0xFF].contains(byte))
        };
        let mut note = |region: fsmod::Region| {
            let all = (region.offset..region.offset + region.length).step_by(LINE);
            lines.entry(region.role).or_default().extend(all.filter(is_live));
        };
        volume.survey(&mut note).unwrap();
        lines.retain(|&role, lines| role != Role::File && !lines.is_empty());
        Self { disk, format: variant.format, lines: lines.into_values().collect() }
    }

    fn position(&self, [role, line, within]: [u8; 3]) -> u64 {
        let lines = &self.lines[usize::from(role & 7) % self.lines.len()];
        let line = usize::from(role >> 3) << 8 | usize::from(line);
        lines[line % lines.len()] + u64::from(within) % LINE as u64
    }

    fn wound(&self, disk: &mut Overlay, [role, line, within, how, value @ ..]: [u8; 8]) {
        let here = self.position([role, line, within]);
        let there = self.position([value[0], value[1], value[2]]);
        let (width, sector) = (usize::from(how & 3) + 1, |at| at - at % SECTOR_SIZE as u64);
        match how >> 2 & 7 {
            0..=2 => disk.poke(here, &value[..width]),
            3 => disk
                .poke(here, &[disk.peek(here, 1)[0].wrapping_add(value[0] % 16).wrapping_sub(8)]),
            4 => disk.poke(here, &[[0, 0xFF][usize::from(value[0] & 1)]; 4][..width]),
            5 => disk.poke(here, &disk.peek(there, width)),
            6 => disk.poke(sector(here), &disk.peek(sector(there), SECTOR_SIZE)),
            _ => disk.poke(sector(here), &value.repeat(SECTOR_SIZE / value.len())),
        }
    }
}

/// A damaged disk, how to open it, and a byte for the target's own choices.
pub fn damaged(input: &[u8]) -> Option<(Overlay, Options, u8)> {
    let (&[which, manner, length, choice], wounds) = input.split_first_chunk()?;
    let patient = &PATIENTS[usize::from(which) % PATIENTS.len()];
    let mut disk = patient.disk.clone();
    wounds.as_chunks().0.iter().for_each(|&wound| patient.wound(&mut disk, wound));
    let [tiny, named, stand_ins] = [1, 2, 4].map(|bit| manner & bit != 0);
    if manner >> 4 == 0xA {
        disk.sectors = disk.sectors * u64::from(length) / 256;
    }
    let mut options = if tiny { support::tiny_options() } else { support::options() };
    (options.format, options.mode_1000_links) = (named.then_some(patient.format), stand_ins);
    options.force_repair = true;
    Some((disk, options, choice))
}
