//! Types that may be copied to and from a program as bytes.

use core::slice;
use linux_raw_sys::general::*;

/// # Safety
/// Every pattern of bits must be a valid value, and the type must have no padding.
pub unsafe trait Plain: Copy {
    fn zeroed() -> Self {
        // SAFETY: all zeros is one such pattern.
        unsafe { core::mem::zeroed() }
    }

    fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: every byte has a value, and may be given any other.
        unsafe { slice::from_raw_parts_mut(core::ptr::from_mut(self).cast(), size_of::<Self>()) }
    }
}

/// Declares `repr(C)` types that hold only integers, with no gaps, to be [`Plain`].
#[macro_export]
macro_rules! plain {
    ($($name:ty),*) => {$(
        // SAFETY: the promise above.
        unsafe impl $crate::memory::Plain for $name {}
    )*};
}

plain!(u8, i32, u32, i64, u64, pollfd, stat, statfs, termios, timespec, timeval, winsize);
// SAFETY: an array adds no gaps.
unsafe impl<T: Plain, const N: usize> Plain for [T; N] {}
