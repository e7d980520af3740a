//! Processes: everything the kernel knows about one running program.
//!
//! A process has no kernel stack. A system call that must wait returns
//! [`Blocked`](crate::error::Error::Blocked), and is tried again from the top
//! after a [`wakeup`]. The little that it must remember goes in its [`Call`].

pub mod credentials;
mod exec;
mod lifecycle;
mod scheduler;
mod sigframe;
pub mod signal;
pub mod text;

pub use exec::Program;
pub use scheduler::{Ending, Event, Kernel, wakeup};

use crate::cpu::Context;
use crate::drivers::clock::uptime;
use crate::error::{Error, Result};
use crate::fs::{Descriptors, File, Held};
use crate::memory::AddressSpace;
use alloc::{boxed::Box, rc::Rc};
use core::time::Duration;
use {credentials::Credentials, signal::Signals};

pub type Pid = i32;
pub const INIT: Pid = 1;
pub const MAX_PROCESSES: usize = 128;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Ready,
    /// Until the event, its call's deadline, or a signal.
    Sleeping(Event),
    /// Until the child of its `vfork` gives its memory back.
    Lending,
    /// Until SIGCONT.
    Stopped,
    /// It has ended, and its parent has not asked how.
    Zombie,
}

/// The system call that a process is in.
#[derive(Default)]
pub struct Call {
    pub unfinished: bool,
    pub tried: bool,
    /// Bytes written before a pipe filled.
    pub progress: usize,
    pub deadline: Option<Duration>,
    /// A named pipe that waits for its other end.
    pub opening: Option<Rc<File>>,
}

impl Call {
    /// How much is left of a time limit that began with the first try.
    pub fn time_left(&mut self, limit: Duration) -> Duration {
        let now = uptime();
        self.deadline.get_or_insert(now.saturating_add(limit)).saturating_sub(now)
    }
}

/// When SIGALRM is next due, and the time between repeats, if not zero.
#[derive(Clone, Copy)]
pub struct Alarm {
    pub due: Duration,
    pub interval: Duration,
}

pub struct Process {
    pub pid: Pid,
    /// Zero if nobody will wait for it.
    pub parent: Pid,
    /// Its job: what Ctrl-C is sent to.
    pub group: Pid,
    pub session: Pid,
    pub state: State,
    /// How it ended or stopped, as `wait` reports it.
    pub report: Option<i32>,
    pub credentials: Credentials,

    pub program: Option<Rc<Program>>,
    pub context: Context,
    pub memory: AddressSpace,
    /// Whether that memory is its parent's, lent by `vfork`.
    pub borrows: bool,
    pub call: Call,
    pub signals: Signals,
    pub alarm: Option<Alarm>,

    pub files: Descriptors,
    pub directory: Rc<Held>,
    pub umask: u16,

    pub started: Duration,
    pub cpu_time: Duration,
    pub children_time: Duration,
    pub last_error: Option<Error>,
    /// Where its trace goes, while it is traced.
    pub trace: Option<Rc<File>>,
}

impl Process {
    /// A process with no program, no files and root's rights.
    pub fn new(pid: Pid, directory: Rc<Held>) -> Result<Box<Self>> {
        Ok(Box::new(Self {
            pid,
            parent: 0,
            group: pid,
            session: pid,
            state: State::Ready,
            report: None,
            credentials: Credentials::default(),
            program: None,
            context: Context::new(0, 0),
            memory: AddressSpace::new()?,
            borrows: false,
            call: Call::default(),
            signals: Signals::default(),
            alarm: None,
            files: Descriptors::default(),
            directory,
            umask: 0o022,
            started: uptime(),
            cpu_time: Duration::ZERO,
            children_time: Duration::ZERO,
            last_error: None,
            trace: None,
        }))
    }

    pub fn name(&self) -> fsmod::Escaped<'_> {
        fsmod::Escaped(self.program.as_ref().map_or(b"defunct", |program| &program.command))
    }

    /// Ends the system call, with the value that the program will find in rax.
    #[inline(always)]
    pub fn finish_call(&mut self, result: u64) {
        self.context.registers.general.rax = result;
        self.call = Call::default();
    }
}
