//! Signals: sending one, and what it does when its process next runs.

use super::{Event, INIT, Kernel, Pid, Process, State};
use crate::{memory::Plain, plain};
use alloc::{vec, vec::Vec};
use core::ops::Range;
use linux_raw_sys::general::*;

pub const LAST_SIGNAL: u32 = 64;
const DEFAULT: u64 = 0;
const IGNORE: u64 = 1;

/// A signal's place in a set of them.
pub const fn bit(number: u32) -> u64 {
    1 << (number - 1)
}

pub const UNSTOPPABLE: u64 = bit(SIGKILL) | bit(SIGSTOP);
const HARMLESS: u64 = bit(SIGCHLD) | bit(SIGCONT) | bit(SIGURG) | bit(SIGWINCH);
const STOPS: u64 = bit(SIGSTOP) | bit(SIGTSTP) | bit(SIGTTIN) | bit(SIGTTOU);

/// What a program wants done with a signal: Linux's `struct sigaction`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Action {
    pub handler: u64,
    pub flags: u64,
    /// Where the handler returns to: code that calls `rt_sigreturn`.
    pub restorer: u64,
    pub mask: u64,
}

impl Action {
    pub fn has(&self, flag: u32) -> bool {
        self.flags & u64::from(flag) != 0
    }
}

/// A signal and its cause: the part of Linux's `siginfo_t` that we fill in.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Signal {
    pub number: u32,
    errno: u32,
    code: u64,
    /// A faulting address, or the sender's pid and uid.
    origin: u64,
    status: u64,
}

plain!(Action, Signal);

impl Signal {
    pub fn new(number: u32) -> Self {
        Self { number, code: SI_KERNEL.into(), ..Self::zeroed() }
    }

    pub fn sent(number: u32, sender: &Process) -> Self {
        let origin = u64::from(sender.credentials.user.real) << 32 | sender.pid as u64;
        Self { number, origin, ..Self::zeroed() }
    }

    pub fn fault(number: u32, address: u64, mapped: bool) -> Self {
        let code = if number == SIGSEGV && mapped { SEGV_ACCERR } else { SEGV_MAPERR };
        Self { code: code.into(), origin: address, ..Self::new(number) }
    }

    pub fn child(child: &Process, wait_status: i32) -> Self {
        let (code, status) = match wait_status.to_le_bytes() {
            [0, status, ..] => (CLD_EXITED, status),
            [STOPPED, signal, ..] => (CLD_STOPPED, signal),
            [signal, ..] => (CLD_KILLED, signal),
        };
        Self { code: code.into(), status: status.into(), ..Self::sent(SIGCHLD, child) }
    }
}

/// The low byte of a stopped child's wait status.
const STOPPED: u8 = 0x7f;

#[derive(Clone)]
pub struct Signals {
    /// By number. The first is unused.
    pub actions: Vec<Action>,
    pub blocked: u64,
    /// What `blocked` goes back to after the handler that ends a `sigsuspend`.
    pub saved_blocked: Option<u64>,
    /// Where handlers run that ask for it, since a stack overflow leaves them no room.
    pub spare_stack: Range<u64>,
    /// At most one of each number.
    pending: Vec<Signal>,
}

impl Default for Signals {
    fn default() -> Self {
        Self {
            actions: vec![Action::zeroed(); LAST_SIGNAL as usize + 1],
            blocked: 0,
            saved_blocked: None,
            spare_stack: 0..0,
            pending: Vec::new(),
        }
    }
}

impl Signals {
    pub fn inherited(&self) -> Self {
        Self { pending: Vec::new(), ..self.clone() }
    }

    /// A new program has none of the old one's handlers.
    pub fn forget_handlers(&mut self) {
        for action in self.actions.iter_mut().filter(|action| action.handler != IGNORE) {
            *action = Action::zeroed();
        }
        self.spare_stack = 0..0;
    }

