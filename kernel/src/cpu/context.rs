//! A program's registers while it is not running.
//!
//! The kernel uses the general and SSE registers, so every trap saves those.
//! It leaves the x87 unit and the thread pointer alone, so they stay in the
//! processor until another process needs it: see [`Context::suspend`].

use super::{FIRST_IRQ, USER_CODE, USER_DATA, switch};
use crate::memory::{Access, USER_END};
use core::{arch::asm, fmt};
use linux_raw_sys::general::{SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGTRAP};
use x86_64::registers::{control::Cr2, model_specific::FsBase, rflags::RFlags};
use x86_64::{VirtAddr, structures::idt::PageFaultErrorCode};

const PAGE_FAULT: u64 = 14;
/// The flags that a program may choose: arithmetic, direction and single step.
const USER_FLAGS: u64 = 0xdd5;

/// In the order of Linux's `sigcontext`.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct General {
    pub r8: u64,
    pub r9: u64,
    pub r10: u64,
    pub r11: u64,
    pub r12: u64,
    pub r13: u64,
    pub r14: u64,
    pub r15: u64,
    pub rdi: u64,
    pub rsi: u64,
    pub rbp: u64,
    pub rbx: u64,
    pub rdx: u64,
    pub rax: u64,
    pub rcx: u64,
}

/// What a trap pushes: the entry code the first fields, the processor the rest.
#[derive(Clone, Default)]
#[repr(C)]
pub struct Registers {
    pub general: General,
    vector: u64,
    error: u64,
    pub rip: u64,
    cs: u64,
    pub rflags: u64,
    pub rsp: u64,
    ss: u64,
}

/// The floating-point registers, as `fxsave` lays them out.
#[derive(Clone, Copy)]
#[repr(C, align(16))]
pub struct FloatState {
    x87_control: [u64; 3],
    sse_control: u64,
    x87: [u128; 8],
    pub(super) xmm: [u128; 16],
    unused: [u128; 6],
}

impl FloatState {
    /// Round to nearest, and raise no exceptions.
    pub const INITIAL: Self = Self {
        x87_control: [0x37f, 0, 0],
        sse_control: 0x1f80,
        x87: [0; 8],
        xmm: [0; 16],
        unused: [0; 6],
    };
}

#[derive(Clone)]
#[repr(C)]
pub struct Context {
    pub registers: Registers,
    pub float: FloatState,
    /// The base of the fs segment, where a C library keeps `errno` and its kin.
    thread_pointer: VirtAddr,
}

/// Why a program stopped running.
pub enum Trap {
    SystemCall,
    Interrupt(u8),
    PageFault(u64, Access),
    /// Any other exception, as the signal that it earns.
    Exception(u32),
}

impl Context {
    pub fn new(entry: u64, stack: u64) -> Self {
        let registers = Registers {
            rip: entry,
            cs: USER_CODE.0.into(),
            rsp: stack,
            ss: USER_DATA.0.into(),
            ..Registers::default()
        };
        Self { registers, float: FloatState::INITIAL, thread_pointer: VirtAddr::zero() }
    }

    /// Runs the program, in the active address space, until it traps.
    #[inline(always)]
    pub fn run(&mut self) -> Trap {
        let registers = &mut self.registers;
        // A signal handler can ask for any values. A wild rip would fault while still in ring 0.
        registers.rflags = registers.rflags & USER_FLAGS | RFlags::INTERRUPT_FLAG.bits() | 2;
        if registers.rip > USER_END {
            return Trap::Exception(SIGSEGV);
        }
        // SAFETY: the segments are ring 3's, so the program reaches only its own pages.
        unsafe { switch::enter_user(self) };
        match self.registers.vector {
            switch::SYSTEM_CALL => Trap::SystemCall,
            PAGE_FAULT => Trap::PageFault(Cr2::read_raw(), self.registers.failed_access()),
            vector @ FIRST_IRQ.. => Trap::Interrupt((vector - FIRST_IRQ) as u8),
            vector => Trap::Exception(exception(vector).1),
        }
    }

    /// For the process that has the processor.
    pub fn set_thread_pointer(&mut self, address: VirtAddr) {
        self.thread_pointer = address;
        FsBase::write(address);
    }

    /// Fetches what a trap leaves in the processor, so that the context is whole.
    pub fn suspend(&mut self) {
        let mut live = FloatState::INITIAL;
        // SAFETY: `live` has the size and alignment that the instruction needs.
        unsafe { asm!("fxsave64 [{}]", in(reg) &raw mut live) };
        self.float = FloatState { xmm: self.float.xmm, ..live };
    }

    /// The reverse of [`Self::suspend`].
    pub fn resume(&mut self) {
        self.float.sse_control &= 0xffff;
        // SAFETY: the reserved bits, on which the instruction would fault, are now clear.
        unsafe { asm!("fxrstor64 [{}]", in(reg) &raw const self.float, clobber_abi("sysv64")) };
        FsBase::write(self.thread_pointer);
    }
}

fn exception(vector: u64) -> (&'static str, u32) {
    match vector {
        0 => ("division by zero", SIGFPE),
        1 | 3 => ("breakpoint", SIGTRAP),
        2 => ("non-maskable interrupt", SIGBUS),
        6 => ("invalid instruction", SIGILL),
        8 => ("double fault", SIGSEGV),
        12 | 17 => ("stack or alignment fault", SIGBUS),
        PAGE_FAULT => ("page fault", SIGSEGV),
        16 | 19 => ("floating-point exception", SIGFPE),
        18 => ("machine check", SIGBUS),
        _ => ("protection fault", SIGSEGV),
    }
}

impl Registers {
    pub fn exception_name(&self) -> &'static str {
        exception(self.vector).0
    }

    /// A system call's arguments. Its number is in rax, where its result goes too.
    pub fn arguments(&self) -> [u64; 6] {
        let General { rdi, rsi, rdx, r10, r8, r9, .. } = self.general;
        [rdi, rsi, rdx, r10, r8, r9]
    }

    fn failed_access(&self) -> Access {
        let cause = PageFaultErrorCode::from_bits_retain(self.error);
        if cause.contains(PageFaultErrorCode::INSTRUCTION_FETCH) {
            Access::EXECUTE
        } else if cause.contains(PageFaultErrorCode::CAUSED_BY_WRITE) {
            Access::WRITE
        } else {
            Access::READ
        }
    }
}

impl fmt::Display for Registers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let General { rax, rbx, rcx, rdx, rsi, rdi, rbp, .. } = self.general;
        let General { r8, r9, r10, r11, r12, r13, r14, r15, .. } = self.general;
        let Self { rip, rsp, rflags, error, .. } = self;
        writeln!(f, "rax {rax:016x}  rbx {rbx:016x}  rcx {rcx:016x}")?;
        writeln!(f, "rdx {rdx:016x}  rsi {rsi:016x}  rdi {rdi:016x}")?;
        writeln!(f, "r8  {r8:016x}  r9  {r9:016x}  r10 {r10:016x}")?;
        writeln!(f, "r11 {r11:016x}  r12 {r12:016x}  r13 {r13:016x}")?;
        writeln!(f, "r14 {r14:016x}  r15 {r15:016x}  rbp {rbp:016x}")?;
        write!(f, "rip {rip:016x}  rsp {rsp:016x}  flags {rflags:x}  error {error:x}")
    }
}
