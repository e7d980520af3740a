//! The drivers: everything that touches a device, behind safe functions.
//!
//! Callers have interrupts off. [`interrupt`] can run in the middle of a driver
//! only inside [`irq::sleep_until`], which holds none of the locks that it takes.
//! So the spin locks in these files are never contended. No wait is unbounded.

pub mod acpi;
mod ata;
pub mod clock;
pub mod console;
mod disk;
mod dma;
pub mod host;
mod irq;
pub mod pci;
pub mod port;
pub mod power;
mod rtc;
mod virtio;

use alloc::vec::Vec;
pub use disk::Disk;
pub use irq::{FIRST_VECTOR, TIMER_IRQ};

/// Starts every device but the console, and returns the disks.
pub fn init(rsdp: Option<u64>) -> Vec<Disk> {
    irq::init();
    let calibration = clock::init();
    host::init();
    acpi::init(rsdp);
    console::start_input();

    let functions = pci::scan();
    pci::open_bridges(&functions);
    let mut disks = ata::find(&functions);
    disks.extend(virtio::find(&functions));

    calibration.finish();
    disks
}

/// Serves one of the 16 interrupt lines. It may break into a wait for a disk.
pub fn interrupt(line: u8) {
    match line {
        TIMER_IRQ => {}
        irq::KEYBOARD_IRQ | irq::SERIAL_IRQ => console::gather_input(),
        // A disk: waking the processor was the whole job. The line stays raised
        // until the driver has looked at the device, so silence it meanwhile.
        _ => irq::mask(line),
    }
    irq::acknowledge(line);
}
