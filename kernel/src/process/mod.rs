//! Processes, and the threads that run their programs.
//!
//! A [`Process`] has what its threads share: memory, files, credentials and signal actions.
//! A [`Task`] (Linux's word) is one of those threads: a kernel thread, and a program's registers.

mod exec;
mod fault;
pub mod futex;
mod lifecycle;
mod sigframe;
pub mod signal;
pub mod space;
pub mod user;

pub use fault::reclaim;
pub use lifecycle::{CONTINUED, Ending, STOPPED, end_system, wait_for_the_end};

use crate::cpu::{Context, FloatState, General, time::uptime};
use crate::dev::terminal::{self, TERMINAL};
use crate::fs::{credentials::Credentials, mapping::CLUSTER, mapping::Mapping, *};
use crate::thread::{Channel, NEVER, SleepLock, Thread};
use crate::{memory, memory::*, plain, prelude::*, thread};
use fsmod::{Escaped, Follow, Ino, Kind};
use linux_raw_sys::general::*;
use {signal::*, space::*, user::*};

pub type Pid = i32;
pub const INIT: Pid = 1;
pub const MAX_PROCESSES: usize = 128;

static PROCESSES: Global<Vec<Rc<Process>>> = Global::new(Vec::new());

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum State {
    #[default]
    Alive,
    /// Until SIGCONT.
    Stopped,
    /// Its threads have been told to exit. `wait` will report this status.
    Exiting(i32),
    /// It has ended, and its parent has not asked how.
    Zombie,
}

#[derive(Default)]
pub struct Process {
    pub pid: Pid,
    pub parent: Cell<Pid>,
    /// Its job: what Ctrl-C is sent to.
    pub group: Cell<Pid>,
    pub session: Cell<Pid>,
    pub state: Cell<State>,
    /// How it ended, stopped or went on, until `wait` has reported it.
    pub report: Cell<Option<i32>>,
    pub tasks: RefCell<Vec<Rc<Task>>>,

    pub program: RefCell<Option<Rc<exec::Program>>>,
    memory: RefCell<Option<Rc<AddressSpace>>>,
    /// Whether its parent waits in `vfork` for it to exec or exit.
    pub holds_up_parent: Cell<bool>,
    pub files: Rc<Descriptors>,
    caller: RefCell<Rc<Caller>>,

    /// By number. A signal that is not here has its default action.
    actions: RefCell<BTreeMap<u32, Action>>,
    /// Signals that any of its threads may take.
    pub pending: Pending,
    /// When SIGALRM is next due, and the time between repeats, if not zero.
    pub alarm: Cell<Option<(Duration, Duration)>>,

    pub started: Duration,
    /// The processor time of its ended threads, and of the children that it has waited for.
    ended_time: Cell<Duration>,
    pub children_time: Cell<Duration>,
    pub last_error: RefCell<Option<Error>>,
    /// Where its trace goes, while it is traced.
    pub trace: RefCell<Option<Rc<File>>>,
}

#[derive(Default)]
pub struct Task {
    pub process: Rc<Process>,
    pub thread: Rc<Thread>,
    pub context: RefCell<Context>,
    /// It will exit in place of going back to its program.
    pub must_exit: Cell<bool>,
    /// A word to clear when it exits. `pthread_join` waits for that.
    pub exit_word: Cell<u64>,

    /// Signals that were sent to this thread alone.
    pub pending: Pending,
    blocked: Cell<u64>,
    /// What `blocked` goes back to after the handler that ends a `sigsuspend`.
    saved_blocked: Cell<Option<u64>>,
    /// Where handlers run that ask for it, since a stack overflow leaves them no room.
    pub signal_stack: RefCell<Range<u64>>,
}

/// Every process, oldest first. The list is a copy, so the caller may sleep while it has it.
pub fn all() -> impl Iterator<Item = Rc<Process>> {
    PROCESSES.lock().clone().into_iter()
}

pub fn find(pid: Pid) -> Result<Rc<Process>> {
    PROCESSES.lock().iter().find(|process| process.pid == pid).cloned().ok_or(ESRCH)
}

pub fn find_task(id: Pid) -> Result<Rc<Task>> {
    let has_id = |task: &&Rc<Task>| task.thread.id.get() == id;
    all().find_map(|process| process.tasks.borrow().iter().find(has_id).cloned()).ok_or(ESRCH)
}

pub fn members(group: Pid) -> impl Iterator<Item = Rc<Process>> {
    all().filter(move |process| process.group.get() == group)
}

/// Serves an interrupt, and sends the signals that it has made due: the terminal's, and alarms.
pub fn handle_interrupt(number: u8) {
    crate::drivers::irq::serve(number);
    while let Some((group, number)) = terminal::receive() {
        signal::send_to_group(group, number);
    }
    let now = uptime();
    for process in all() {
        if let Some((due, interval)) = process.alarm.get().filter(|&(due, _)| due <= now) {
            let next = due.saturating_add(interval).max(now);
            process.alarm.set((!interval.is_zero()).then_some((next, interval)));
            process.send(Signal::new(SIGALRM), None);
        }
    }
}

impl Process {
    pub fn name(&self) -> String {
        let program = self.program.borrow();
        program.as_ref().map_or("defunct".into(), |one| fsmod::Escaped(&one.command).to_string())
    }

    /// Its threads sleep on this for a child, for one another's exit, and for SIGCONT.
    pub fn channel(&self) -> Channel {
        Channel::of(self)
    }

    /// A process that has exited has none.
    pub fn memory(&self) -> Option<Rc<AddressSpace>> {
        self.memory.borrow().clone()
    }

    pub fn caller(&self) -> Rc<Caller> {
        self.caller.borrow().clone()
    }

    pub fn change_caller<T>(&self, change: impl FnOnce(&mut Caller) -> T) -> T {
        change(Rc::make_mut(&mut self.caller.borrow_mut()))
    }

    pub fn cpu_time(&self) -> Duration {
        let running = self.tasks.borrow().iter().map(|task| task.thread.cpu_time()).sum();
        self.ended_time.get() + running
    }
}

impl Task {
    pub fn memory(&self) -> Rc<AddressSpace> {
        self.process.memory().expect("a process has memory until its last thread exits")
    }

    pub fn caller(&self) -> Rc<Caller> {
        self.process.caller()
    }

    pub fn file(&self, fd: i32) -> Result<Rc<File>> {
        self.process.files.get(fd)
    }
}
