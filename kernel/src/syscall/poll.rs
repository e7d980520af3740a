//! `poll` and `select`: sleeping until one of several files is ready.

use super::{signal, time};
use crate::error::*;
use crate::fs::MAX_DESCRIPTORS;
use crate::process::{Task, user::Pointer};
use crate::{cpu::time::uptime, thread::Channel};
use alloc::vec::Vec;
use core::time::Duration;
use linux_raw_sys::general::*;

/// Fills in each entry's `revents`, and sleeps while all are 0. `always` is reported unasked.
fn wait(
    task: &Task,
    entries: &mut [pollfd],
    always: u32,
    deadline: Duration,
    blocked: Option<u64>,
) -> Result {
    task.with_blocked(blocked, || {
        loop {
            for entry in entries.iter_mut().filter(|entry| entry.fd >= 0) {
                let ready = task.file(entry.fd).map_or(POLLNVAL, |file| file.readiness());
                let also = (ready & POLLIN != 0) as u32 * POLLRDNORM
                    + (ready & POLLOUT != 0) as u32 * POLLWRNORM;
                entry.revents = ((ready | also) & (entry.events as u32 | always | POLLNVAL)) as i16;
            }
            if entries.iter().any(|entry| entry.revents != 0) {
                return Ok(());
            }
            require(!task.must_return(), EINTR)?;
            match task.sleep(Channel::ANY_FILE, "poll", deadline) {
                Err(ETIMEDOUT) => return Ok(()),
                woken => woken?,
            }
        }
    })
}

pub fn poll(
    task: &Task,
    list: Pointer<pollfd>,
    count: usize,
    deadline: Duration,
    blocked: Option<u64>,
) -> Result<usize> {
    require(count <= MAX_DESCRIPTORS, EINVAL)?;
    let fetch = |index| task.get(list.at(index)).map(|entry| pollfd { revents: 0, ..entry });
    let mut entries = (0..count).map(fetch).collect::<Result<Vec<_>>>()?;
    wait(task, &mut entries, POLLHUP | POLLERR, deadline, blocked)?;
    entries.iter().enumerate().try_for_each(|(index, entry)| task.put(list.at(index), *entry))?;
    Ok(entries.iter().filter(|entry| entry.revents != 0).count())
}

/// The sets of descriptors to read, to write, and to watch for urgent data, as arrays of bits.
type Sets = [Option<Pointer<u64>>; 3];
const EVENTS: [u32; 3] = [POLLIN | POLLHUP | POLLERR, POLLOUT | POLLERR, POLLPRI];

fn wait_for_sets(
    task: &Task,
    count: i32,
    sets: Sets,
    deadline: Duration,
    blocked: Option<u64>,
) -> Result<usize> {
    let count = usize::try_from(count).or(Err(EINVAL))?.min(MAX_DESCRIPTORS);
    let given =
        sets.into_iter().zip(EVENTS).filter_map(|(set, events)| Some((set?, events as i16)));
    let mut entries = Vec::new();
    for (set, events) in given.clone() {
        for fd in 0..count as i32 {
            if task.get(set.at(fd as usize / 64))? & 1 << (fd % 64) != 0 {
                entries.push(task.file(fd).map(|_| pollfd { fd, events, revents: 0 })?);
            }
        }
    }
    wait(task, &mut entries, 0, deadline, blocked)?;
    entries.retain(|entry| entry.revents != 0);
    for (set, events) in given {
        for word in 0..count.div_ceil(64) {
            let ready =
                entries.iter().filter(|one| one.events == events && one.fd as usize / 64 == word);
            task.put(set.at(word), ready.map(|entry| 1 << (entry.fd % 64)).sum())?;
        }
    }
    Ok(entries.len())
}

/// As on Linux, it stores how much of the time is left.
pub fn select(
    task: &Task,
    count: i32,
    sets: Sets,
    limit: Option<Pointer<timeval>>,
) -> Result<usize> {
    let deadline = time::after(task.get_optional(limit)?.map(time::from_timeval).transpose()?);
    let result = wait_for_sets(task, count, sets, deadline, None);
    let _ = task.put(limit, time::to_timeval(deadline.saturating_sub(uptime())));
    result
}

/// `pselect6`. `mask` has the address and the size of a set of signals.
pub fn select_masked(
    task: &Task,
    count: i32,
    sets: Sets,
    limit: Option<Pointer<timespec>>,
    mask: Option<Pointer<[u64; 2]>>,
) -> Result<usize> {
    let ([set, size], deadline) =
        (task.get_optional(mask)?.unwrap_or_default(), time::deadline(task, limit)?);
    let blocked = signal::fetch_set(task, (set != 0).then(|| Pointer::new(set)), size as usize)?;
    let result = wait_for_sets(task, count, sets, deadline, blocked);
    let _ = task.put(limit, time::to_timespec(deadline.saturating_sub(uptime())));
    result
}
