//! Clocks, sleeps and alarms. All of a process's processor time counts as user time.

use super::*;
use crate::process;

/// `struct rusage`, seen as pairs of words. The first pair is the user time.
pub type Usage = [timeval; 9];
pub type Limit = Nullable<timespec>;

pub fn to_timespec(time: Duration) -> timespec {
    timespec { tv_sec: time.as_secs() as i64, tv_nsec: time.subsec_nanos().into() }
}

pub fn to_timeval(time: Duration) -> timeval {
    timeval { tv_sec: time.as_secs() as i64, tv_usec: time.subsec_micros().into() }
}

fn from_timespec(timespec { tv_sec, tv_nsec }: timespec) -> Result<Duration> {
    require(tv_sec >= 0 && (0..1_000_000_000).contains(&tv_nsec), EINVAL)?;
    Ok(Duration::new(tv_sec as u64, tv_nsec as u32))
}

pub fn from_timeval(timeval { tv_sec, tv_usec }: timeval) -> Result<Duration> {
    from_timespec(timespec { tv_sec, tv_nsec: tv_usec.saturating_mul(1000) })
}

/// The uptime at which a time limit ends. With no limit, that is never.
pub fn after(limit: Option<Duration>) -> Duration {
    limit.map_or(NEVER, |limit| uptime().saturating_add(limit))
}

pub fn deadline(task: &Task, limit: Limit) -> Result<Duration> {
    task.get_if(limit)?.map(from_timespec).transpose().map(after)
}

/// The uptime at which a clock will show this time.
pub fn deadline_on(task: &Task, clock: u32, time: Limit) -> Result<Duration> {
    let (time, now) = (task.get_if(time)?.map(from_timespec), clock_time(task, clock)?);
    Ok(after(time.transpose()?.map(|time| time.saturating_sub(now))))
}

fn clock_time(task: &Task, clock: u32) -> Result<Duration> {
    // A negative number is a processor clock: an id with its bits inverted, and then three more.
    const OF_THREAD: u32 = 4;
    let owner = |own| Some(!(clock as i32 >> 3)).filter(|&id| id != 0).unwrap_or(own);
    let (pid, id) = (owner(task.process.pid), owner(task.thread.id.get()));
    match clock {
        CLOCK_REALTIME | CLOCK_REALTIME_COARSE => Ok(clock::now()),
        CLOCK_MONOTONIC | CLOCK_MONOTONIC_RAW | CLOCK_MONOTONIC_COARSE => Ok(uptime()),
        CLOCK_BOOTTIME => Ok(uptime()),
        CLOCK_PROCESS_CPUTIME_ID => Ok(task.process.cpu_time()),
        CLOCK_THREAD_CPUTIME_ID => Ok(task.thread.cpu_time()),
        _ if clock as i32 >= 0 => Err(EINVAL),
        _ if clock & OF_THREAD == 0 => Ok(process::find(pid).or(Err(EINVAL))?.cpu_time()),
        _ => Ok(process::find_task(id).or(Err(EINVAL))?.thread.cpu_time()),
    }
}

pub fn read_clock(task: &Task, clock: u32, place: Pointer<timespec>) -> Result {
    task.put(place, to_timespec(clock_time(task, clock)?))
}

pub fn resolution(task: &Task, clock: u32, place: Limit) -> Result {
    clock_time(task, clock).and_then(|_| task.put(place, timespec { tv_sec: 0, tv_nsec: 1 }))
}

pub fn time_of_day(task: &Task, place: Nullable<timeval>) -> Result {
    task.put(place, to_timeval(clock::now()))
}

pub fn seconds(task: &Task, place: Nullable<u64>) -> Result<u64> {
    let seconds = clock::now().as_secs();
    task.put(place, seconds).map(|()| seconds)
}

/// Sleeps for a length of time, or with `TIMER_ABSTIME` until the clock shows it.
pub fn sleep(task: &Task, clock: u32, flags: u32, time: Limit, left: Limit) -> Result {
    allow_flags(flags, TIMER_ABSTIME)?;
    require([CLOCK_REALTIME, CLOCK_MONOTONIC, CLOCK_BOOTTIME].contains(&clock), EINVAL)?;
    let end = if flags == 0 { deadline(task, time)? } else { deadline_on(task, clock, time)? };
    while uptime() < end {
        if task.sleep(Channel::of(task), "timer", end) == Err(EINTR) {
            let time = to_timespec(end.saturating_sub(uptime()));
            return task.put(left.filter(|_| flags == 0), time).and(Err(EINTR));
        }
    }
    Ok(())
}

/// The alarm's interval, and the time until it is due. Zero means that there is none.
fn read_alarm(task: &Task) -> [Duration; 2] {
    let left = |due: Duration| due.saturating_sub(uptime()).max(Duration::from_micros(1));
    task.process.alarm.get().map_or([Duration::ZERO; 2], |(due, interval)| [interval, left(due)])
}

fn set_alarm(task: &Task, interval: Duration, delay: Duration) {
    task.process.alarm.set((!delay.is_zero()).then(|| (after(Some(delay)), interval)));
}

pub fn alarm(task: &Task, seconds: u32) -> u64 {
    let [_, left] = read_alarm(task);
    set_alarm(task, Duration::ZERO, Duration::from_secs(seconds.into()));
    left.as_secs() + u64::from(left.subsec_nanos() > 0)
}

/// `struct itimerval`: the interval, then the delay.
type Timer = Nullable<[timeval; 2]>;

/// `setitimer` and `getitimer`.
pub fn timer(task: &Task, which: u32, new: Timer, old: Timer) -> Result {
    require(which == ITIMER_REAL, EINVAL)?;
    let before = read_alarm(task);
    if let Some([interval, delay]) = task.get_if(new)? {
        set_alarm(task, from_timeval(interval)?, from_timeval(delay)?);
    }
    task.put(old, before.map(to_timeval))
}

pub fn usage_of(time: Duration) -> Usage {
    core::array::from_fn(|pair| if pair == 0 { to_timeval(time) } else { timeval::zeroed() })
}

pub fn usage(task: &Task, who: i32, place: Pointer<Usage>) -> Result {
    let time = match who as u32 {
        RUSAGE_SELF => task.process.cpu_time(),
        RUSAGE_THREAD => task.thread.cpu_time(),
        _ => require(who == RUSAGE_CHILDREN, EINVAL).map(|()| task.process.children_time.get())?,
    };
    task.put(place, usage_of(time))
}

pub fn times(task: &Task, place: Nullable<[u64; 4]>) -> Result<u64> {
    let hundredths = |time: Duration| time.as_millis() as u64 / 10;
    let (own, children) = (task.process.cpu_time(), task.process.children_time.get());
    task.put(place, [hundredths(own), 0, hundredths(children), 0]).map(|()| hundredths(uptime()))
}
