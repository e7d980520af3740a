//! Calls that send signals, and say what to do with them.

use super::process::selects;
use crate::error::*;
use crate::memory::Pointer;
use crate::process::signal::{Action, LAST_SIGNAL, Signal, UNSTOPPABLE, bit};
use crate::process::{Event, INIT, Kernel, Pid, Process};
use linux_raw_sys::general::*;

/// Every call is told how large the caller believes a set of signals to be.
fn check_set_size(size: usize) -> Result {
    require(size == size_of::<u64>(), EINVAL)
}

/// Signal 0 only asks whether it could be sent.
pub fn kill(kernel: &mut Kernel, pid: Pid, number: u32) -> Result {
    require(number <= LAST_SIGNAL, EINVAL)?;
    let signal = Signal::sent(number, &kernel.current);
    let Process { pid: sender, group, ref credentials, .. } = *kernel.current;
    let (credentials, mut result) = (credentials.clone(), Err(ESRCH));
    for process in kernel.processes_mut().filter(|process| selects(pid, group, process)) {
        if pid == -1 && [INIT, sender].contains(&process.pid) {
            continue;
        }
        let allowed = credentials.may_signal(&process.credentials);
        if allowed && number != 0 {
            process.post(signal);
        }
        result = result.or(require(allowed, EPERM));
    }
    result
}

/// Each process is one thread, with the same id.
pub fn kill_thread(kernel: &mut Kernel, pid: Pid, thread: Pid, number: u32) -> Result {
    require(pid > 0 && thread > 0, EINVAL)?;
    require(pid == thread, ESRCH)?;
    kill(kernel, pid, number)
}

pub fn action(
    kernel: &mut Kernel,
    number: u32,
    new: Option<Pointer<Action>>,
    old: Option<Pointer<Action>>,
    size: usize,
) -> Result {
    check_set_size(size)?;
    require((1..=LAST_SIGNAL).contains(&number), EINVAL)?;
    let Process { signals, memory, .. } = &mut *kernel.current;
    let before = signals.actions[number as usize];
    if let Some(new) = new {
        require(bit(number) & UNSTOPPABLE == 0, EINVAL)?;
        signals.set_action(number, memory.get(new)?);
    }
    memory.put(old, before)
}

type Set = Option<Pointer<u64>>;

pub fn mask(kernel: &mut Kernel, how: u32, new: Set, old: Set, size: usize) -> Result {
    check_set_size(size)?;
    let Process { signals, memory, .. } = &mut *kernel.current;
    let before = signals.blocked;
    if let Some(set) = new.map(|place| memory.get(place)).transpose()? {
        signals.set_blocked(match how {
            SIG_BLOCK => before | set,
            SIG_UNBLOCK => before & !set,
            SIG_SETMASK => set,
            _ => return Err(EINVAL),
        });
    }
    memory.put(old, before)
}

pub fn pause(_: &mut Kernel) -> Result {
    Err(Error::Blocked(Event::SIGNAL))
}

/// `pause`, with other signals blocked for as long as it lasts.
pub fn suspend(kernel: &mut Kernel, set: Pointer<u64>, size: usize) -> Result {
    check_set_size(size)?;
    let Process { signals, memory, call, .. } = &mut *kernel.current;
    if !call.tried {
        let set = memory.get(set)?;
        signals.saved_blocked = Some(signals.blocked);
        signals.set_blocked(set);
    }
    pause(kernel)
}

/// A program that has wrecked its saved registers has nowhere to go on.
pub fn leave_handler(kernel: &mut Kernel) -> Result<u64> {
    let process = &mut kernel.current;
    process.leave_handler().inspect_err(|_| process.signals.force(Signal::new(SIGSEGV)))
}

/// `stack_t`: start, flags and size.
type Stack = Option<Pointer<[u64; 3]>>;

/// `sigaltstack`.
pub fn spare_stack(kernel: &mut Kernel, new: Stack, old: Stack) -> Result {
    let Process { signals, memory, context, .. } = &mut *kernel.current;
    let before = signals.spare_stack.clone();
    let in_use = before.contains(&context.registers.rsp);
    if let Some([start, flags, size]) = new.map(|place| memory.get(place)).transpose()? {
        require(!in_use, EPERM)?;
        signals.spare_stack = match flags as u32 {
            SS_DISABLE => 0..0,
            0 if size < MINSIGSTKSZ.into() => return Err(ENOMEM),
            0 => start..start.saturating_add(size),
            _ => return Err(EINVAL),
        };
    }
    let flags = if before.is_empty() { SS_DISABLE } else { u32::from(in_use) * SS_ONSTACK };
    memory.put(old, [before.start, flags.into(), before.end - before.start])
}
