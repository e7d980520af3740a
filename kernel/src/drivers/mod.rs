//! The drivers: everything that touches a device, behind safe functions.
//!
//! Callers have interrupts off. A driver waits with [`irq::sleep_until`], and other threads run
//! meanwhile, so it must hold no spin lock there. No wait is unbounded.

pub mod acpi;
mod ata;
pub mod clock;
pub mod console;
mod disk;
mod dma;
pub mod firmware;
pub mod host;
mod irq;
pub mod pci;
pub mod port;
pub mod power;
mod ram_disk;
pub mod random;
pub mod raw;
mod rtc;
mod virtio;

use alloc::vec::Vec;
pub use disk::{COUNTER_HEADINGS, Disk};
pub use ram_disk::RamDisk;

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

/// Serves one of the 16 interrupt lines.
pub fn interrupt(line: u8) {
    match line {
        irq::TIMER_IRQ => {}
        irq::KEYBOARD_IRQ | irq::SERIAL_IRQ => console::gather_input(),
        _ => irq::wake_driver(line),
    }
    irq::acknowledge(line);
}
