//! The second stage. Block 0 has read it, and modes.s has entered long mode
//! with the first 4 GiB mapped each address to itself and interrupts off.
//!
//! It learns the machine from the BIOS, boots /unix, and offers a prompt if
//! that fails or a key is pressed.

#![no_std]
#![no_main]

extern crate alloc;

#[macro_use]
mod console;
mod a20;
mod bios;
mod boot;
mod controller;
mod direct;
mod disk;
mod enter;
mod firmware;
mod heap;
mod low_memory;
mod pci;
mod ports;
mod prompt;
mod reader;
mod root_copy;
mod video;
mod volumes;

use alloc::vec::Vec;
use bare::FirmwareRegion;
use console::Step;
use controller::Controller;
use core::{arch::global_asm, fmt::Display, panic::PanicInfo};
use direct::Direct;
use disk::Disk;
use loader::{Cause, Failure, KERNEL_PATH, MemoryMap, Result};
use ports::Port;

global_asm!(
    include_str!("../block0.s"),
    include_str!("../modes.s"),
    main = sym main,
    VARIABLES = const low_memory::VARIABLES,
    REAL_STACK = const low_memory::REAL_STACK,
    BLOCK0 = const low_memory::BLOCK0,
    STACK = const low_memory::STACK,
    PAGE_TABLES = const low_memory::PAGE_TABLES,
    LONGEST_READ = const disk::MOST_SECTORS,
    POST_PORT = const Port::Post as u16,
    EXIT_PORT = const Port::Exit as u16,
    STEP_BLOCK0 = const Step::Block0 as u8,
    CHECKSUM = const loader::CHECKSUM,
    UNREADABLE = const Cause::StageUnreadable as u8,
    DAMAGED = const Cause::StageDamaged as u8,
    NO_LONG_MODE = const Cause::NoLongMode as u8,
);

/// What the BIOS has told us.
struct Firmware {
    disk: Disk,
    controller: Controller,
    raw_memory: Vec<FirmwareRegion>,
    memory: MemoryMap,
}

extern "sysv64" fn main(drive: u8, at_once: u16) -> ! {
    Step::Stage2.show();
    console::init();
    heap::init();

    let firmware = survey(Disk { drive, at_once, direct: None }).unwrap_or_else(|failure| {
        report(&failure);
        halt()
    });
    let request = boot::Request { file: KERNEL_PATH, command_line: "", automatic: true };
    if !prompt::is_wanted()
        && let Err(failure) = boot::boot(&firmware, &request)
    {
        report(&failure);
    }
    prompt::run(&firmware)
}

fn survey(mut disk: Disk) -> Result<Firmware> {
    let (raw_memory, mut memory) = firmware::memory()?;
    let bytes: u64 = memory.usable().map(|region| region.end - region.start).sum();
    a20::enable()?;
    let controller = Controller::of(&disk);
    disk.direct = Direct::open(controller, &mut memory)?;
    print!("stage 2: {} MiB free, BIOS disk {:02x}", bytes >> 20, disk.drive);
    match (disk.direct, disk.at_once) {
        (Some(direct), _) => println!(", read directly ({})", direct.name()),
        (None, 0) => println!(", read by CHS"),
        (None, count) => println!(", {count} sectors to a read"),
    }
    Ok(Firmware { disk, controller, raw_memory, memory })
}

fn report(failure: &Failure) {
    announce(failure.cause, failure);
}

/// Says why the boot failed: to a person, to a diagnostic card, and to an
/// emulator that a script is waiting for.
fn announce(cause: Cause, detail: &dyn Display) {
    Port::Post.write(cause as u8);
    println!("boot failed: {:X} {detail}", cause as u8);
    if firmware::is_emulated() {
        Port::Exit.write(1);
    }
}

fn halt() -> ! {
    loop {
        x86_64::instructions::hlt();
    }
}

#[panic_handler]
fn panic(info: &PanicInfo<'_>) -> ! {
    let (file, line) = info.location().map_or(("", 0), |place| (place.file(), place.line()));
    announce(Cause::Panic, &format_args!("{file}:{line}: {}", info.message()));
    halt()
}
