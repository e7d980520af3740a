//! Instructions that the processor refuses. Each must kill its program, and nothing else.

use crate::check::{self, KERNEL_CODE, KERNEL_WINDOW, PAGE, USER_END, as_nobody, peek, poke};
use abi::{SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGTRAP};
use core::hint::black_box;
use process::Ending::Killed;
use user::prelude::*;
use user::sys::signal::{self, Action};

/// Runs instructions in a child, and expects one of these signals.
macro_rules! dies {
    ($signal:pat, $($instruction:literal),+) => {
        // SAFETY: the child never comes back from them.
        expect!(as_nobody(|| unsafe { core::arch::asm!($($instruction),+, "mov eax, 231", "mov edi, 0", "syscall", options(noreturn)) }), Killed($signal), concat!($($instruction, "; "),+))
    };
}

pub fn run(_seed: u64) {
    privileged_instructions();
    strange_states();
    forbidden_memory();
    expect!(as_nobody(|| _ = recurse(0)), Killed(SIGSEGV));
    bad_handlers();
}

fn privileged_instructions() {
    dies!(SIGSEGV, "hlt");
    dies!(SIGSEGV, "cli");
    dies!(SIGSEGV, "in al, 0x60");
    dies!(SIGSEGV, "out 0x80, al");
    dies!(SIGSEGV, "mov rax, cr3");
    dies!(SIGSEGV, "mov cr3, rax");
    dies!(SIGSEGV, "rdmsr");
    dies!(SIGSEGV, "lidt [rsp]");
    dies!(SIGSEGV, "swapgs");
    dies!(SIGSEGV, "sysretq");
    dies!(SIGSEGV, "int 14");
    dies!(SIGSEGV, "int 32");
    dies!(SIGILL, "ud2");
    dies!(SIGTRAP, "int3");
    dies!(SIGFPE, "xor ecx, ecx", "div ecx");
}

fn strange_states() {
    // The kernel's own data segment, and then no stack at all, on the way into a call.
    dies!(SIGSEGV, "mov eax, 0x10", "mov ss, eax");
    dies!(SIGSEGV | SIGBUS, "mov rsp, 1", "shl rsp, 62", "mov eax, 39", "syscall", "push rax");
    // Single-stepping into a call, and a call with the direction and nested-task flags set.
    dies!(SIGTRAP, "mov eax, 39", "pushfq", "or qword ptr [rsp], 0x100", "popfq", "syscall");
    dies!(SIGILL, "mov eax, 24", "pushfq", "or qword ptr [rsp], 0x4400", "popfq", "syscall", "ud2");
    // A return from a signal handler that was never called.
    dies!(SIGSEGV, "xor esp, esp", "mov eax, 15", "syscall");
}

fn jump(address: usize) {
    // SAFETY: not promised; the child is meant to die of it.
    unsafe { core::arch::asm!("jmp {}", in(reg) address, options(noreturn)) }
}

fn forbidden_memory() {
    const RETURN_INSTRUCTION: u8 = 0xc3;
    for address in [1, USER_END, KERNEL_CODE, KERNEL_WINDOW, usize::MAX - 1] {
        let about = format!("{address:#x}");
        expect!(as_nobody(|| _ = peek(address)), Killed(SIGSEGV), about);
        expect!(as_nobody(|| poke(address, b"x")), Killed(SIGSEGV), about);
        expect!(as_nobody(|| jump(address)), Killed(SIGSEGV), about);
    }
    for address in [USER_END, KERNEL_CODE, KERNEL_WINDOW] {
        let flags = abi::MAP_FIXED | abi::MAP_PRIVATE | abi::MAP_ANONYMOUS;
        expect!(call!(__NR_mmap, address, PAGE, abi::PROT_READ, flags, -1isize, 0), Err(_));
        expect!(call!(__NR_mprotect, address, PAGE, abi::PROT_READ), Err(_));
    }
    expect!(as_nobody(|| poke(run as *const () as usize, b"x")), Killed(SIGSEGV));
    let data = [RETURN_INSTRUCTION];
    expect!(as_nobody(|| jump(black_box(&data).as_ptr() as usize)), Killed(SIGSEGV));
}

fn recurse(depth: usize) -> usize {
    let frame = black_box([depth; 64]);
    if black_box(true) { recurse(depth + 1) + black_box(frame)[0] } else { 0 }
}

fn bad_handlers() {
    for handler in [KERNEL_CODE, 1 << 62, PAGE] {
        let ending = as_nobody(|| {
            let action = [handler, abi::SA_RESTORER as usize, handler, 0];
            call!(__NR_rt_sigaction, abi::SIGUSR1, action.as_ptr(), 0, size_of::<u64>()).unwrap();
            let _ = signal::kill(process::pid(), abi::SIGUSR1);
        });
        expect!(ending, Killed(SIGSEGV));
    }
    // A handler cannot run when the fault is that the stack is full.
    expect!(
        as_nobody(|| _ = signal::set(SIGSEGV, Action::Note).map(|()| recurse(0))),
        Killed(SIGSEGV)
    );
    // Made-up frames, which ask for any segments, flags and floating-point state.
    for byte in [0x00, 0x10, 0x80, 0xff] {
        let ending = check::confined(5000, || {
            let frame = [byte as u8; PAGE];
            // SAFETY: not promised; the child is meant to die of it.
            unsafe {
                core::arch::asm!("mov rsp, {}", "syscall", "ud2", in(reg) frame.as_ptr().add(64), in("eax") abi::__NR_rt_sigreturn, options(noreturn))
            }
        });
        expect!(ending, Killed(SIGSEGV));
    }
}
