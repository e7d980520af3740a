//! The processor's state at entry, and what a kernel gets without asking.
#![no_std]
#![no_main]

use test_kernels::*;

use x86_64::{
    instructions::interrupts,
    registers::control::{Cr4, Cr4Flags},
};

kernel!({}, |info| {
    assert!(Cr4::read().contains(Cr4Flags::OSFXSR | Cr4Flags::OSXMMEXCPT_ENABLE));
    assert_eq!(core::hint::black_box(1.0_f64) / 4.0, 0.25);
    assert!(!interrupts::are_enabled());
    assert!(!probe::readable(0));
    assert_eq!(info.api_version.version_minor(), 11);
    assert_eq!(info.physical_memory_offset.into_option(), None);
    assert_eq!(info.recursive_index.into_option(), None);
    assert_eq!((info.ramdisk_addr.into_option(), info.ramdisk_len), (None, 0));
    assert!(probe::writable(address(info)));
    check_stack(info, 80 * 1024);
    image::check(info, 0);
});