    pub fn set_action(&mut self, number: u32, action: Action) {
        self.actions[number as usize] = action;
        if action.handler == IGNORE {
            self.discard(bit(number));
        }
    }

    pub fn set_blocked(&mut self, set: u64) {
        self.blocked = set & !UNSTOPPABLE;
    }

    pub fn pending(&self) -> u64 {
        self.pending.iter().fold(0, |set, signal| set | bit(signal.number))
    }

    pub fn is_due(&self) -> bool {
        !self.pending.is_empty() && self.pending() & !self.blocked != 0
    }

    /// Whether sending this signal would do nothing for now.
    pub fn is_deaf_to(&self, number: u32) -> bool {
        self.actions[number as usize].handler == IGNORE || self.blocked & bit(number) != 0
    }

    pub fn disowns_children(&self) -> bool {
        let action = self.actions[SIGCHLD as usize];
        action.handler == IGNORE || action.has(SA_NOCLDWAIT)
    }

    /// For a fault: to ignore it would be to run the same instruction for ever.
    pub fn force(&mut self, signal: Signal) {
        if self.is_deaf_to(signal.number) {
            self.actions[signal.number as usize].handler = DEFAULT;
            self.blocked &= !bit(signal.number);
        }
        self.discard(bit(signal.number));
        self.pending.insert(0, signal);
    }

    fn discard(&mut self, set: u64) {
        self.pending.retain(|signal| set & bit(signal.number) == 0);
    }

    fn next(&mut self) -> Option<Signal> {
        let first = |set: u64| self.pending.iter().position(|one| set & bit(one.number) != 0);
        let place = first(bit(SIGKILL)).or_else(|| first(!self.blocked))?;
        Some(self.pending.remove(place))
    }
}

impl Process {
    /// Sends this process a signal.
    pub fn post(&mut self, signal: Signal) {
        let (number, signals) = (signal.number, &mut self.signals);
        if number == SIGCONT || number == SIGKILL {
            signals.discard(STOPS);
            if self.state == State::Stopped {
                (self.state, self.report) = (State::Ready, None);
            }
        }
        let unwanted = match signals.actions[number as usize].handler {
            // init gets only the signals that it has asked for.
            DEFAULT if self.pid == INIT => true,
            DEFAULT => HARMLESS & !signals.blocked & bit(number) != 0,
            handler => handler == IGNORE && signals.blocked & bit(number) == 0,
        };
        if !unwanted && signals.pending() & bit(number) == 0 {
            signals.pending.push(signal);
            self.wake();
        }
    }
}

impl Kernel {
    pub fn signal_group(&mut self, group: Pid, number: u32) {
        let members = self.processes_mut().filter(|process| process.group == group);
        members.for_each(|member| member.post(Signal::new(number)));
    }

    /// Acts on one of the current process's signals. `waiting` is what its call is blocked on.
    pub(super) fn take_signal(&mut self, waiting: Option<Event>) {
        let Some(signal) = self.current.signals.next() else {
            return;
        };
        let number = signal.number;
        match self.current.signals.actions[number as usize].handler {
            IGNORE => {}
            DEFAULT if HARMLESS & bit(number) != 0 => {}
            DEFAULT if STOPS & bit(number) == 0 => self.exit(number as i32),
            DEFAULT if number != SIGSTOP && self.is_orphaned(self.current.group) => {}
            DEFAULT => self.report(State::Stopped, (number << 8) as i32 | i32::from(STOPPED)),
            _ => {
                if self.current.enter_handler(signal, waiting).is_err() {
                    self.exit(SIGSEGV as i32);
                }
            }
        }
    }

    /// Whether no shell is in a place to continue this job, were it stopped.
    pub fn is_orphaned(&self, group: Pid) -> bool {
        !self.processes().filter(|member| member.group == group).any(|member| {
            let parent = self.process(member.parent);
            parent.is_ok_and(|parent| parent.group != group && parent.session == member.session)
        })
    }
}
