//! The context switch: leaving one kernel stack, and going on from where another was left.

use super::*;
use x86_64::registers::model_specific::FsBase;

/// The registers that a function must give back unchanged. Its caller has saved the others.
const SAVED_REGISTERS: usize = 6;

/// Returns when some thread switches back to the old one.
///
/// # Safety
/// `old` must be the running thread and `new` another. Both must stay alive until `new` runs.
pub unsafe fn context_switch(old: *const Thread, new: *const Thread) {
    // What the old thread's program has left in the processor waits on this stack.
    let (mut float, thread_pointer) = (FloatState::initial(), FsBase::read());
    float.save();
    // SAFETY: the new stack pointer was stored by `swap_stacks` or made by `first_frame`.
    unsafe { swap_stacks((*old).stack_pointer.as_ptr(), (*new).stack_pointer.get()) };
    float.restore();
    FsBase::write(thread_pointer);
}

/// V7's and xv6's `swtch`.
#[unsafe(naked)]
unsafe extern "sysv64" fn swap_stacks(old: *mut u64, new: u64) {
    core::arch::naked_asm!(
        r"
        .irp name, rbp, rbx, r12, r13, r14, r15
        push \name
        .endr
        mov [rdi], rsp                  # *old = the stack pointer
        mov rsp, rsi                    # from here on, this is the new thread
        .irp name, r15, r14, r13, r12, rbx, rbp
        pop \name
        .endr
        ret                             # to the place where the new thread called this
        "
    )
}

/// Fills a new stack so that `swap_stacks` returns into `entry`, and gives its stack pointer.
pub fn first_frame(stack: &KernelStack, entry: extern "sysv64" fn() -> !) -> u64 {
    // The last word is the return address of `entry`. Zero ends a backtrace.
    let mut frame = [0; SAVED_REGISTERS + 2];
    frame[SAVED_REGISTERS] = entry as usize;
    let pointer = stack.top() - size_of_val(&frame) as u64;
    // SAFETY: the stack is mapped, and no thread uses it yet.
    unsafe { (pointer as *mut [usize; SAVED_REGISTERS + 2]).write(frame) };
    pointer
}
