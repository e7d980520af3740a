//! I/O ports: the PC's second address space, reached with `in` and `out`.
//!
//! A port can do anything, such as start a transfer into memory. So the one
//! unsafe step is to claim some, and using what was claimed is safe.

use core::arch::asm;
use x86_64::instructions::port::{PortRead, PortWrite};

/// The registers of one device, at offsets from a base port.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Ports(u16);

impl Ports {
    /// Claims the ports from `base` up.
    ///
    /// # Safety
    /// The caller answers for what the device there does to memory.
    pub const unsafe fn new(base: u16) -> Self {
        Self(base)
    }

    /// Reads a register of 8, 16 or 32 bits.
    pub fn read<T: PortRead>(self, register: u16) -> T {
        // SAFETY: whoever claimed these ports answers for the device.
        unsafe { T::read_from_port(self.0.wrapping_add(register)) }
    }

    /// Writes a register of 8, 16 or 32 bits.
    pub fn write<T: PortWrite>(self, register: u16, value: T) {
        // SAFETY: whoever claimed these ports answers for the device.
        unsafe { T::write_to_port(self.0.wrapping_add(register), value) }
    }

    /// Fills `buffer` from one 16-bit register, in a single instruction.
    pub fn read_words(self, register: u16, buffer: &mut [u8]) {
        // SAFETY: `rep insw` stores RCX words at RDI, which all lie in `buffer`.
        unsafe {
            asm!("rep insw", in("dx") self.0.wrapping_add(register),
                inout("rdi") buffer.as_mut_ptr() => _, inout("rcx") buffer.len() / 2 => _,
                options(nostack, preserves_flags));
        }
    }

    /// Sends `data` to one 16-bit register, in a single instruction.
    pub fn write_words(self, register: u16, data: &[u8]) {
        // SAFETY: `rep outsw` loads RCX words from RSI, which all lie in `data`.
        unsafe {
            asm!("rep outsw", in("dx") self.0.wrapping_add(register),
                inout("rsi") data.as_ptr() => _, inout("rcx") data.len() / 2 => _,
                options(nostack, preserves_flags, readonly));
        }
    }
}

/// What a byte-wide port reads as when no device answers.
pub const NO_DEVICE: u8 = 0xff;
