//! A short cut for virtual machines: reading the boot disk without the BIOS.
//!
//! Through an emulated BIOS, our kernel takes longer to read than the whole
//! machine takes to start. So under a hypervisor, and only there, the loader has
//! the disk's controller fill a large buffer by itself (DMA). These drivers can
//! only read, and only poll. The ones to study are the kernel's.

mod ide;
mod virtio;

use crate::{controller::Controller, firmware};
use core::sync::atomic::{Ordering::SeqCst, fence};
use fsmod::SECTOR_SIZE;
use loader::{MemoryMap, Result};
use x86_64::instructions::port::{Port, PortRead, PortWrite};

/// The most sectors in one read.
pub const MOST_SECTORS: usize = 1024;
const BUFFER_BYTES: u64 = (MOST_SECTORS * SECTOR_SIZE) as u64;
const PURPOSE: &str = "the disk's buffer";

#[derive(Clone, Copy)]
enum Driver {
    Ide(ide::Drive),
    Virtio(virtio::Device),
}

#[derive(Clone, Copy)]
pub struct Direct {
    driver: Driver,
    /// The physical address of what was last read.
    pub buffer: u64,
}

impl Direct {
    /// Takes the short cut, if there is one. Its memory is never given to the kernel,
    /// so a transfer that ends too late does no harm.
    pub fn open(controller: Controller, map: &mut MemoryMap) -> Result<Option<Self>> {
        if !firmware::is_emulated() {
            return Ok(None);
        }
        let mut remaining = map.clone();
        // A driver's tables follow. That also keeps the kernel's file from lying
        // exactly 512 KiB further on, where QEMU would be slow to copy to it.
        let Ok(buffer) = remaining.take(BUFFER_BYTES, PURPOSE) else {
            return Ok(None);
        };
        let driver = match controller {
            Controller::Ide { function, channel, is_slave } => {
                let table = remaining.take(ide::TABLE_BYTES, PURPOSE)?;
                ide::Drive::open(function, channel, is_slave, table, buffer).map(Driver::Ide)
            }
            Controller::Virtio(function) => {
                virtio::Device::open(function, &mut remaining)?.map(Driver::Virtio)
            }
            _ => None,
        };
        if driver.is_some() {
            *map = remaining;
        }
        Ok(driver.map(|driver| Self { driver, buffer }))
    }

    pub fn name(&self) -> &'static str {
        match self.driver {
            Driver::Ide(_) => "IDE",
            Driver::Virtio(_) => "virtio",
        }
    }

    /// Whether the BIOS can still read the disk. Of a virtio device's drivers, only the last can.
    pub fn spares_bios(&self) -> bool {
        matches!(self.driver, Driver::Ide(_))
    }

    /// Reads up to [`MOST_SECTORS`] to the buffer, and says whether that worked.
    pub fn read(&self, first: u64, count: usize) -> bool {
        match self.driver {
            Driver::Ide(drive) => drive.read(first, count, self.buffer),
            Driver::Virtio(device) => device.read(first, count, self.buffer),
        }
    }
}

/// Reads one of a controller's registers.
fn input<T: PortRead>(port: u16) -> T {
    // SAFETY: the drivers read only statuses and sizes, which starts nothing.
    unsafe { Port::new(port).read() }
}

/// Writes one. The value's type sets the width.
fn output<T: PortWrite>(port: u16, value: T) {
    // SAFETY: a controller is told of no memory but the tables and the buffer.
    unsafe { Port::new(port).write(value) }
}

/// Stores `value` in the tables, where the controller will see it before any later store.
fn share<T>(address: u64, value: T) {
    // SAFETY: the drivers name only aligned places in the memory that `open` took for them.
    unsafe { (address as *mut T).write_volatile(value) };
    fence(SeqCst);
}

/// Loads what the controller may have stored.
fn shared<T: crate::low_memory::Plain>(address: u64) -> T {
    // SAFETY: as above.
    let value = unsafe { (address as *const T).read_volatile() };
    fence(SeqCst);
    value
}

/// Polls until `done`. False after some 40 seconds of a 3 GHz processor.
fn wait(mut done: impl FnMut() -> bool) -> bool {
    const PATIENCE: u64 = 1 << 37;
    let start = firmware::cycles();
    while firmware::cycles().wrapping_sub(start) < PATIENCE {
        if done() {
            return true;
        }
    }
    false
}
