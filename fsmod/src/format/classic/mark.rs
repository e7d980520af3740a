//! How the classic formats say whether a volume was closed.
//!
//! Most have no flag, or one that their kernel does not heed. So while we change
//! a volume, the superblock on the disk has an empty free list, with our mark in
//! the unused slots. The original system then finds a full disk, which is safe.

use super::Spec;
use crate::fields::Record;
use crate::format::{has_mark, set_mark, venix};
use crate::{ByteOrder, Format, State};

const BSD211_CLEAN: u32 = 0x2000;
const BSD211_WAS_CLEAN: u32 = 0x4000;
const XENIX_CLEAN: u32 = 0x46;
/// System V's state and time add up to this when the volume is clean.
pub const SYSV_CLEAN: u32 = 0x7C26_9D38;
const SYSV_MOUNTED: u32 = 0x5E72_D81A;
const SYSV_DAMAGED: [u32; 2] = [0xCB09_6F43, 0xBADB_C14B];
/// Linux takes a superblock dated before 1980 for one of the other alignment.
const YEAR_1980: u32 = 315_532_800;

impl Spec {
    pub(super) fn state(&self, superblock: &Record) -> State {
        let fields = self.fields;
        let state = superblock.get(fields.state);
        let flagged = match self.format {
            Format::V10Large if state == 0 => return State::NotClosed,
            _ if superblock.get(fields.free_count) == 0 && has_mark(superblock, fields.free) => {
                return State::NotClosed;
            }
            Format::Bsd211 => state & (BSD211_CLEAN | BSD211_WAS_CLEAN) == BSD211_WAS_CLEAN,
            Format::Xenix => state != XENIX_CLEAN,
            // Early releases have no state, and leave anything there.
            Format::SysV2 => state == SYSV_MOUNTED || SYSV_DAMAGED.contains(&state),
            Format::SysV4 => {
                state != 0 && state.wrapping_add(superblock.get(fields.time)) != SYSV_CLEAN
            }
            _ => false,
        };
        if flagged { State::Flagged } else { State::Clean }
    }

    pub(in crate::format) fn stamp(&self, superblock: &mut Record, in_use: bool, now: u32) {
        let fields = self.fields;
        let now = self.time_to_record(superblock, now);
        let old = superblock.get(fields.state);
        let (mounted, clean) = match self.format {
            // 2.11BSD calls a volume clean only if it was so when it was mounted.
            Format::Bsd211 if old & (BSD211_CLEAN | BSD211_WAS_CLEAN) == 0 => (old, old),
            Format::Bsd211 => (old & !BSD211_CLEAN | BSD211_WAS_CLEAN, old | BSD211_CLEAN),
            Format::Xenix => (0, XENIX_CLEAN),
            Format::V10Large => (0, 1),
            Format::SysV2 if old == 0 => (0, 0),
            _ => (SYSV_MOUNTED, SYSV_CLEAN.wrapping_sub(now)),
        };
        superblock
            .set_all(&[(fields.time, now), (fields.state, if in_use { mounted } else { clean })]);
        if in_use && fields.free.exists() {
            superblock.set(fields.free_count, 0);
            set_mark(superblock, fields.free, true);
        }
    }

    fn time_to_record(&self, superblock: &Record, now: u32) -> u32 {
        match (self.format, self.order) {
            (Format::SysV4, _) => now.max(YEAR_1980),
            // This time may be all that tells Venix from V6, so it must go on telling.
            (Format::V6, ByteOrder::Little) => superblock.get(self.fields.time),
            (Format::V6, _) => {
                (0..=now).rfind(|&time| !venix::is_likelier_exchanged(time)).unwrap_or(now)
            }
            _ => now,
        }
    }

    /// The state of a new volume, in a form that `stamp` keeps up.
    pub(super) fn first_state(&self) -> u32 {
        if self.format == Format::Bsd211 { BSD211_CLEAN } else { 0 }
    }
}
