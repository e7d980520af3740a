//! Sharing memory between the volumes' caches and programs.
//!
//! A cache borrows frames while plenty are free, and gives them back before they run out.
//! That may sleep, so it is done between system calls, and some frames are kept free for the next.

use super::*;
use memory::{RESERVE, free_bytes, lent_bytes};

/// Enough for one step of a transfer, or for the page tables of the largest `fork`.
fn margin() -> u64 {
    3 * RESERVE + memory::total_bytes() / 256
}

/// Volumes may take the heap only until half of it is in use, or promised to their buffer caches.
pub fn spare_heap() -> usize {
    let (size, used) = memory::heap_usage();
    (size / 2).saturating_sub(used + mount::cache_bytes())
}

/// The buffer caches' [`fsmod::Lender`].
pub fn lend(length: usize) -> Option<fsmod::Loan> {
    (length as u64 == PAGE_SIZE && free_bytes() > 2 * margin()).then(memory::lend_frame)?
}

/// What programs could still have: the free frames, and those of the caches.
pub fn available_bytes() -> u64 {
    free_bytes() + lent_bytes() + mapping::cached_bytes()
}

fn give_back(disk: &DiskVolume, bytes: u64) {
    let mut volume = disk.lock();
    (0..bytes / PAGE_SIZE).all(|_| volume.give_back());
}

/// Restores the margin: from idle volumes, then from busy ones, and last by writing.
#[inline(always)]
pub fn keep_margin() {
    let is_short = || lent_bytes() > 0 && free_bytes() < margin();
    if is_short() {
        let disks = mount::disks();
        let idle = disks.iter().filter(|disk| !disk.volume.is_locked());
        idle.chain(disks.iter().filter(|_| is_short())).for_each(|disk| give_back(disk, margin()));
        for disk in disks.iter().filter(|_| is_short()) {
            let _reported = disk.sync();
            give_back(disk, margin());
        }
    }
}

/// While memory is full, each cache loses a part now and then. The busy ones borrow it again.
pub fn age(disk: &DiskVolume) {
    if free_bytes() <= 2 * margin() && lent_bytes() + mapping::cached_bytes() > margin() {
        let borrowed = disk.lock().borrowed_bytes();
        give_back(disk, borrowed as u64 / 4);
        mapping::shrink();
    }
}
