//! Hands out virtual addresses, and keeps any two things from sharing a page.
//!
//! The processor uses 48 bits of an address and wants the rest to repeat bit
//! 47, so there is a lower half, a hole, and a higher half. Inside this file
//! addresses are cut to those 48 bits, where sums cannot overflow.

use crate::{PAGE, Result, paging::SLOT};
use alloc::vec::Vec;
use bootloader_api::config::Mappings;
use core::ops::Range;

const END: u64 = 1 << 48;
const HALF: u64 = END / 2;

struct Claim {
    pages: Range<u64>,
    owner: &'static str,
}

pub struct Addresses {
    claims: Vec<Claim>,
    /// Where things go that have no fixed address.
    dynamic: Range<u64>,
    /// The state of the random numbers, if the kernel asked for ASLR.
    random: Option<u64>,
}

impl Addresses {
    pub fn new(wishes: &Mappings, entropy: u64) -> Self {
        // A bound in the hole counts as the hole's edge.
        let start = wishes.dynamic_range_start.map_or(0, |start| cut(start).unwrap_or(HALF));
        let last = wishes.dynamic_range_end.map_or(END - 1, |end| cut(end).unwrap_or(HALF - 1));
        Self {
            claims: Vec::new(),
            dynamic: start.max(PAGE)..(last / PAGE + 1) * PAGE,
            random: wishes.aslr.then_some(entropy),
        }
    }

    /// Gives `owner` the pages that hold `bytes` at `address`.
    pub fn claim(&mut self, owner: &'static str, address: u64, bytes: u64) -> Result<()> {
        let fits = |&start: &u64| bytes <= HALF - start % HALF;
        let start = cut(address).filter(fits).ok_or_else(|| {
            failure!(BadConfig, "{owner} at {address:#x} is outside the address space")
        })?;
        let pages = start / PAGE * PAGE..(start + bytes).next_multiple_of(PAGE);
        let clashes =
            |other: &&Claim| other.pages.start < pages.end && pages.start < other.pages.end;
        if let Some(Claim { owner: other, .. }) = self.claims.iter().find(clashes) {
            return Err(failure!(BadConfig, "{owner} at {address:#x} overlaps {other}"));
        }
        self.claims.push(Claim { pages, owner });
        Ok(())
    }

    /// Finds and claims room in the dynamic range. Kernels have come to expect
    /// that each thing gets entries of the top table to itself, so that is tried
    /// first; in a narrow range, things are packed by the page.
    pub fn choose(&mut self, owner: &'static str, bytes: u64, alignment: u64) -> Result<u64> {
        let mut starts = self.starts(bytes, alignment, SLOT);
        if starts.is_empty() {
            starts = self.starts(bytes, alignment, PAGE);
        }
        require!(!starts.is_empty(), BadConfig, "the dynamic range has no room for {owner}");
        let (first, last) = match self.random {
            Some(_) => starts[self.below(starts.len() as u64) as usize],
            None => starts.iter().copied().fold(starts[0], Ord::min),
        };
        let start = first + self.below((last - first) / alignment + 1) * alignment;
        let address = if start < HALF { start } else { start.wrapping_sub(END) };
        self.claim(owner, address, bytes)?;
        Ok(address)
    }

    /// For each gap that is wide enough, the first and last place to start.
    /// Everything is first widened to multiples of `grain`.
    fn starts(&self, bytes: u64, alignment: u64, grain: u64) -> Vec<(u64, u64)> {
        let (down, up) = (|n| n / grain * grain, |n: u64| n.next_multiple_of(grain));
        let taken = || self.claims.iter().map(|claim| down(claim.pages.start)..up(claim.pages.end));
        let (lowest, highest) = (up(self.dynamic.start), down(self.dynamic.end));
        let gap = |start: u64| {
            let half_end = (start / HALF + 1) * HALF;
            let ahead = taken().filter(|range| range.end > start);
            let end = ahead.fold(highest.min(half_end), |end, range| end.min(range.start));
            let first = start.checked_next_multiple_of(alignment)?;
            let last = end.checked_sub(bytes)?;
            (start >= lowest && first <= last).then_some((first, last))
        };
        taken().map(|range| range.end).chain([lowest, HALF]).filter_map(gap).collect()
    }

    /// A random number under `bound` (by SplitMix64), or 0 without ASLR.
    fn below(&mut self, bound: u64) -> u64 {
        let Some(state) = &mut self.random else {
            return 0;
        };
        *state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (*state ^ *state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ mixed >> 31) % bound
    }
}

/// The 48 bits that count, unless the address is in the hole.
fn cut(address: u64) -> Option<u64> {
    (address.wrapping_add(HALF) < END).then_some(address % END)
}
