//! The memory allocator. It costs nothing to start, which suits short programs.
//!
//! A small request is rounded up to a power of two and cut from memory got with
//! `brk`; once freed, it waits on a list for the next request of its size.
//! A large request has a mapping of its own, which goes back to the kernel.

use crate::Global;
use crate::sys::memory::{self, PAGE_SIZE};
use core::alloc::{GlobalAlloc, Layout};
use core::{cell::RefCell, ptr};

const SMALLEST: usize = 16;
const LARGEST: usize = 32 * 1024;
/// The least that `brk` is asked for at a time.
const GROWTH: usize = 8 * PAGE_SIZE;

struct Heap {
    /// For each power of two, the first free piece, whose first word points to the next.
    free: [*mut u8; LARGEST.ilog2() as usize + 1],
    /// The addresses that were got from the kernel and never handed out.
    unused: core::ops::Range<usize>,
}

#[global_allocator]
static HEAP: Global<Heap> = Global(RefCell::new(Heap { free: [ptr::null_mut(); _], unused: 0..0 }));

/// The power of two that serves a request, unless it is a large one.
fn size_class(layout: Layout) -> Option<usize> {
    let size = layout.size().max(layout.align()).max(SMALLEST);
    (size <= LARGEST).then(|| size.next_power_of_two().ilog2() as usize)
}

impl Heap {
    fn cut(&mut self, size: usize) -> Option<*mut u8> {
        if self.unused.end == 0 {
            let start = memory::grow_data_to(0);
            self.unused = start..start;
        }
        let start = self.unused.start.next_multiple_of(size.min(PAGE_SIZE));
        if start + size > self.unused.end {
            let end = (start + size).next_multiple_of(GROWTH);
            if memory::grow_data_to(end) < end {
                return None;
            }
            self.unused.end = end;
        }
        self.unused.start = start + size;
        Some(start as *mut u8)
    }
}

// SAFETY: a piece is on a free list or with one owner, never both, and is aligned
// to its size or to a page; a stricter alignment is refused.
unsafe impl GlobalAlloc for Global<Heap> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.align() > PAGE_SIZE {
            return ptr::null_mut();
        }
        let Some(class) = size_class(layout) else {
            return memory::map(layout.size()).unwrap_or_default();
        };
        let mut heap = self.0.borrow_mut();
        let piece = heap.free[class];
        if piece.is_null() {
            return heap.cut(1 << class).unwrap_or_default();
        }
        // SAFETY: `dealloc` left the link in the piece's first word.
        heap.free[class] = unsafe { piece.cast::<*mut u8>().read() };
        piece
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the piece is `layout.size()` long. A fresh mapping is zero already.
        unsafe {
            let piece = self.alloc(layout);
            if !piece.is_null() && size_class(layout).is_some() {
                piece.write_bytes(0, layout.size());
            }
            piece
        }
    }

    unsafe fn dealloc(&self, piece: *mut u8, layout: Layout) {
        let Some(class) = size_class(layout) else {
            // SAFETY: the caller has finished with this mapping.
            return unsafe { memory::unmap(piece, layout.size()) };
        };
        let mut heap = self.0.borrow_mut();
        // SAFETY: the piece is ours again, and is large enough and aligned for a pointer.
        unsafe { piece.cast::<*mut u8>().write(heap.free[class]) };
        heap.free[class] = piece;
    }
}
