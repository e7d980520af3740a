//! Clocks, sleeps and alarms. All of a process's processor time counts as user time.

use crate::drivers::clock::{now, uptime};
use crate::error::*;
use crate::memory::{Plain, Pointer};
use crate::process::{Alarm, Event, Kernel};
use core::time::Duration;
use linux_raw_sys::general::*;

/// `struct rusage`, seen as pairs of words. The first pair is the user time.
pub type Usage = [timeval; 9];

fn to_timespec(time: Duration) -> timespec {
    timespec { tv_sec: time.as_secs() as i64, tv_nsec: time.subsec_nanos().into() }
}

fn to_timeval(time: Duration) -> timeval {
    timeval { tv_sec: time.as_secs() as i64, tv_usec: time.subsec_micros().into() }
}

fn duration(seconds: i64, nanoseconds: i64) -> Result<Duration> {
    require(seconds >= 0 && (0..1_000_000_000).contains(&nanoseconds), EINVAL)?;
    Ok(Duration::new(seconds as u64, nanoseconds as u32))
}

fn clock_time(kernel: &mut Kernel, clock: u32) -> Result<Duration> {
    match clock {
        CLOCK_REALTIME | CLOCK_REALTIME_COARSE => Ok(now()),
        CLOCK_MONOTONIC | CLOCK_MONOTONIC_RAW | CLOCK_MONOTONIC_COARSE | CLOCK_BOOTTIME => {
            Ok(uptime())
        }
        CLOCK_PROCESS_CPUTIME_ID | CLOCK_THREAD_CPUTIME_ID => Ok(kernel.charge()),
        _ => Err(EINVAL),
    }
}

pub fn read_clock(kernel: &mut Kernel, clock: u32, place: Pointer<timespec>) -> Result {
    let time = clock_time(kernel, clock)?;
    kernel.current.memory.put(place, to_timespec(time))
}

pub fn time_of_day(kernel: &mut Kernel, place: Option<Pointer<timeval>>) -> Result {
    kernel.current.memory.put(place, to_timeval(now()))
}

pub fn seconds(kernel: &mut Kernel, place: Option<Pointer<u64>>) -> Result<u64> {
    let seconds = now().as_secs();
    kernel.current.memory.put(place, seconds).map(|()| seconds)
}

/// Sleeps for a length of time, or with `TIMER_ABSTIME` until the clock shows it.
pub fn sleep(
    kernel: &mut Kernel,
    clock: u32,
    flags: u32,
    length: Pointer<timespec>,
    remainder: Option<Pointer<timespec>>,
) -> Result {
    let (now, relative) = (clock_time(kernel, clock)?, flags & TIMER_ABSTIME == 0);
    let process = &mut kernel.current;
    let length = process.memory.get(length)?;
    let length = duration(length.tv_sec, length.tv_nsec)?;
    let left = process.call.time_left(if relative { length } else { length.saturating_sub(now) });
    if relative && process.signals.is_due() {
        process.memory.put(remainder, to_timespec(left))?;
    }
    require(left.is_zero(), Error::Blocked(Event::SIGNAL))
}

/// Sets the alarm, where a delay of zero is none. Returns the old delay and interval.
fn swap_alarm(kernel: &mut Kernel, delay: Duration, interval: Duration) -> [Duration; 2] {
    let new = (!delay.is_zero()).then(|| Alarm { due: uptime().saturating_add(delay), interval });
    let old = core::mem::replace(&mut kernel.current.alarm, new);
    old.map_or([Duration::ZERO; 2], |old| [old.due.saturating_sub(uptime()), old.interval])
}

pub fn alarm(kernel: &mut Kernel, seconds: u32) -> u64 {
    let [left, _] = swap_alarm(kernel, Duration::from_secs(seconds.into()), Duration::ZERO);
    left.as_secs() + u64::from(left.subsec_nanos() > 0)
}

/// `struct itimerval` is the interval, then the delay.
pub fn set_timer(
    kernel: &mut Kernel,
    which: u32,
    new: Pointer<[timeval; 2]>,
    old: Option<Pointer<[timeval; 2]>>,
) -> Result {
    require(which == ITIMER_REAL, EINVAL)?;
    let times = kernel.current.memory.get(new)?;
    let [interval, delay] =
        times.map(|time| duration(time.tv_sec, time.tv_usec.saturating_mul(1000)));
    let [delay, interval] = swap_alarm(kernel, delay?, interval?);
    kernel.current.memory.put(old, [interval, delay].map(to_timeval))
}

pub fn usage_of(time: Duration) -> Usage {
    let mut usage = Usage::zeroed();
    usage[0] = to_timeval(time);
    usage
}

pub fn usage(kernel: &mut Kernel, who: i32, place: Pointer<Usage>) -> Result {
    require(who == RUSAGE_SELF as i32 || who == RUSAGE_CHILDREN, EINVAL)?;
    let time = if who == RUSAGE_CHILDREN { kernel.current.children_time } else { kernel.charge() };
    kernel.current.memory.put(place, usage_of(time))
}

pub fn times(kernel: &mut Kernel, place: Option<Pointer<[u64; 4]>>) -> Result<u64> {
    let hundredths = |time: Duration| time.as_millis() as u64 / 10;
    let times = [hundredths(kernel.charge()), 0, hundredths(kernel.current.children_time), 0];
    kernel.current.memory.put(place, times).map(|()| hundredths(uptime()))
}
