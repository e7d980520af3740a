//! The floating-point and vector registers.
//!
//! The kernel's own code uses xmm0 to xmm15, so every trap saves those in the
//! [`Context`](super::Context). It leaves the rest alone (the x87 unit, and the upper
//! halves that AVX adds), so they are saved only at a context switch or a signal.

use super::*;
use ::x86_64::registers::xcontrol::{XCr0, XCr0Flags};
use core::arch::{asm, x86_64::__cpuid};

/// The registers that programs may use: x87, SSE and AVX.
const PARTS: u64 = 0b111;
static HAS_AVX: AtomicBool = AtomicBool::new(false);

pub fn init() {
    const XSAVE_AND_AVX: u32 = 1 << 26 | 1 << 28;
    if __cpuid(1).ecx & XSAVE_AND_AVX == XSAVE_AND_AVX {
        HAS_AVX.store(true, Relaxed);
        // SAFETY: the processor has both, and they only allow more instructions.
        unsafe {
            Cr4::update(|on| *on |= Cr4Flags::OSXSAVE);
            XCr0::write(XCr0Flags::from_bits_retain(PARTS));
        }
    }
}

/// As `xsave` lays them out. The older `fxsave` stops at `parts_in_use`.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct FloatState {
    x87_control: [u64; 3],
    sse_control: u64,
    x87: [u128; 8],
    pub xmm: [u128; 16],
    unused: [u128; 6],
    parts_in_use: u64,
    reserved: [u64; 7],
    upper_halves: [u128; 16],
}

crate::plain!(FloatState);

impl FloatState {
    /// Round to nearest, and raise no exceptions.
    pub fn initial() -> Self {
        Self { x87_control: [0x37f, 0, 0], sse_control: 0x1f80, ..crate::memory::Plain::zeroed() }
    }

    /// Copies the processor's registers.
    pub fn save(&mut self) {
        // SAFETY: `self` has the size and alignment that the instructions need.
        unsafe {
            match HAS_AVX.load(Relaxed) {
                true => asm!("xsave64 [{}]", in(reg) self, in("rax") PARTS, in("rdx") 0),
                false => asm!("fxsave64 [{}]", in(reg) self),
            }
        }
    }

    /// Loads them. The values may come from a program.
    pub fn restore(&mut self) {
        self.sse_control &= 0xffff;
        (self.parts_in_use, self.reserved) = (self.parts_in_use & PARTS, [0; 7]);
        // SAFETY: the reserved bits, on which the instructions would fault, are now clear.
        unsafe {
            match HAS_AVX.load(Relaxed) {
                true => {
                    asm!("xrstor64 [rdi]", in("rdi") self, in("rax") PARTS, in("rdx") 0, clobber_abi("C"))
                }
                false => asm!("fxrstor64 [rdi]", in("rdi") self, clobber_abi("sysv64")),
            }
        }
    }
}
