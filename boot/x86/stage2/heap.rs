//! The heap. It lies in low memory, and so costs the kernel nothing.

use crate::low_memory::HEAP_END;
use core::mem::{self, MaybeUninit};
use linked_list_allocator::{Heap, LockedHeap};

#[global_allocator]
static HEAP: LockedHeap = LockedHeap::empty();

unsafe extern "C" {
    /// The first byte after the second stage, from loader.ld.
    static mut stage2_end: u8;
}

pub fn init() {
    let start = &raw mut stage2_end;
    // SAFETY: low_memory.rs sets this stretch aside for the heap alone.
    unsafe { HEAP.lock().init(start, HEAP_END - start.addr()) };
}

/// Runs `work` with `room` as its heap, for a job that outgrows ours.
///
/// # Safety
/// `work` must free all that it allocates, and nothing else.
pub unsafe fn within(room: &'static mut [MaybeUninit<u8>], work: impl FnOnce() -> bool) -> bool {
    let usual = mem::replace(&mut *HEAP.lock(), Heap::from_slice(room));
    let outcome = work();
    *HEAP.lock() = usual;
    outcome
}
