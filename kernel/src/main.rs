//! The Blockzero kernel: a small Unix for one x86-64 processor.
//!
//! [`main`] starts it and shuts it down. After that, read `syscall::run` for trap handling, and
//! `thread` for scheduling. docs/kernel.md has a map, and the order of the layers.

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
mod prelude;
mod proc;
mod process;
mod syscall;
mod thread;

use bootloader_api::{BootInfo, BootloaderConfig, config::Mapping};
use drivers::{console, host, power};
use process::{Ending, Task};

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
    console::init(boot_info.framebuffer.take());
    step!("memory");
    memory::init(&boot_info.memory_regions);
    memory::RECLAIM.call_once(|| process::reclaim);
    cpu::init(panic::fatal_trap);
    thread::init(process::handle_interrupt);
    let (heap, frames) = (memory::heap_usage().0 >> 20, memory::total_bytes() >> 20);
    let version = env!("CARGO_PKG_VERSION");
    log!("Blockzero {version}: {frames} MiB for programs and caches, {heap} MiB for the kernel");
    let disks = drivers::init(boot_info.rsdp_addr.into_option());

    let init = boot::start(disks).and_then(|()| Task::first()).unwrap_or_else(|error| {
        log!("boot failed: {error}");
        power::fail()
    });
    init.thread.clone().start(move || {
        match boot::exec_init(&init) {
            Ok(()) => host::report_booted(),
            Err(error) => {
                log!("boot failed: {error}");
                process::end_system(Ending::BootFailed);
            }
        }
        syscall::run(&init);
    });
    shut_down(process::wait_for_the_end())
}

/// Every process has ended, so every volume can be closed.
fn shut_down(ending: Ending) -> ! {
    let safe = fs::mount::close_all();
    let status = match ending {
        Ending::PowerOff | Ending::Restart => 0,
        Ending::InitEnded(status) if status & 0xff == 0 => (status >> 8) as u8,
        Ending::InitEnded(signal) => {
            log!("init was killed by signal {signal}");
            power::fail()
        }
        Ending::BootFailed => power::fail(),
    };
    host::set_status(if safe { status } else { status.max(1) });
    match ending {
        Ending::Restart => power::reboot(),
        _ => power::off(),
    }
}
