//! Memory: how it is divided, and the layout of the kernel's address space.
//!
//! | From                  | What                                         |
//! |-----------------------|----------------------------------------------|
//! | 0                     | the running program                          |
//! | 0xffff_8000_0000_0000 | all of RAM, in order; the heap is part of it |
//! | 0xffff_9000_0000_0000 | from the loader: the stack and `BootInfo`    |
//! | 0xffff_a000_0000_0000 | the threads' kernel stacks                   |
//! | 0xffff_c000_0000_0000 | devices' memory, uncached                    |
//! | 0xffff_ffff_8000_0000 | the kernel's code and data                   |
//!
//! The heap holds the kernel's tables, all of them bounded. The rest of RAM is one pool of
//! [`Frame`]s, for programs and caches. Whoever takes from it must cope with getting none.

mod frames;
mod pages;
mod paging;
mod plain;
mod stack;

pub use frames::{Frame, free_bytes, lend_frame, lent_bytes, total_bytes};
pub use {pages::Pages, paging::*, plain::Plain, stack::KernelStack, stack::free_stacks};

use crate::prelude::*;
use bare::OutOfLine;
use bootloader_api::info::{MemoryRegion, MemoryRegionKind};
use talc::{TalcLock, source::Manual};
use x86_64::{PhysAddr, VirtAddr, align_down, align_up};

pub const PAGE_SIZE: u64 = 4096;
/// The last page of the lower half stays unmapped, so the address after any instruction is valid.
pub const USER_END: u64 = (1 << 47) - PAGE_SIZE;
pub const RAM_WINDOW: u64 = 0xffff_8000_0000_0000;
pub const LOADER_WINDOW: u64 = 0xffff_9000_0000_0000;
pub const STACK_WINDOW: u64 = 0xffff_a000_0000_0000;
pub const DEVICE_WINDOW: u64 = 0xffff_c000_0000_0000;

/// Pipes and new threads leave this much memory free, and page faults half of it.
/// So root can still start a program when others have taken all that they can.
pub const RESERVE: u64 = 1 << 20;

/// Below is the firmware's. Above, the frames' reference counts would grow too many.
const MANAGED: Range<u64> = 1 << 20..64 << 30;
/// The heap stays where 32-bit disk controllers can reach it.
const DMA_END: u64 = 4 << 30;
const MAX_HEAP: u64 = 1 << 30;

/// A function of a higher layer, which tries to make this many bytes free. It does not sleep.
pub static RECLAIM: spin::Once<fn(u64)> = spin::Once::new();

#[global_allocator]
static HEAP: OutOfLine<TalcLock<spin::Mutex<()>, Manual>> = OutOfLine(TalcLock::new(Manual));

/// Takes over the usable memory. It touches none, so its size costs no time.
pub fn init(map: &[MemoryRegion]) {
    let usable = map.iter().filter(|region| region.kind == MemoryRegionKind::Usable);
    let usable = usable.map(|one| align_up(one.start, PAGE_SIZE)..align_down(one.end, PAGE_SIZE));
    let usable = usable.map(|range| range.start.max(MANAGED.start)..range.end.min(MANAGED.end));
    let length = |range: &Range<u64>| range.end.saturating_sub(range.start);
    let total: u64 = usable.clone().map(|range| length(&range)).sum();
    let low = usable.clone().map(|range| range.start..range.end.min(DMA_END));
    let largest = low.max_by_key(length).expect("the memory map shows no usable memory");
    let share = (total / 3).min(32 << 20).max(total / 6);
    let size = align_down(share.min(MAX_HEAP).min(length(&largest)), PAGE_SIZE);
    let base = virtual_address(PhysAddr::new(largest.start));
    // SAFETY: the loader calls this memory usable, and the frames below leave it out.
    unsafe { HEAP.0.lock().claim(base.as_mut_ptr(), size as usize) }.expect("room for a heap");

    let mut rest: Vec<_> = usable.filter(|range| !range.is_empty()).collect();
    for range in rest.iter_mut().filter(|range| range.start == largest.start) {
        range.start += size;
    }
    frames::init(rest);
    paging::init();
}

/// The heap's size, and how much of it is in use, in bytes.
pub fn heap_usage() -> (usize, usize) {
    let heap = HEAP.0.lock();
    (heap.counters().claimed_bytes, heap.counters().allocated_bytes)
}

/// Whether this much memory is free, if need be after shrinking the page cache.
pub fn make_room(bytes: u64) -> bool {
    if let Some(reclaim) = RECLAIM.get().filter(|_| free_bytes() < bytes) {
        reclaim(bytes);
    }
    free_bytes() >= bytes
}

pub fn overlap(one: &Range<u64>, other: &Range<u64>) -> bool {
    one.start < other.end && other.start < one.end
}
