//! What the test kernels share. Each prints `passed` or its panic on the serial
//! port, and ends QEMU.

#![no_std]

pub mod image;
pub mod probe;

use bare as _;
pub use bootloader_api::{
    self, BootInfo, BootloaderConfig,
    config::Mapping::{Dynamic, FixedAddress},
};
use core::fmt::{self, Write};
use x86_64::instructions::port::Port;

pub const PAGE: u64 = 4096;

/// Declares a kernel: the fields of its configuration, and its check.
#[macro_export]
macro_rules! kernel {
    ({ $($($field:ident).+ = $value:expr;)* }, $check:expr) => {
        #[allow(unused_mut, deprecated)]
        const CONFIG: $crate::BootloaderConfig = {
            let mut config = $crate::BootloaderConfig::new_default();
            $(config.$($field).+ = $value;)*
            config
        };
        $crate::bootloader_api::entry_point!(start, config = &CONFIG);

        fn start(info: &'static mut $crate::BootInfo) -> ! {
            $crate::probe::catch_page_faults();
            let check: fn(&'static mut $crate::BootInfo) = $check;
            check(info);
            $crate::finish(format_args!("passed"))
        }
    };
}

#[macro_export]
macro_rules! println {
    ($($text:tt)*) => { $crate::print_line(format_args!($($text)*)) };
}

struct Serial;

impl Write for Serial {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            // SAFETY: the serial port's status and data registers touch no memory.
            unsafe {
                while Port::<u8>::new(0x3fd).read() & 0x20 == 0 {}
                Port::new(0x3f8).write(byte);
            }
        }
        Ok(())
    }
}

pub fn print_line(text: fmt::Arguments<'_>) {
    let _ = writeln!(Serial, "{text}");
}

pub fn finish(verdict: fmt::Arguments<'_>) -> ! {
    print_line(verdict);
    // SAFETY: this is QEMU's isa-debug-exit, or nothing.
    unsafe { Port::new(0xf4).write(0x10_u8) };
    loop {
        x86_64::instructions::hlt();
    }
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo<'_>) -> ! {
    finish(format_args!("FAILED: {info}"))
}

/// The address of anything.
pub fn address<T: ?Sized>(thing: &T) -> u64 {
    (&raw const *thing).addr() as u64
}

/// The bytes at an address that the loader has named.
pub fn bytes(address: u64, length: u64) -> &'static [u8] {
    // SAFETY: if the loader is wrong the kernel faults, and the test fails.
    unsafe { core::slice::from_raw_parts(address as *const u8, length as usize) }
}

/// Each address that the loader chose. The kernel must have asked for them all.
pub fn chosen_addresses(info: &BootInfo) -> [u64; 6] {
    [
        info.kernel_image_offset,
        info.kernel_stack_bottom,
        address(info),
        address(info.framebuffer.as_ref().unwrap().buffer()),
        info.ramdisk_addr.into_option().unwrap(),
        info.physical_memory_offset.into_option().unwrap(),
    ]
}

/// Checks that we are on a stack of `size` bytes, with a guard below it.
pub fn check_stack(info: &BootInfo, size: u64) {
    let bottom = info.kernel_stack_bottom;
    assert_eq!(info.kernel_stack_len, size);
    assert!((bottom..bottom + size).contains(&address(&bottom)));
    assert!(!probe::readable(bottom - 1) && !probe::readable(bottom - PAGE));
    assert!((bottom..bottom + size).step_by(PAGE as usize).all(|page| probe::writable(page)));
}
