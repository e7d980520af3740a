//! The system calls, as safe functions. Their manual is section 2 of Linux's.
//!
//! This is the only module that talks to the kernel.

/// Makes a system call. It is private to this module, whose functions keep its rule.
macro_rules! syscall {
    ($number:ident $(, $argument:expr)*) => {
        match &[$($argument as usize),*] {
            // SAFETY: every pointer given here comes from a live borrow of the type
            // and length that the call expects.
            arguments => unsafe { $crate::sys::call(linux_raw_sys::general::$number, arguments) },
        }
    };
}

mod errno;
mod file;
pub mod fs;
pub mod memory;
pub mod process;
pub mod signal;
pub mod system;
pub mod terminal;

pub use errno::Errno;
pub use file::{File, STDERR, STDIN, STDOUT};
pub use fs::Stat;
/// Linux's numbers, flags and structures.
pub use linux_raw_sys::general as abi;

use alloc::ffi::CString;

/// What a system call returns.
pub type Result<T = ()> = core::result::Result<T, Errno>;

/// Results from this far below zero up to -1 are error numbers.
const LARGEST_ERRNO: isize = 4095;

/// Enters the kernel with a call's number and up to six arguments.
///
/// # Safety
/// The kernel will read, write or unmap whatever memory the arguments name.
#[inline]
pub unsafe fn call(number: u32, arguments: &[usize]) -> Result<usize> {
    let argument = |index| arguments.get(index).copied().unwrap_or(0usize);
    let result: isize;
    // SAFETY: the caller answers for memory. The instruction itself overwrites rcx and r11.
    unsafe {
        core::arch::asm!(
            "syscall",
            inlateout("rax") number as isize => result,
            in("rdi") argument(0), in("rsi") argument(1), in("rdx") argument(2),
            in("r10") argument(3), in("r8") argument(4), in("r9") argument(5),
            lateout("rcx") _, lateout("r11") _,
            options(nostack),
        );
    }
    if (-LARGEST_ERRNO..0).contains(&result) {
        Err(Errno(-result as u32))
    } else {
        Ok(result as usize)
    }
}

/// A name as the kernel wants it, with a zero byte at its end. Most are short, and need no heap.
enum Name {
    Short([u8; SHORT_NAME]),
    Long(CString),
}

const SHORT_NAME: usize = 48;

fn c_string(name: &[u8]) -> Result<Name> {
    if name.len() >= SHORT_NAME {
        return CString::new(name).map(Name::Long).map_err(|_| Errno::EINVAL);
    }
    let mut short = [0; SHORT_NAME];
    for (place, &byte) in short.iter_mut().zip(name) {
        if byte == 0 {
            return Err(Errno::EINVAL);
        }
        *place = byte;
    }
    Ok(Name::Short(short))
}

/// Where a name is. One made inside `syscall!` lasts until the call has returned.
fn address(name: &Name) -> usize {
    match name {
        Name::Short(bytes) => bytes.as_ptr() as usize,
        Name::Long(text) => text.as_ptr() as usize,
    }
}

/// A structure for the kernel to fill.
macro_rules! blank {
    ($structure:ty) => {
        // SAFETY: the kernel's structures hold only numbers and optional pointers.
        unsafe { core::mem::zeroed::<$structure>() }
    };
}
use blank;
