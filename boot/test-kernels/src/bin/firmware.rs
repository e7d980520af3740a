//! Not a kernel: a boot floppy that makes the BIOS misbehave. See firmware.s.
#![no_std]
#![no_main]

use test_kernels as _;

core::arch::global_asm!(include_str!("firmware.s"));
