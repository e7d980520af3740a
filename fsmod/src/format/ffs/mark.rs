//! How an FFS volume says whether it was closed.
//!
//! All have a clean flag, but the systems disagree on its values. To Sun, 2 is a
//! volume that is mounted but whole. To NetBSD, 2 is one that is mounted or has crashed.

use super::{Geometry, SUPER, is_modern};
use crate::State;
use crate::fields::{Field, Record, int};
use crate::format::classic::SYSV_CLEAN;
use crate::format::{has_mark, set_mark};

const ACTIVE: u32 = 0;
const CLEAN: u32 = 1;
const SUN_STABLE: u32 = 2;
/// Where Sun's and AT&T's systems keep `fs_state`, the word that validates the clean flag.
const STATE_WORDS: [Field; 3] =
    [SUPER.track_with_spares, int(SUPER.within_block.offset, 4), SUPER.state];
/// Other systems keep a small count, a mask or -1 in those places.
const LARGEST_OTHER_USE: u32 = 1 << 16;

/// The word that validates the clean flag, if this volume's system keeps one.
fn state_word(geometry: &Geometry, superblock: &Record) -> Option<Field> {
    // In 4.2BSD's superblock those places belong to a table, which may hold any number.
    let is_state = |&word: &Field| {
        !geometry.old_groups && (superblock.get(word) as i32).unsigned_abs() > LARGEST_OTHER_USE
    };
    let valid = STATE_WORDS.into_iter().find(|&word| is_valid(superblock, word));
    valid.or_else(|| STATE_WORDS.into_iter().find(is_state))
}

fn is_valid(superblock: &Record, word: Field) -> bool {
    superblock.get(word).wrapping_add(superblock.get(SUPER.time)) == SYSV_CLEAN
}

pub(super) fn state(geometry: &Geometry, superblock: &Record, new_inodes: bool) -> State {
    let validated = state_word(geometry, superblock).map(|word| is_valid(superblock, word));
    match (superblock.get(SUPER.clean), validated) {
        (ACTIVE, _) if has_mark(superblock, SUPER.mark) => State::NotClosed,
        (CLEAN, None) | (CLEAN | SUN_STABLE, Some(true)) => State::Clean,
        // The early systems never set the flag.
        (ACTIVE, None) if !new_inodes => State::Clean,
        _ => State::Flagged,
    }
}

pub(in crate::format) fn stamp(
    geometry: &Geometry,
    superblock: &mut Record,
    in_use: bool,
    now: u32,
) {
    if let Some(word) = state_word(geometry, superblock) {
        superblock.set(word, SYSV_CLEAN.wrapping_sub(now));
    }
    superblock.set_all(&[(SUPER.time, now), (SUPER.clean, if in_use { ACTIVE } else { CLEAN })]);
    set_mark(superblock, SUPER.mark, in_use);
    if is_modern(superblock) {
        superblock.set(SUPER.wide_time, now);
        for index in 0..SUPER.counts.count {
            superblock.set(SUPER.wide_counts.at(index), superblock.get(SUPER.counts.at(index)));
        }
    }
}
