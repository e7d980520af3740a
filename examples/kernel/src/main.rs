//! A whole kernel: it paints the screen and greets the serial port.
#![no_std]
#![no_main]

use bare as _;
use bootloader_api::BootInfo;
use x86_64::instructions::{hlt, port::Port};

bootloader_api::entry_point!(main);

fn main(boot_info: &'static mut BootInfo) -> ! {
    if let Some(screen) = boot_info.framebuffer.as_mut() {
        screen.buffer_mut().fill(0x60);
    }
    for byte in "Hello from my kernel\r\n".bytes() {
        // SAFETY: the loader has set up this serial port, and we alone use it.
        unsafe {
            while Port::<u8>::new(0x3fd).read() & 0x20 == 0 {} // until it has room
            Port::new(0x3f8).write(byte);
        }
    }
    panic!("nothing left to do")
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    loop {
        hlt();
    }
}
