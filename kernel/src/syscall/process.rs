//! Calls that start, end and identify processes.

use super::time::{Usage, usage_of};
use crate::error::*;
use crate::fs::{MAX_DESCRIPTORS, Path};
use crate::memory::{AddressSpace, Pointer, STACK, USER_END};
use crate::process::credentials::{Credentials, Ids, UNCHANGED};
use crate::process::{Event, Kernel, MAX_PROCESSES, Pid, Process, State};
use alloc::{vec, vec::Vec};
use core::mem;
use linux_raw_sys::general::*;
use x86_64::VirtAddr;

/// For the arguments, and again for the environment, counting their pointers.
const MAX_ARGUMENT_BYTES: usize = 256 << 10;
const MAX_GROUPS: usize = 32;
/// Our one addition to Linux's calls: `prctl(PR_SET_TRACE, on)`. The number spells "TR".
const PR_SET_TRACE: u32 = 0x5452;

/// Just enough of `clone` for a C library's `fork` and `posix_spawn`. There are no threads.
pub fn clone(
    kernel: &mut Kernel,
    flags: u32,
    stack: u64,
    _: u64,
    child_tid: Pointer<Pid>,
) -> Result<Pid> {
    let lend = match flags & !(CLONE_CHILD_SETTID | CLONE_CHILD_CLEARTID) ^ SIGCHLD {
        0 => false,
        sharing if sharing == CLONE_VM | CLONE_VFORK => true,
        _ => return Err(EINVAL),
    };
    let child = kernel.fork(lend)?;
    if stack != 0 {
        child.context.registers.rsp = stack;
    }
    if flags & CLONE_CHILD_SETTID != 0 {
        // Linux too passes over a bad address here.
        let _ = child.memory.put(child_tid, child.pid);
    }
    Ok(child.pid)
}

type Strings = Option<Pointer<u64>>;

pub fn execute(
    kernel: &mut Kernel,
    path: Path,
    arguments: Strings,
    environment: Strings,
) -> Result {
    let memory = &mut kernel.current.memory;
    let (arguments, environment) = (gather(memory, arguments)?, gather(memory, environment)?);
    // Programs rely on having a name, if only an empty one.
    let arguments = if arguments.is_empty() { vec![0] } else { arguments };
    kernel.exec(&path.text, arguments, &environment)
}

/// Fetches a list of strings that ends in a null pointer. Each keeps its zero.
fn gather(memory: &mut AddressSpace, list: Strings) -> Result<Vec<u8>> {
    let (mut all, mut count) = (Vec::new(), 0);
    while let Some(address @ 1..) = list.map(|list| memory.get(list.at(count))).transpose()? {
        count += 1;
        let room = MAX_ARGUMENT_BYTES.saturating_sub(all.len() + count * size_of::<u64>());
        let string = memory.string(Pointer::new(address), room);
        all.extend(string.map_err(|error| if error == ENAMETOOLONG { E2BIG } else { error })?);
        all.push(0);
    }
    Ok(all)
}

pub fn exit(kernel: &mut Kernel, status: i32) -> Result {
    kernel.exit((status & 0xff) << 8);
    Ok(())
}

/// Whether `pid`, as `wait4` and `kill` read it, takes in this process.
pub fn selects(pid: Pid, caller_group: Pid, process: &Process) -> bool {
    match pid {
        -1 => true,
        0 => process.group == caller_group,
        1.. => process.pid == pid,
        _ => process.group == pid.wrapping_neg(),
    }
}

pub fn wait(
    kernel: &mut Kernel,
    pid: Pid,
    status: Option<Pointer<i32>>,
    flags: u32,
    usage: Option<Pointer<Usage>>,
) -> Result<Pid> {
    require(flags & !(WNOHANG | WUNTRACED | WCONTINUED | __WALL) == 0, EINVAL)?;
    let Kernel { current: parent, others, .. } = kernel;
    let wanted = |child: &Process| child.parent == parent.pid && selects(pid, parent.group, child);
    require(others.iter().any(|child| wanted(child)), ECHILD)?;
    let has_news = |child: &Process| {
        child.report.is_some() && (child.state == State::Zombie || flags & WUNTRACED != 0)
    };
    let Some(place) = others.iter().position(|child| wanted(child) && has_news(child)) else {
        return if flags & WNOHANG != 0 { Ok(0) } else { Err(Error::Blocked(Event::CHILD)) };
    };
    let child = &mut others[place];
    let (pid, time) = (child.pid, child.cpu_time + child.children_time);
    let report = child.report.take().unwrap_or(0);
    if child.state == State::Zombie {
        parent.children_time += time;
        others.remove(place);
    }
    parent.memory.put(status, report)?;
    parent.memory.put(usage, usage_of(time))?;
    Ok(pid)
}

pub fn end_turn(kernel: &mut Kernel) -> Result {
    kernel.turn_over = true;
    Ok(())
}

