//! `sleep` and `wakeup`, as in V7 and xv6.
//!
//! A thread sleeps on a channel, which is only a name for the thing that it waits for.
//! It must test its condition again when it wakes: `while !ready() { sleep(..) }`.
//! Nothing else runs between the test and the sleep, so no wakeup is lost, unless that code sleeps.

use super::*;
use crate::trace;

/// The deadline of a sleep with no time limit.
pub const NEVER: Duration = Duration::MAX;

/// The address of something in the kernel, and a number to tell its parts apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Channel(pub u64, pub u64);

impl Channel {
    /// `poll` waits for many files, so every change to a pipe or the terminal wakes this too.
    pub const ANY_FILE: Self = Self(0, 0);

    pub fn of<T>(thing: &T) -> Self {
        Self(core::ptr::from_ref(thing) as u64, 0)
    }

    fn queue(self) -> usize {
        ((self.0 ^ self.1) % QUEUES as u64) as usize
    }
}

#[derive(Clone, Copy)]
pub(super) struct Sleep {
    channel: Channel,
    /// What `ps` and `trace` show.
    reason: &'static str,
    deadline: Duration,
    interruptible: bool,
}

/// The sleeping threads, in a hash table by channel. Each queue has its oldest first.
static SLEEPERS: Global<[Vec<Rc<Thread>>; QUEUES]> = Global::new([const { Vec::new() }; QUEUES]);
const QUEUES: usize = 61;
/// No sleeper's deadline is earlier than this.
static NEXT_DEADLINE: Global<Duration> = Global::new(NEVER);

/// Sleeps until a wakeup, whatever signals come. For waits that end soon, such as for a disk.
pub fn sleep(channel: Channel, reason: &'static str) {
    sleep_until(channel, reason, NEVER);
}

/// The same, but also wakes once the uptime has reached `deadline`.
pub fn sleep_until(channel: Channel, reason: &'static str, deadline: Duration) {
    let _ = block(Sleep { channel, reason, deadline, interruptible: false });
}

/// For waits that may never end. Fails if a signal or the deadline comes before a wakeup.
pub fn sleep_interruptibly(channel: Channel, reason: &'static str, deadline: Duration) -> Result {
    require(uptime() < deadline, ETIMEDOUT)?;
    require(!current().interrupted.get(), ERESTART)?;
    block(Sleep { channel, reason, deadline, interruptible: true })
}

fn block(sleep: Sleep) -> Result {
    trace!("sleep on {}", sleep.reason);
    let thread = current();
    thread.sleep.set(Some(sleep));
    SLEEPERS.lock()[sleep.channel.queue()].push(thread.clone());
    note_deadline(sleep.deadline);
    schedule();
    trace!("wakeup after the sleep on {}", sleep.reason);
    thread.sleep_error.take().map_or(Ok(()), Err)
}

fn note_deadline(deadline: Duration) {
    let mut next = NEXT_DEADLINE.lock();
    *next = deadline.min(*next);
}

/// Makes every thread that sleeps on the channel ready to run.
pub fn wakeup(channel: Channel) {
    wakeup_some(channel, usize::MAX);
}

/// Wakes at most `most` of them, and says how many.
pub fn wakeup_some(channel: Channel, most: usize) -> usize {
    wake(channel.queue(), most, None, |thread| thread.current_sleep().channel == channel)
}

pub(super) fn wake_overdue() {
    let now = uptime();
    if now < *NEXT_DEADLINE.lock() {
        return;
    }
    *NEXT_DEADLINE.lock() = NEVER;
    for queue in 0..QUEUES {
        wake(queue, usize::MAX, Some(ETIMEDOUT), |thread| thread.current_sleep().deadline <= now);
    }
    SLEEPERS.lock().iter().flatten().for_each(|one| note_deadline(one.current_sleep().deadline));
}

fn wake(queue: usize, most: usize, why: Option<Error>, chosen: impl Fn(&Thread) -> bool) -> usize {
    let (queue, mut count) = (&mut SLEEPERS.lock()[queue], 0);
    for thread in queue.extract_if(.., |thread| chosen(thread)).take(most) {
        let sleep = thread.sleep.take().expect("it was asleep");
        trace!("wakeup of thread {}, which slept on {}", thread.id.get(), sleep.reason);
        thread.sleep_error.set(why.clone());
        make_ready(thread, !sleep.interruptible);
        count += 1;
    }
    count
}

impl Thread {
    fn current_sleep(&self) -> Sleep {
        self.sleep.get().expect("it is among the sleepers")
    }

    /// Tells the thread to look at its signals, and wakes it if its sleep allows that.
    pub fn interrupt(&self) {
        self.interrupted.set(true);
        if let Some(sleep) = self.sleep.get().filter(|sleep| sleep.interruptible) {
            wake(sleep.channel.queue(), 1, Some(ERESTART), |thread| core::ptr::eq(thread, self));
        }
    }

    /// Why it sleeps, if it does, and whether a signal would wake it.
    pub fn waits_for(&self) -> Option<(&'static str, bool)> {
        self.sleep.get().map(|sleep| (sleep.reason, sleep.interruptible))
    }
}
