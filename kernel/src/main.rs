//! The Blockzero kernel: a small Unix for one x86-64 processor.
//!
//! [`main`] is its whole life. After that, read `process::scheduler` for the
//! main loop and `syscall` for what programs can ask. docs/kernel.md has a map.

#![no_std]
#![no_main]

extern crate alloc;

mod boot;
mod cpu;
mod dev;
mod drivers;
mod error;
mod fs;
mod global;
mod log;
mod memory;
mod panic;
mod process;
mod syscall;
mod trace;

use bootloader_api::{BootInfo, BootloaderConfig, config::Mapping};
use drivers::{console, host, power};
use process::{Ending, Kernel};
use x86_64::PhysAddr;

const VGA_TEXT: PhysAddr = PhysAddr::new(0xb8000);

/// What we ask of the loader.
const CONFIG: BootloaderConfig = {
    let mut config = BootloaderConfig::new_default();
    config.kernel_stack_size = 256 << 10;
    config.mappings.physical_memory = Some(Mapping::FixedAddress(memory::RAM_WINDOW));
    config.mappings.dynamic_range_start = Some(memory::LOADER_WINDOW);
    config.mappings.dynamic_range_end = Some(memory::DEVICE_WINDOW - 1);
    config
};

bootloader_api::entry_point!(main, config = &CONFIG);

fn main(boot_info: &'static mut BootInfo) -> ! {
    console::init(boot_info.framebuffer.take(), memory::virtual_address(VGA_TEXT));
    memory::init(&boot_info.memory_regions);
    cpu::init();
    let (heap, frames) = (memory::heap_usage().0 >> 20, memory::total_bytes() >> 20);
    let version = env!("CARGO_PKG_VERSION");
    log!("Blockzero {version}: {frames} MiB for programs, {heap} MiB for the kernel");
    let disks = drivers::init(boot_info.rsdp_addr.into_option());

    let mut kernel = boot::start(disks).unwrap_or_else(|error| {
        log!("boot failed: {error}");
        power::fail()
    });
    let ending = match boot::run_init(&mut kernel) {
        Ok(()) => {
            host::report_booted();
            Some(kernel.run())
        }
        Err(error) => {
            log!("boot failed: {error}");
            None
        }
    };
    shut_down(kernel, ending)
}

/// Ends every process, so that every volume can be closed. `None` is a failed boot.
fn shut_down(kernel: Kernel, ending: Option<Ending>) -> ! {
    drop((kernel.current, kernel.others));
    let safe = kernel.mounts.close();
    let status = match ending {
        Some(Ending::PowerOff | Ending::Restart) => 0,
        Some(Ending::InitEnded(status)) if status & 0xff == 0 => (status >> 8) as u8,
        Some(Ending::InitEnded(signal)) => {
            log!("init was killed by signal {signal}");
            power::fail()
        }
        None => power::fail(),
    };
    host::set_status(if safe { status } else { status.max(1) });
    match ending {
        Some(Ending::Restart) => power::reboot(),
        _ => power::off(),
    }
}
