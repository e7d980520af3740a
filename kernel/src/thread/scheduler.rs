//! The scheduler: round robin, with a time slice that ends at the next interrupt.
//!
//! As in V7, a thread that has slept for a disk or a sleep lock goes before
//! the others, since more threads may be waiting for what it holds.

use super::*;
use crate::trace;

/// What belongs to a CPU.
struct Cpu {
    current: Option<Rc<Thread>>,
    /// The thread that ran before. If it has ended, this keeps its stack until we are off it.
    previous: Option<Rc<Thread>>,
    /// When the current thread's processor time was last brought up to date.
    since: Duration,
}

static CPU: Global<Cpu> = Global::new(Cpu { current: None, previous: None, since: Duration::ZERO });
static HANDLER: spin::Once<fn(u8)> = spin::Once::new();
/// The time slice is over, or an urgent thread is ready.
static SHOULD_YIELD: AtomicBool = AtomicBool::new(false);
/// The threads that are ready to run: the urgent ones, and the rest.
static RUN_QUEUES: Global<[VecDeque<Rc<Thread>>; 2]> = Global::new([const { VecDeque::new() }; 2]);

/// Makes the running code the first thread. The handler runs on any thread, and must not sleep.
pub fn init(handle_interrupt: fn(u8)) {
    CPU.lock().current = Some(Rc::default());
    HANDLER.call_once(|| handle_interrupt);
}

pub fn current() -> Rc<Thread> {
    CPU.lock().current.clone().expect("threads have been started")
}

pub(super) fn make_ready(thread: Rc<Thread>, urgent: bool) {
    RUN_QUEUES.lock()[usize::from(!urgent)].push_back(thread);
    SHOULD_YIELD.fetch_or(urgent, Relaxed);
}

/// Whether no other thread is ready to run.
pub fn is_alone() -> bool {
    RUN_QUEUES.lock().iter().all(VecDeque::is_empty)
}

pub fn interrupt(line: u8) {
    HANDLER.wait()(line);
    sleep::wake_overdue();
    SHOULD_YIELD.store(true, Relaxed);
}

pub fn should_yield() -> bool {
    SHOULD_YIELD.load(Relaxed)
}

/// Goes to the back of the run queue.
pub fn yield_now() {
    make_ready(current(), false);
    schedule();
}

/// Serves the interrupts that have come. That may make other threads ready.
pub fn take_interrupts() {
    cpu::take_interrupts(false).for_each(interrupt);
}

/// Long work in the kernel calls this between its steps, since the kernel is not preempted.
pub fn yield_if_due() {
    take_interrupts();
    if should_yield() {
        yield_now();
    }
}

/// Gives the processor to the next ready thread.
/// The caller has put itself in the run queue, has gone to sleep, or has ended.
pub(super) fn schedule() {
    let old = current();
    old.cpu_time();
    let next = pick_next();
    SHOULD_YIELD.store(false, Relaxed);
    if !Rc::ptr_eq(&old, &next) {
        switch_to(old, next);
    }
}

/// The scheduling policy. While no thread is ready, the processor halts until an interrupt.
fn pick_next() -> Rc<Thread> {
    loop {
        if let Some(next) = RUN_QUEUES.lock().iter_mut().find_map(VecDeque::pop_front) {
            return next;
        }
        cpu::take_interrupts(true).for_each(interrupt);
        CPU.lock().since = uptime();
    }
}

/// A context switch: first the page table, then the kernel stack and the registers.
fn switch_to(old: Rc<Thread>, next: Rc<Thread>) {
    trace!("context switch to thread {}", next.id.get());
    trace::follow(&next);
    if let Some(page_table) = &*next.page_table.borrow() {
        page_table.activate();
    }
    let (from, to) = (Rc::as_ptr(&old), Rc::as_ptr(&next));
    CPU.lock().previous = Some(old);
    CPU.lock().current = Some(next);
    // SAFETY: `CPU` keeps both threads alive.
    unsafe { switch::context_switch(from, to) };
    finish_switch();
}

fn finish_switch() {
    let previous = CPU.lock().previous.take().expect("a thread has switched to this one");
    trace!("context switch back from thread {}", previous.id.get());
}

/// Where every thread but the first begins.
pub(super) extern "sysv64" fn begin() -> ! {
    finish_switch();
    let work = current().work.take().expect("the thread was started");
    work();
    schedule();
    unreachable!("a thread that has ended is in no queue")
}

impl Thread {
    /// How long it has run. Asking brings the running thread's figure up to date.
    pub fn cpu_time(&self) -> Duration {
        let (now, running) = (uptime(), current());
        let used = now.saturating_sub(mem::replace(&mut CPU.lock().since, now));
        running.cpu_time.update(|time| time + used);
        self.cpu_time.get()
    }
}
