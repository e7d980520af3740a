//! `poll` and `select`: sleeping until one of several files is ready.

use super::*;

/// The deadline, and the signals to block until then.
type Until = (Duration, Option<u64>);

/// Fills in each entry's `revents`, and sleeps while all are 0. `always` is reported unasked.
fn wait(task: &Task, entries: &mut [pollfd], always: u32, (deadline, blocked): Until) -> Result {
    task.with_blocked(blocked, || {
        loop {
            for entry in entries.iter_mut().filter(|entry| entry.fd >= 0) {
                let ready = task.file(entry.fd).map_or(POLLNVAL, |file| file.readiness());
                entry.revents = (ready & (entry.events as u32 | always | POLLNVAL)) as i16;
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

pub fn poll(task: &Task, list: Pointer<pollfd>, count: usize, until: Until) -> Result<usize> {
    require(count <= MAX_DESCRIPTORS, EINVAL)?;
    let fetch = |index| task.get(list.at(index)).map(|entry| pollfd { revents: 0, ..entry });
    let mut entries = (0..count).map(fetch).collect::<Result<Vec<_>>>()?;
    wait(task, &mut entries, POLLHUP | POLLERR, until)?;
    entries.iter().enumerate().try_for_each(|(index, entry)| task.put(list.at(index), *entry))?;
    Ok(entries.iter().filter(|entry| entry.revents != 0).count())
}

/// The sets of descriptors to read, to write, and to watch for urgent data, as arrays of bits.
type Sets = [Nullable<u64>; 3];
const EVENTS: [u32; 3] = [POLLIN | POLLHUP | POLLERR, POLLOUT | POLLERR, POLLPRI];

fn wait_for_sets(task: &Task, count: i32, sets: Sets, until: Until) -> Result<usize> {
    let count = usize::try_from(count).or(Err(EINVAL))?.min(MAX_DESCRIPTORS);
    let given = sets.into_iter().zip(EVENTS).filter_map(|(set, bit)| Some((set?, bit as i16)));
    let mut entries = Vec::new();
    for (set, events) in given.clone() {
        for fd in 0..count as i32 {
            if task.get(set.at(fd as usize / 64))? & 1 << (fd % 64) != 0 {
                entries.push(task.file(fd).map(|_| pollfd { fd, events, revents: 0 })?);
            }
        }
    }
    wait(task, &mut entries, 0, until)?;
    entries.retain(|entry| entry.revents != 0);
    for (set, events) in given {
        for word in 0..count.div_ceil(64) {
            let in_word = entries.iter().filter(|entry| entry.fd as usize / 64 == word);
            let ready = in_word.filter(|entry| entry.events == events);
            task.put(set.at(word), ready.map(|entry| 1 << (entry.fd % 64)).sum())?;
        }
    }
    Ok(entries.len())
}

/// As on Linux, it stores how much of the time is left.
pub fn select(task: &Task, count: i32, sets: Sets, limit: Nullable<timeval>) -> Result<usize> {
    let deadline = time::after(task.get_if(limit)?.map(time::from_timeval).transpose()?);
    let result = wait_for_sets(task, count, sets, (deadline, None));
    let _ = task.put(limit, time::to_timeval(deadline.saturating_sub(uptime())));
    result
}

/// The address and the size of a set of signals.
type Mask = Nullable<[u64; 2]>;

pub fn pselect(task: &Task, count: i32, sets: Sets, limit: Limit, mask: Mask) -> Result<usize> {
    let [set, size] = task.get_if(mask)?.unwrap_or_default();
    let deadline = time::deadline(task, limit)?;
    let blocked = signal::fetch_set(task, (set != 0).then(|| Pointer::new(set)), size as usize)?;
    let result = wait_for_sets(task, count, sets, (deadline, blocked));
    let _ = task.put(limit, time::to_timespec(deadline.saturating_sub(uptime())));
    result
}
