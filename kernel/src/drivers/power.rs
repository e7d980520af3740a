//! The three ways to stop: switch off, restart, and give up. Callers sync the disks first.

use super::{acpi, clock, host, port::Ports};
use core::time::Duration;
use x86_64::instructions::{hlt, interrupts, tables};
use x86_64::{VirtAddr, structures::DescriptorTablePointer};

// SAFETY: the ports used here stop the machine, after which memory no longer matters.
const MACHINE: Ports = unsafe { Ports::new(0) };

/// Bits of ACPI's control register.
const ACPI_ENABLED: u16 = 1 << 0;
const SLEEP_CODE_SHIFT: u16 = 10;
const SLEEP_CODE: u16 = 0b111 << SLEEP_CODE_SHIFT;
const SLEEP_NOW: u16 = 1 << 13;

/// Ports and values that reset a PC: the chipset's register, then the keyboard controller's wire.
const RESETS: [(u16, u8); 2] = [(0xcf9, 0x06), (0x64, 0xfe)];

/// How long each method gets to work.
const PATIENCE: Duration = Duration::from_secs(1);

/// Switches the machine off.
pub fn off() -> ! {
    host::report_status();
    if let Some(soft_off) = acpi::soft_off() {
        enter(&soft_off);
        clock::delay(PATIENCE);
    }
    crate::log!("It is now safe to switch the machine off.");
    fail()
}

fn enter(&acpi::SoftOff { enable: (smi_port, command), controls }: &acpi::SoftOff) {
    let enabled = || MACHINE.read::<u16>(controls[0].0) & ACPI_ENABLED != 0;
    if smi_port != 0 && !enabled() {
        MACHINE.write(smi_port, command);
        clock::spin_until(PATIENCE, enabled);
    }
    for (port, code) in controls.into_iter().filter(|&(port, _)| port != 0) {
        let kept = MACHINE.read::<u16>(port) & !SLEEP_CODE;
        MACHINE.write(port, kept | u16::from(code) << SLEEP_CODE_SHIFT & SLEEP_CODE | SLEEP_NOW);
    }
}

/// Restarts the machine.
pub fn reboot() -> ! {
    host::report_status();
    for (port, value) in RESETS {
        MACHINE.write(port, value);
        clock::delay(PATIENCE);
    }
    let no_handlers = DescriptorTablePointer { limit: 0, base: VirtAddr::zero() };
    // SAFETY: an exception with no handler becomes a triple fault, which resets the processor.
    unsafe { tables::lidt(&no_handlers) };
    interrupts::int3();
    fail()
}

/// Stops, with the screen left as it is. Under `--run`, QEMU ends.
pub fn fail() -> ! {
    interrupts::disable();
    host::exit();
    loop {
        hlt();
    }
}
