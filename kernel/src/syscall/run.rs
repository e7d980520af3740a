//! The loop of every user thread: run the program, handle its trap, deliver signals.

use super::*;
use crate::cpu::{FloatState, Trap};

/// An exception's `si_code`, such as `FPE_INTDIV`. We do not tell the other causes apart.
const FIRST_CAUSE: u32 = 1;
const SYSCALL_INSTRUCTION_BYTES: u64 = 2;

/// Runs the thread's program until the thread must exit.
pub fn run(task: &Task) {
    loop {
        if task.thread.interrupted.get() {
            task.deliver_signals();
        }
        if task.must_exit.get() {
            return task.exit();
        }
        let trap = task.context.borrow_mut().run();
        match trap {
            Trap::SystemCall => dispatch(task),
            Trap::Interrupt(line) => thread::interrupt(line),
            Trap::PageFault(address, access) => task.page_fault(address, access),
            Trap::Exception(signal, address) => task.exception(signal, FIRST_CAUSE, address),
        }
        pool::keep_margin();
        if thread::should_yield() {
            thread::yield_now();
        }
    }
}

/// Carries out the system call that a thread has made, and leaves the result in its rax.
#[inline(always)]
fn dispatch(task: &Task) {
    let (number, arguments) = task.context.borrow().registers.system_call();
    let traced = task.process.trace.borrow().clone();
    let result = match traced {
        None => table::call(task, number, arguments),
        Some(destination) => traced::call(task, &destination, number, arguments),
    };
    let value = match result {
        Ok(value) => value,
        Err(ERESTART) if should_restart(task) => {
            // The program will make the call again, after any handler.
            task.context.borrow_mut().registers.rip -= SYSCALL_INSTRUCTION_BYTES;
            number
        }
        Err(ERESTART) => -i64::from(EINTR.number()) as u64,
        Err(error) => {
            -i64::from(task.process.last_error.borrow_mut().insert(error).number()) as u64
        }
    };
    task.context.borrow_mut().registers.general.rax = value;
}

fn should_restart(task: &Task) -> bool {
    task.next_handled_signal().is_none_or(|number| task.process.action(number).has(SA_RESTART))
}

/// Starts a thread that `clone` has made. It inherits the caller's floating-point registers.
pub fn start(task: Rc<Task>, thread_pointer: VirtAddr, id_word: Nullable<Pid>) {
    let mut float = FloatState::initial();
    float.save();
    task.thread.clone().start(move || {
        float.restore();
        FsBase::write(thread_pointer);
        let _ = task.put(id_word, task.thread.id.get());
        run(&task);
    });
}
