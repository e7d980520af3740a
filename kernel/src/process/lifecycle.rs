//! How a process begins and ends.

use super::signal::Signal;
use super::{Call, Ending, Event, INIT, Kernel, MAX_PROCESSES, Pid, Process, State, wakeup};
use crate::error::{EAGAIN, Result, require};
use crate::fs::Descriptors;
use alloc::rc::Rc;
use core::mem;

/// Places in the table that only root may fill, so that it can stop a fork bomb.
const ROOT_RESERVE: usize = 8;
const LAST_PID: Pid = 32767;

impl Kernel {
    /// Makes a copy of the current process, whose call returns 0.
    ///
    /// With `lend` it is `vfork`: the child takes the parent's memory itself,
    /// and the parent waits until an `execve` or `exit` gives it back.
    pub fn fork(&mut self, lend: bool) -> Result<&mut Process> {
        let reserve = if self.current.credentials.is_root() { 0 } else { ROOT_RESERVE };
        require(self.processes().count() + reserve < MAX_PROCESSES, EAGAIN)?;
        if reserve > 0 {
            crate::memory::require_spare()?;
        }
        let mut child = Process::new(self.unused_pid(), self.current.directory.clone())?;
        let parent = &mut self.current;
        if lend {
            mem::swap(&mut child.memory, &mut parent.memory);
            child.borrows = true;
            parent.state = State::Lending;
        } else {
            child.memory = parent.memory.fork()?;
        }
        parent.context.suspend();
        child.context = parent.context.clone();
        child.finish_call(0);
        (child.parent, child.group, child.session) = (parent.pid, parent.group, parent.session);
        child.credentials = parent.credentials.clone();
        child.program = parent.program.clone();
        child.signals = parent.signals.inherited();
        child.files = parent.files.clone();
        child.umask = parent.umask;
        child.trace = parent.trace.clone();
        Ok(self.others.push_back_mut(child))
    }

    /// The table is far smaller than the range of numbers, so the search ends.
    fn unused_pid(&mut self) -> Pid {
        loop {
            self.last_pid = self.last_pid % LAST_PID + 1;
            let used = |one: &Process| [one.pid, one.group, one.session].contains(&self.last_pid);
            if !self.processes().any(used) {
                return self.last_pid;
            }
        }
    }

    /// If the current process runs on its parent's memory, gives that back.
    pub(super) fn return_memory(&mut self) {
        let child = &mut self.current;
        if mem::take(&mut child.borrows)
            && let Some(parent) = self.others.iter_mut().find(|other| other.pid == child.parent)
        {
            mem::swap(&mut child.memory, &mut parent.memory);
            parent.state = State::Ready;
        }
    }

    /// Ends the current process. `status` is in the form that `wait` reports.
    pub fn exit(&mut self, status: i32) {
        self.return_memory();
        let process = &mut self.current;
        process.memory.clear();
        process.files = Descriptors::default();
        process.call = Call::default();
        (process.program, process.trace, process.alarm) = (None, None, None);
        if let Ok(root) = self.mounts.root().hold() {
            process.directory = Rc::new(root);
        }
        let pid = process.pid;
        if pid == INIT {
            self.ending = Some(Ending::InitEnded(status));
        }
        for orphan in self.others.iter_mut().filter(|other| other.parent == pid) {
            orphan.parent = INIT;
        }
        self.report(State::Zombie, status);
    }

    /// Leaves the current process ended or stopped, and tells its parent.
    pub(super) fn report(&mut self, state: State, status: i32) {
        let child = &mut self.current;
        (child.state, child.report) = (state, Some(status));
        if let Some(parent) = self.others.iter_mut().find(|other| other.pid == child.parent) {
            parent.post(Signal::child(child, status));
            if state == State::Zombie && parent.signals.disowns_children() {
                child.parent = 0;
            }
        }
        wakeup(Event::CHILD);
    }
}
