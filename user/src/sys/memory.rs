//! Getting memory from the kernel.

use super::{Result, abi};

/// The unit in which memory is mapped.
pub const PAGE_SIZE: usize = 4096;

/// Asks for the data segment to end at `end`, and returns where it does end.
/// The heap is the only caller, and never asks for less than it has.
#[cfg(freestanding)]
pub(crate) fn grow_data_to(end: usize) -> usize {
    syscall!(__NR_brk, end).unwrap_or(0)
}

/// Fresh pages of zeros.
pub fn map(bytes: usize) -> Result<*mut u8> {
    let (access, kind) = (abi::PROT_READ | abi::PROT_WRITE, abi::MAP_PRIVATE | abi::MAP_ANONYMOUS);
    syscall!(__NR_mmap, 0, bytes, access, kind, -1i32, 0).map(|address| address as *mut u8)
}

/// Gives back pages that [`map`] returned.
///
/// # Safety
/// Nothing may refer to them any more.
pub unsafe fn unmap(start: *mut u8, bytes: usize) {
    let _ = syscall!(__NR_munmap, start, bytes);
}
