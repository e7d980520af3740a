//! Threads: kernel stacks, the context switch, the run queue, `sleep` and `wakeup`.
//!
//! There is one CPU, and the kernel is not preempted. Another thread runs only when this
//! one sleeps or yields, so code between two such points needs no lock. A thread must not
//! hold a `Global` or a `RefCell` borrow at such a point; a [`SleepLock`] is for that.
//! This layer knows no processes. It runs any function, and one of those runs programs.

mod lock;
mod scheduler;
mod sleep;
mod switch;
pub mod trace;

pub use {lock::*, scheduler::*, sleep::*};

use crate::cpu::{self, FloatState, time::uptime};
use crate::memory::{KernelStack, PageTable, Pages};
use crate::prelude::*;

#[derive(Default)]
pub struct Thread {
    /// The number that programs know it by. A kernel thread has 0.
    pub id: Cell<i32>,
    /// The first thread has none, since it runs on the loader's stack.
    _stack: Option<KernelStack>,
    /// Saved by the context switch.
    stack_pointer: Cell<u64>,
    /// The function that it starts with.
    work: Cell<Option<Box<dyn FnOnce()>>>,
    /// Loaded by the context switch. A kernel thread has none, and keeps whichever is loaded.
    pub page_table: RefCell<Option<Rc<PageTable>>>,
    sleep: Cell<Option<sleep::Sleep>>,
    /// What ended its last sleep, if a wakeup did not.
    sleep_error: Cell<Option<Error>>,
    /// A signal may be due. While this is set, an interruptible sleep fails.
    pub interrupted: Cell<bool>,
    cpu_time: Cell<Duration>,
    /// The lines gathered so far, while its system call is traced.
    trace: RefCell<Option<Pages>>,
}

impl Thread {
    /// Fails if there is no kernel stack for it.
    pub fn new() -> Result<Rc<Self>> {
        let stack = KernelStack::new()?;
        let stack_pointer = switch::first_frame(&stack, scheduler::begin).into();
        Ok(Rc::new(Self { _stack: Some(stack), stack_pointer, ..Self::default() }))
    }

    /// Puts a new thread in the run queue. It ends when `work` returns.
    pub fn start(self: &Rc<Self>, work: impl FnOnce() + 'static) {
        self.work.set(Some(Box::new(work)));
        scheduler::make_ready(self.clone(), false);
    }
}
