//! The kernel's only way to a program's memory.
//!
//! Every page is checked, and faulted in, before it is touched. So the kernel
//! itself never faults, and a bad pointer is just EFAULT. The slices point
//! straight at the program's pages, which saves a copy; each is good only
//! until another address space is used.

use super::paging::Flags;
use super::{Access, AddressSpace, PAGE_SIZE, USER_END, pages_around};
use crate::error::{EFAULT, ENAMETOOLONG, Result};
use alloc::vec::Vec;
use core::{marker::PhantomData, slice};
use linux_raw_sys::general::{pollfd, stat, statfs, termios, timespec, timeval, winsize};

/// A type that may be copied to and from a program as bytes.
///
/// # Safety
/// Every pattern of bits must be a valid value, and the type must have no padding.
pub unsafe trait Plain: Copy {
    fn zeroed() -> Self {
        // SAFETY: all zeros is one such pattern.
        unsafe { core::mem::zeroed() }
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

/// An address that a program says holds a `T`.
#[derive(Clone, Copy)]
pub struct Pointer<T = u8>(pub u64, PhantomData<T>);

impl<T> Pointer<T> {
    pub fn new(address: u64) -> Self {
        Self(address, PhantomData)
    }

    /// The address of an array's element.
    pub fn at(self, index: usize) -> Self {
        Self::new(self.0.saturating_add((index * size_of::<T>()) as u64))
    }

    pub fn cast<U>(self) -> Pointer<U> {
        Pointer::new(self.0)
    }
}

impl AddressSpace {
    #[inline(always)]
    fn reach(&mut self, start: Pointer, length: usize, access: Access) -> Result<*mut u8> {
        let end =
            start.0.checked_add(length as u64).filter(|&end| end <= USER_END).ok_or(EFAULT)?;
        if length == 0 {
            return Ok(core::ptr::dangling_mut());
        }
        let mut needed = Flags::USER_ACCESSIBLE;
        needed.set(Flags::WRITABLE, access == Access::WRITE);
        self.activate();
        for page in pages_around(&(start.0..end)).step_by(PAGE_SIZE as usize) {
            if !self.tree.get(page).is_some_and(|(_, flags)| flags.contains(needed)) {
                self.fault(page, access)?;
            }
        }
        Ok(start.0 as *mut u8)
    }

    #[inline(always)]
    pub fn bytes(&mut self, start: Pointer, length: usize) -> Result<&[u8]> {
        let start = self.reach(start, length, Access::READ)?;
        // SAFETY: the pages are there, and stay while `self` is borrowed.
        Ok(unsafe { slice::from_raw_parts(start, length) })
    }

    pub fn bytes_mut(&mut self, start: Pointer, length: usize) -> Result<&mut [u8]> {
        let start = self.reach(start, length, Access::WRITE)?;
        // SAFETY: as above, and no program runs meanwhile.
        Ok(unsafe { slice::from_raw_parts_mut(start, length) })
    }

    pub fn put_bytes(&mut self, start: Pointer, data: &[u8]) -> Result<usize> {
        self.bytes_mut(start, data.len())?.copy_from_slice(data);
        Ok(data.len())
    }

    pub fn get<T: Plain>(&mut self, place: Pointer<T>) -> Result<T> {
        let bytes = self.bytes(place.cast(), size_of::<T>())?;
        // SAFETY: there are enough bytes, and any will do for a `Plain` type.
        Ok(unsafe { bytes.as_ptr().cast::<T>().read_unaligned() })
    }

    /// Stores a value, unless the place is `None`: a null pointer that the call allows.
    pub fn put<T: Plain>(&mut self, place: impl Into<Option<Pointer<T>>>, value: T) -> Result {
        if let Some(place) = place.into() {
            let bytes = self.bytes_mut(place.cast(), size_of::<T>())?;
            // SAFETY: there are enough bytes.
            unsafe { bytes.as_mut_ptr().cast::<T>().write_unaligned(value) };
        }
        Ok(())
    }

    /// A string that ends in a zero within `limit` bytes, without the zero.
    pub fn string(&mut self, start: Pointer, limit: usize) -> Result<Vec<u8>> {
        let mut text = Vec::new();
        while text.len() < limit {
            // A page at a time, since the one after the string may not exist.
            let at = start.at(text.len());
            let length = (PAGE_SIZE - at.0 % PAGE_SIZE) as usize;
            let piece = self.bytes(at, length.min(limit - text.len()))?;
            let end = piece.iter().position(|&byte| byte == 0);
            let piece = &piece[..end.unwrap_or(piece.len())];
            if text.is_empty() {
                text = piece.into();
            } else {
                text.extend_from_slice(piece);
            }
            if end.is_some() {
                return Ok(text);
            }
        }
        Err(ENAMETOOLONG)
    }
}
