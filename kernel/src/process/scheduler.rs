//! The kernel's main loop: run a program, deal with its trap, choose the next.
//!
//! Ready processes take turns, and a turn ends at the next interrupt. Sleep
//! and wakeup are V7's, but coarser: an event wakes all who wait for its kind,
//! and each looks again whether it can go on.

use super::signal::{Signal, bit};
use super::{Alarm, INIT, Pid, Process, State};
use crate::cpu::{self, Trap};
use crate::drivers::{self, clock::uptime};
use crate::error::{ENOMEM, ESRCH, Result};
use crate::{dev::terminal, fs::Mounts, log, note, syscall};
use alloc::{boxed::Box, collections::VecDeque};
use core::sync::atomic::{AtomicU8, Ordering::Relaxed};
use core::{iter, mem, time::Duration};
use linux_raw_sys::general::{SIGALRM, SIGKILL, SIGSEGV};

/// How long a change may stay in memory alone.
const WRITE_BACK_INTERVAL: Duration = Duration::from_secs(3);

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Event: u8 {
        const PIPE = 1;
        const TERMINAL = 2;
        const CHILD = 4;
        /// A signal ends any sleep. This marks a call that must not be restarted after one.
        const SIGNAL = 8;
    }
}

static EVENTS: AtomicU8 = AtomicU8::new(0);

pub fn wakeup(event: Event) {
    EVENTS.fetch_or(event.bits(), Relaxed);
}

#[derive(Clone, Copy)]
pub enum Ending {
    PowerOff,
    Restart,
    /// With this status, as `wait` would report it.
    InitEnded(i32),
}

/// The processes and the mounts.
pub struct Kernel {
    /// The process that has the processor, and that makes the system call in hand.
    pub current: Box<Process>,
    /// The rest, with the one that ran longest ago in front.
    pub others: VecDeque<Box<Process>>,
    pub mounts: Mounts,
    pub last_pid: Pid,
    pub turn_over: bool,
    pub ending: Option<Ending>,
    turn_began: Duration,
    last_write_back: Duration,
}

impl Kernel {
    pub fn new(mounts: Mounts) -> Result<Self> {
        Ok(Self {
            current: Process::new(INIT, mounts.root().hold()?.into())?,
            others: VecDeque::new(),
            mounts,
            last_pid: INIT,
            turn_over: false,
            ending: None,
            turn_began: uptime(),
            last_write_back: uptime(),
        })
    }

    pub fn processes(&self) -> impl Iterator<Item = &Process> {
        iter::once(&self.current).chain(&self.others).map(Box::as_ref)
    }

    pub fn processes_mut(&mut self) -> impl Iterator<Item = &mut Process> {
        iter::once(&mut self.current).chain(&mut self.others).map(Box::as_mut)
    }

    pub fn process(&self, pid: Pid) -> Result<&Process> {
        self.processes().find(|process| process.pid == pid).ok_or(ESRCH)
    }

    pub fn process_mut(&mut self, pid: Pid) -> Result<&mut Process> {
        self.processes_mut().find(|process| process.pid == pid).ok_or(ESRCH)
    }

    /// Runs programs until one asks for the end.
    pub fn run(&mut self) -> Ending {
        loop {
            if let Some(ending) = self.ending {
                return ending;
            } else if self.turn_over || self.current.state != State::Ready {
                self.reschedule();
            } else if self.current.call.unfinished {
                self.try_call();
            } else if self.current.signals.is_due() {
                self.take_signal(None);
            } else {
                self.run_program();
            }
        }
    }

    fn run_program(&mut self) {
        self.current.memory.activate();
        match self.current.context.run() {
            Trap::SystemCall => self.current.call.unfinished = true,
            Trap::Interrupt(irq) => {
                drivers::interrupt(irq);
                self.after_interrupt();
                self.turn_over = true;
            }
            Trap::PageFault(address, access) => {
                match self.current.memory.program_fault(address, access) {
                    Ok(()) => {}
                    Err(error) if error == ENOMEM => self.kill_largest(),
                    Err(_) => self.blame(SIGSEGV, address),
                }
            }
            Trap::Exception(signal) => self.blame(signal, self.current.context.registers.rip),
        }
    }

