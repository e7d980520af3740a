//! /dev/port and /dev/mem: the bare machine, for root's experiments.
//!
//! The file's offset is the port or the physical address. Devices care how
//! wide an access is, so a transfer of 2 or 4 bytes (in memory also 8) is one
//! access. Nothing here is sound in Rust's sense: root can wreck the machine.

use crate::error::{ENXIO, Result};
use crate::memory::try_map_physical;
use x86_64::instructions::port::Port;

pub fn read_port(offset: u64, buffer: &mut [u8]) -> Result<usize> {
    let Ok(port) = u16::try_from(offset) else {
        return Ok(0);
    };
    // SAFETY: root has asked for it.
    let (value, width) = unsafe {
        match buffer.len() {
            4 => (Port::<u32>::new(port).read(), 4),
            2 => (Port::<u16>::new(port).read().into(), 2),
            _ => (Port::<u8>::new(port).read().into(), 1),
        }
    };
    buffer[..width].copy_from_slice(&value.to_le_bytes()[..width]);
    Ok(width)
}

pub fn write_port(offset: u64, data: &[u8]) -> Result<usize> {
    let port = u16::try_from(offset).or(Err(ENXIO))?;
    // SAFETY: root has asked for it.
    unsafe {
        match *data {
            [a, b, c, d] => Port::new(port).write(u32::from_le_bytes([a, b, c, d])),
            [a, b] => Port::new(port).write(u16::from_le_bytes([a, b])),
            _ => {
                Port::new(port).write(data[0]);
                return Ok(1);
            }
        }
    }
    Ok(data.len())
}

pub fn read_memory(offset: u64, buffer: &mut [u8]) -> Result {
    let place = try_map_physical(offset, buffer.len())?.as_ptr();
    // SAFETY: both ranges are mapped.
    unsafe { transfer(place, buffer.as_mut_ptr(), buffer.len(), offset) };
    Ok(())
}

pub fn write_memory(offset: u64, data: &[u8]) -> Result {
    let place = try_map_physical(offset, data.len())?.as_mut_ptr();
    // SAFETY: both ranges are mapped, and root has asked for it.
    unsafe { transfer(data.as_ptr(), place, data.len(), offset) };
    Ok(())
}

/// Copies in the widest steps that the length and the physical address allow.
///
/// # Safety
/// `length` bytes must be mapped at both places.
unsafe fn transfer(from: *const u8, to: *mut u8, length: usize, physical: u64) {
    /// A word that need not be aligned, as the program's buffer may not be.
    #[repr(C, packed)]
    struct Word<T>(T);

    unsafe fn copy<T>(from: *const u8, to: *mut u8, length: usize) {
        let (from, to) = (from.cast::<Word<T>>(), to.cast::<Word<T>>());
        for index in 0..length / size_of::<T>() {
            // SAFETY: the caller's promise.
            unsafe { to.add(index).write_volatile(from.add(index).read_volatile()) };
        }
    }
    // SAFETY: the caller's promise.
    unsafe {
        match (physical | length as u64).trailing_zeros() {
            0 => copy::<u8>(from, to, length),
            1 => copy::<u16>(from, to, length),
            3.. if length == 8 => copy::<u64>(from, to, length),
            _ => copy::<u32>(from, to, length),
        }
    }
}
