//! Checks the kernel's own image, however it was linked and wherever it lies.

use crate::{BootInfo, address, bytes, probe};
use core::{
    arch::{global_asm, naked_asm},
    hint::black_box,
    sync::atomic::{AtomicU8, Ordering::Relaxed},
};

static CONSTANT: u8 = probe::RETURN;
static VARIABLE: AtomicU8 = AtomicU8::new(probe::RETURN);
static ZEROS: [AtomicU8; 100_003] = [const { AtomicU8::new(0) }; _];
/// Holds addresses, so it is relocated and then made read-only (RELRO).
static POINTERS: [&u8; 200] = [&CONSTANT; _];

// Thread-local variables, which stable Rust cannot declare without std.
global_asm!(
    r#".section .tdata.ours, "awTR", @progbits; .ascii "template"
       .section .tbss.ours, "awTR", @nobits; .zero 24
       .text"#
);

#[unsafe(naked)]
extern "C" fn code() {
    naked_asm!("ret")
}

fn allows(address: u64) -> (bool, bool) {
    (probe::writable(address), probe::executable(address))
}

/// The kernel was linked with its ELF header at `linked_at`.
pub fn check(info: &BootInfo, linked_at: u64) {
    unsafe extern "C" {
        safe static __ehdr_start: [u8; 4];
    }
    assert_eq!(address(&__ehdr_start), linked_at + info.kernel_image_offset);
    assert_eq!(&__ehdr_start, b"\x7fELF");

    assert_eq!(allows(code as *const () as u64), (false, true), "code");
    assert_eq!(allows(address(&CONSTANT)), (false, false), "constants");
    assert_eq!(allows(address(&VARIABLE)), (true, false), "variables");
    assert_eq!(black_box(&VARIABLE).load(Relaxed), probe::RETURN);
    assert!(black_box(&ZEROS).iter().all(|byte| byte.swap(1, Relaxed) == 0));

    for pointer in black_box(&POINTERS) {
        assert_eq!(address(*pointer), address(&CONSTANT));
        assert!(!probe::writable(address(pointer)), "RELRO");
    }

    let tls = info.tls_template.into_option().unwrap();
    assert_eq!(bytes(tls.start_addr, tls.file_size), b"template");
    assert_eq!(tls.mem_size, 32);
}