    fn try_call(&mut self) {
        match syscall::dispatch(self) {
            None => {}
            Some(event) if self.current.signals.is_due() => self.take_signal(Some(event)),
            Some(event) => self.current.state = State::Sleeping(event),
        }
    }

    fn blame(&mut self, signal: u32, address: u64) {
        let process = &mut self.current;
        let registers = &process.context.registers;
        let (name, fault, rip) = (process.name(), registers.exception_name(), registers.rip);
        note!("{name} (process {}): {fault} at {address:#x}, rip {rip:#x}", process.pid);
        let mapped = process.memory.regions().iter().any(|one| one.range.contains(&address));
        process.signals.force(Signal::fault(signal, address, mapped));
    }

    /// A page was promised, and there is none. The faulting instruction will be tried again.
    fn kill_largest(&mut self) {
        let can_die =
            |process: &&mut Process| process.pid != INIT && process.state != State::Zombie;
        let size = |process: &&mut Process| process.memory.private_bytes();
        match self.processes_mut().filter(can_die).max_by_key(size) {
            Some(victim) if victim.signals.pending() & bit(SIGKILL) != 0 => self.turn_over = true,
            Some(victim) => {
                log!("out of memory: killing {} (process {})", victim.name(), victim.pid);
                victim.post(Signal::new(SIGKILL));
                self.turn_over = true;
            }
            None => self.exit(SIGKILL as i32),
        }
    }

    /// Gives the processor to the next ready process, and halts it while there is none.
    fn reschedule(&mut self) {
        self.turn_over = false;
        self.charge();
        loop {
            let events = Event::from_bits_retain(EVENTS.swap(0, Relaxed));
            for process in self.processes_mut() {
                if matches!(process.state, State::Sleeping(event) if event.intersects(events)) {
                    process.state = State::Ready;
                }
            }
            let place = self.others.iter().position(|other| other.state == State::Ready);
            if let Some(next) = place.and_then(|place| self.others.remove(place)) {
                return self.switch_to(next);
            } else if self.current.state == State::Ready {
                return;
            }
            cpu::wait_for_interrupt();
            self.after_interrupt();
            self.turn_began = uptime();
        }
    }

    fn switch_to(&mut self, next: Box<Process>) {
        let mut previous = mem::replace(&mut self.current, next);
        previous.context.suspend();
        self.current.context.resume();
        if previous.state != State::Zombie || previous.parent != 0 {
            self.others.push_back(previous);
        }
    }

    /// Brings the current process's processor time up to date, and returns it.
    pub fn charge(&mut self) -> Duration {
        let now = uptime();
        self.current.cpu_time += now.saturating_sub(mem::replace(&mut self.turn_began, now));
        self.current.cpu_time
    }

    fn after_interrupt(&mut self) {
        while let Some((group, signal)) = terminal::receive() {
            self.signal_group(group, signal);
        }
        let now = uptime();
        self.processes_mut().for_each(|process| process.check_timers(now));
        if now >= self.last_write_back + WRITE_BACK_INTERVAL {
            let _reported = self.mounts.sync();
            self.last_write_back = uptime();
        }
    }
}

impl Process {
    fn check_timers(&mut self, now: Duration) {
        if let Some(Alarm { interval, .. }) = self.alarm.take_if(|alarm| alarm.due <= now) {
            let due = now.saturating_add(interval);
            self.alarm = (!interval.is_zero()).then_some(Alarm { due, interval });
            self.post(Signal::new(SIGALRM));
        }
        if self.call.deadline.is_some_and(|deadline| deadline <= now) {
            self.wake();
        }
    }

    pub fn wake(&mut self) {
        if let State::Sleeping(_) = self.state {
            self.state = State::Ready;
        }
    }
}
