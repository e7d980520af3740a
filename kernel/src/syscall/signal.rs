//! Calls that send signals, wait for them, and say what to do with them.

use super::{process::selects, time};
use crate::error::*;
use crate::process::signal::{Action, LAST_SIGNAL, Signal, SignalInfo, UNSTOPPABLE, bit};
use crate::process::{self, INIT, Pid, Process, Task, user::Pointer};
use crate::thread::Channel;
use core::time::Duration;
use linux_raw_sys::general::*;

type Set = Option<Pointer<u64>>;

/// Every call is told how large the caller believes a set of signals to be.
pub fn fetch_set(task: &Task, set: Set, size: usize) -> Result<Option<u64>> {
    require(set.is_none() || size == size_of::<u64>(), EINVAL)?;
    task.get_optional(set)
}

/// Signal 0 only asks whether it could be sent.
fn send(task: &Task, signal: Signal, receiver: &Process, thread: Option<&Task>) -> Result {
    require(signal.number <= LAST_SIGNAL, EINVAL)?;
    let continues_own_job = signal.number == SIGCONT && receiver.session == task.process.session;
    require(
        continues_own_job || task.caller().credentials.may_signal(&receiver.caller().credentials),
        EPERM,
    )?;
    let fits = signal.number == 0 || receiver.send(signal, thread);
    require(fits || signal.code == SI_USER as i32, EAGAIN)
}

pub fn kill(task: &Task, pid: Pid, number: u32) -> Result {
    let signal = Signal::sent(number, SI_USER as i32, &task.process);
    let is_spared = |other: &Process| pid == -1 && [INIT, task.process.pid].contains(&other.pid);
    let receivers = process::all().filter(|other| selects(task, pid, other) && !is_spared(other));
    receivers.map(|other| send(task, signal, &other, None)).reduce(Result::or).unwrap_or(Err(ESRCH))
}

/// `tkill`, `tgkill`, and with `info` the two calls behind `sigqueue`.
pub fn send_to(
    task: &Task,
    pid: Option<Pid>,
    thread: Option<Pid>,
    number: u32,
    info: Option<Pointer<Signal>>,
) -> Result {
    require(thread.is_none_or(|id| id > 0 && pid.is_none_or(|pid| pid > 0)), EINVAL)?;
    let mut signal =
        task.get_optional(info)?.unwrap_or(Signal::sent(number, SI_TKILL, &task.process));
    signal.number = number;
    let thread = thread.map(process::find_task).transpose()?;
    let receiver = thread
        .as_ref()
        .map_or_else(|| process::find(pid.unwrap_or(0)), |one| Ok(one.process.clone()))?;
    require(pid.is_none_or(|pid| pid == receiver.pid), ESRCH)?;
    // A program may not pose as the kernel or as `kill`, except to itself.
    let is_forged = info.is_some() && (signal.code >= 0 || signal.code == SI_TKILL);
    require(!is_forged || receiver.pid == task.process.pid, EPERM)?;
    send(task, signal, &receiver, thread.as_deref())
}

pub fn action(
    task: &Task,
    number: u32,
    new: Option<Pointer<Action>>,
    old: Option<Pointer<Action>>,
    size: usize,
) -> Result {
    require(size == size_of::<u64>() && (1..=LAST_SIGNAL).contains(&number), EINVAL)?;
    let (new, before) = (task.get_optional(new)?, task.process.action(number));
    if let Some(new) = new {
        require(bit(number) & UNSTOPPABLE == 0, EINVAL)?;
        task.process.set_action(number, Action { mask: new.mask & !UNSTOPPABLE, ..new });
    }
    task.put(old, before)
}

pub fn mask(task: &Task, how: u32, new: Set, old: Set, size: usize) -> Result {
    require(size == size_of::<u64>(), EINVAL)?;
    let before = task.blocked();
    match (how, task.get_optional(new)?) {
        (_, None) => {}
        (SIG_BLOCK, Some(set)) => task.set_blocked(before | set),
        (SIG_UNBLOCK, Some(set)) => task.set_blocked(before & !set),
        (SIG_SETMASK, Some(set)) => task.set_blocked(set),
        _ => return Err(EINVAL),
    }
    task.put(old, before)
}

pub fn pending(task: &Task, place: Pointer<u64>) -> Result {
    task.put(place, (task.pending.set() | task.process.pending.set()) & task.blocked())
}

/// `pause`, or with a set to block for as long as it lasts, `sigsuspend`.
pub fn pause(task: &Task, set: Set, size: usize) -> Result {
    task.with_blocked(fetch_set(task, set, size)?, || {
        loop {
            task.sleep(Channel::of(task), "signal", Duration::MAX)?;
        }
    })
}

/// `sigwait` and its kin: takes a signal of the set, in place of its action.
pub fn wait(
    task: &Task,
    set: Pointer<u64>,
    info: Option<Pointer<SignalInfo>>,
    limit: Option<Pointer<timespec>>,
    size: usize,
) -> Result<u32> {
    let set = fetch_set(task, Some(set), size)?.unwrap_or(0) & !UNSTOPPABLE;
    let deadline = time::deadline(task, limit)?;
    loop {
        if let Some(signal) = task.take_signal(set) {
            return task.put(info, signal.info()).map(|()| signal.number);
        }
        match task.sleep(Channel::of(&task.process.pending), "signal", deadline) {
            Err(ETIMEDOUT) => return Err(EAGAIN),
            woken => woken?,
        }
    }
}

/// A program that has wrecked its saved registers has nowhere to go on.
pub fn leave_handler(task: &Task) -> Result<u64> {
    task.leave_handler().inspect_err(|_| task.force(Signal::new(SIGSEGV)))
}

/// `stack_t`: start, flags and size.
type Stack = Option<Pointer<[u64; 3]>>;

/// `sigaltstack`.
pub fn set_stack(task: &Task, new: Stack, old: Stack) -> Result {
    let before = task.signal_stack.borrow().clone();
    let in_use = before.contains(&task.context.borrow().registers.rsp);
    if let Some([start, flags, size]) = task.get_optional(new)? {
        require(!in_use, EPERM)?;
        task.signal_stack.replace(match flags as u32 {
            SS_DISABLE => 0..0,
            0 | SS_ONSTACK if size < MINSIGSTKSZ.into() => return Err(ENOMEM),
            0 | SS_ONSTACK => start..start.saturating_add(size),
            _ => return Err(EINVAL),
        });
    }
    let flags = if before.is_empty() { SS_DISABLE } else { u32::from(in_use) * SS_ONSTACK };
    task.put(old, [before.start, flags.into(), before.end - before.start])
}