/// The process with this id, where 0 is the caller.
pub fn find(kernel: &mut Kernel, pid: Pid) -> Result<&mut Process> {
    kernel.process_mut(if pid == 0 { kernel.current.pid } else { pid })
}

pub fn set_group(kernel: &mut Kernel, pid: Pid, group: Pid) -> Result {
    require(group >= 0, EINVAL)?;
    let Process { pid: caller, session, .. } = *kernel.current;
    let exists = kernel.processes().any(|other| (other.group, other.session) == (group, session));
    let process = find(kernel, pid)?;
    require(process.pid == caller || process.parent == caller, ESRCH)?;
    let group = if group == 0 { process.pid } else { group };
    require(process.session == session && process.pid != session, EPERM)?;
    require(exists || group == process.pid, EPERM)?;
    process.group = group;
    Ok(())
}

pub fn new_session(kernel: &mut Kernel) -> Result<Pid> {
    let pid = kernel.current.pid;
    require(kernel.processes().all(|other| other.group != pid), EPERM)?;
    (kernel.current.group, kernel.current.session) = (pid, pid);
    Ok(pid)
}

pub fn set_umask(kernel: &mut Kernel, mask: u32) -> u32 {
    mem::replace(&mut kernel.current.umask, mask as u16 & 0o777).into()
}

/// Picks the user's or the group's ids: the calls for both are alike.
type Which = fn(&mut Credentials) -> &mut Ids;
pub const USER: Which = |credentials| &mut credentials.user;
pub const GROUP: Which = |credentials| &mut credentials.group;

pub fn set_ids(kernel: &mut Kernel, which: Which, ids: [u32; 3]) -> Result {
    let root = kernel.current.credentials.is_root();
    which(&mut kernel.current.credentials).set(ids, root)
}

/// For root this is for good. Others change only the effective id.
pub fn set_id(kernel: &mut Kernel, which: Which, id: u32) -> Result {
    require(id != UNCHANGED, EINVAL)?;
    let others = if kernel.current.credentials.is_root() { id } else { UNCHANGED };
    set_ids(kernel, which, [others, id, others])
}

pub fn set_two_ids(kernel: &mut Kernel, which: Which, real: u32, effective: u32) -> Result {
    set_ids(kernel, which, [real, effective, UNCHANGED])?;
    let ids = which(&mut kernel.current.credentials);
    if real != UNCHANGED || (effective != UNCHANGED && effective != ids.real) {
        ids.saved = ids.effective;
    }
    Ok(())
}

pub fn groups(kernel: &mut Kernel, room: u32, list: Pointer<u32>) -> Result<usize> {
    let Process { credentials, memory, .. } = &mut *kernel.current;
    if room > 0 {
        require(room as usize >= credentials.more_groups.len(), EINVAL)?;
        for (index, &gid) in credentials.more_groups.iter().enumerate() {
            memory.put(list.at(index), gid)?;
        }
    }
    Ok(credentials.more_groups.len())
}

pub fn set_groups(kernel: &mut Kernel, count: usize, list: Pointer<u32>) -> Result {
    let Process { credentials, memory, .. } = &mut *kernel.current;
    credentials.require_root()?;
    require(count <= MAX_GROUPS, EINVAL)?;
    credentials.more_groups =
        (0..count).map(|at| memory.get(list.at(at))).collect::<Result<_>>()?;
    Ok(())
}

type Limit = Option<Pointer<[u64; 2]>>;

/// The limits can be read, but not changed.
pub fn limit(kernel: &mut Kernel, pid: Pid, resource: u32, new: Limit, old: Limit) -> Result {
    find(kernel, pid)?;
    let limit = match resource {
        RLIMIT_STACK => STACK.end - STACK.start,
        RLIMIT_NOFILE => MAX_DESCRIPTORS as u64,
        RLIMIT_NPROC => MAX_PROCESSES as u64,
        RLIMIT_CORE => 0,
        ..RLIM_NLIMITS => u64::MAX,
        _ => return Err(EINVAL),
    };
    if let Some(new) = new {
        require(kernel.current.memory.get(new)?[0] == limit, EPERM)?;
    }
    kernel.current.memory.put(old, [limit; 2])
}

/// `prctl`. A trace goes to what is standard error at this moment.
pub fn control(kernel: &mut Kernel, option: u32, on: u64) -> Result {
    require(option == PR_SET_TRACE, EINVAL)?;
    kernel.current.trace = (on != 0).then(|| kernel.current.files.get(2)).transpose()?;
    Ok(())
}

pub fn set_thread_pointer(kernel: &mut Kernel, option: u32, address: u64) -> Result {
    require(option == ARCH_SET_FS, EINVAL)?;
    require(address < USER_END, EPERM)?;
    kernel.current.context.set_thread_pointer(VirtAddr::new(address));
    Ok(())
}

/// A C library wakes waiters even in a program with one thread. There are none.
pub fn futex(_: &mut Kernel, _: u64, operation: u32) -> Result {
    require(operation & !FUTEX_PRIVATE_FLAG == FUTEX_WAKE, ENOSYS)
}
