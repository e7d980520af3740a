//! Calls that make and end threads, and let them wait for one another.

use super::*;
use crate::process;

/// Threads share all of these. A new process may share its memory, and nothing else.
const THREAD: u32 = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD;
const OPTIONS: u32 = CLONE_SETTLS | CLONE_PARENT_SETTID | CLONE_CHILD_SETTID | CLONE_CHILD_CLEARTID;
pub const FORK: u32 = SIGCHLD;
pub const VFORK: u32 = SIGCHLD | CLONE_VM | CLONE_VFORK;

/// Makes a thread or a process. The new thread returns from this same call, with 0.
pub fn clone(task: &Task, flags: u32, stack: u64, words: [u64; 2], tls: u64) -> Result<Pid> {
    let (has, [parent_word, child_word]) = (|flag| flags & flag != 0, words);
    let thread_pointer = if has(CLONE_SETTLS) { user_address(tls)? } else { FsBase::read() };
    let child = match flags & !(OPTIONS | CLONE_SYSVSEM | CLONE_DETACHED) {
        sharing if sharing & !CSIGNAL == THREAD => task.new_thread()?,
        sharing if sharing & !(CLONE_VM | CLONE_VFORK) == FORK => task.fork(has(CLONE_VM))?,
        _ => return Err(EINVAL),
    };
    let (id, process) = (child.thread.id.get(), child.process.clone());
    child.context.borrow_mut().registers.general.rax = 0;
    if stack != 0 {
        child.context.borrow_mut().registers.rsp = stack;
    }
    child.exit_word.set(if has(CLONE_CHILD_CLEARTID) { child_word } else { 0 });
    process.holds_up_parent.update(|holds| holds || has(CLONE_VFORK));
    // Linux too passes over a bad address here.
    let _ = task.put(has(CLONE_PARENT_SETTID).then(|| Pointer::new(parent_word)), id);
    run::start(child, thread_pointer, has(CLONE_CHILD_SETTID).then(|| Pointer::new(child_word)));
    while has(CLONE_VFORK) && process.holds_up_parent.get() && !task.must_exit.get() {
        thread::sleep(task.process.channel(), "vfork");
    }
    Ok(id)
}

/// The form in which `wait` reports it.
pub fn exit_status(status: i32) -> i32 {
    (status & 0xff) << 8
}

/// `exit`: ends this thread alone. If it is the last, that is the process's status.
pub fn exit(task: &Task, status: i32) {
    task.kill();
    if task.process.tasks.borrow().iter().all(|other| other.must_exit.get()) {
        task.process.terminate(exit_status(status));
    }
}

/// `set_tid_address`.
pub fn set_exit_word(task: &Task, address: u64) -> Pid {
    task.exit_word.set(address);
    task.thread.id.get()
}

fn user_address(address: u64) -> Result<VirtAddr> {
    require(address < USER_END, EPERM).map(|()| VirtAddr::new(address))
}

/// `arch_prctl`. The base of the fs segment is where a thread keeps its thread-local storage.
pub fn thread_pointer(task: &Task, option: u32, address: u64) -> Result {
    const ARCH_GET_FS: u32 = 0x1003;
    match option {
        ARCH_SET_FS => user_address(address).map(FsBase::write),
        ARCH_GET_FS => task.put(Pointer::new(address), FsBase::read().as_u64()),
        _ => Err(EINVAL),
    }
}

/// The time limit, a second word that no operation of ours uses, and a set of bits.
type Rest = (Nullable<timespec>, u64, u32);

pub fn futex(task: &Task, word: Pointer<u32>, kind: u32, value: u32, rest: Rest) -> Result<usize> {
    let (limit, _, bits) = rest;
    let clock = if kind & FUTEX_CLOCK_REALTIME != 0 { CLOCK_REALTIME } else { CLOCK_MONOTONIC };
    let deadline = match kind & !(FUTEX_PRIVATE_FLAG | FUTEX_CLOCK_REALTIME) {
        FUTEX_WAIT_BITSET | FUTEX_WAKE_BITSET if bits != FUTEX_BITSET_MATCH_ANY => {
            return Err(EINVAL);
        }
        FUTEX_WAKE | FUTEX_WAKE_BITSET => return futex::wake(task, word, value.max(1) as usize),
        // Those who were to be moved are woken too. A waiter must always test its word again.
        FUTEX_REQUEUE => return futex::wake(task, word, usize::MAX),
        FUTEX_WAIT => time::deadline(task, limit)?,
        FUTEX_WAIT_BITSET => time::deadline_on(task, clock, limit)?,
        _ => return Err(ENOSYS),
    };
    futex::wait(task, word, value, deadline).map(|()| 0)
}

/// For the `sched_` calls. Every thread has the ordinary policy and priority 0, on processor 0.
pub fn check_thread(id: Pid) -> Result {
    require(id >= 0, EINVAL).and(require(id == 0 || process::find_task(id).is_ok(), ESRCH))
}

pub fn set_scheduler(task: &Task, id: Pid, policy: u32, priority: Pointer<i32>) -> Result {
    check_thread(id)?;
    require(priority_limit(policy, 1)? == 0, EPERM).and(require(task.get(priority)? == 0, EINVAL))
}

/// Linux's lowest or highest priority. Its real-time policies, 1 and 2, are refused to everyone.
pub fn priority_limit(policy: u32, real_time: i32) -> Result<i32> {
    [0, real_time, real_time].get(policy as usize).copied().ok_or(EINVAL)
}

/// `sched_getaffinity`.
pub fn processors(task: &Task, id: Pid, size: usize, place: Pointer<u64>) -> Result<usize> {
    check_thread(id).and(require(size >= size_of::<u64>(), EINVAL))?;
    task.put(place, 1).map(|()| size_of::<u64>())
}
