//! Time: the 8254 timer's tick, and a clock built on the processor's cycle counter.
//!
//! The cycle counter (TSC) runs at a rate that must be measured against
//! the 8254. That happens while the other drivers start, at no cost.

use super::{port::Ports, rtc};
use crate::cpu::time::{FIRST_CYCLE, RATE, cycles, uptime};
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use core::time::Duration;

const TICKS_PER_SECOND: u64 = 100;
const TIMER_HERTZ: u64 = 1_193_182;
const NANOSECONDS_PER_SECOND: u64 = 1_000_000_000;

// SAFETY: the timer and the speaker's gate cannot reach memory.
const TIMER: Ports = unsafe { Ports::new(0x40) };
const TICK_COUNT: u16 = 0;
const STOPWATCH_COUNT: u16 = 2;
const COMMAND: u16 = 3;
const SPEAKER_CONTROL: u16 = 0x21;

const TICK_REPEATS: u8 = 0x34;
const STOPWATCH_RUNS_ONCE: u8 = 0xb0;
const LATCH_STOPWATCH: u8 = 0x80;
const STOPWATCH_GATE: u8 = 1 << 0;
const SPEAKER_ON: u8 = 1 << 1;
const STOPWATCH_EXPIRED: u8 = 1 << 5;

/// The shortest measurement, 2 ms, in the timer's counts.
const CALIBRATION_COUNTS: u16 = 2386;
const CALIBRATION_ATTEMPTS: u32 = 20;
const CALIBRATION_POLLS: u32 = 100_000;
/// The readings at the two ends may blur at most this fraction of a measurement.
const CALIBRATION_PRECISION: u64 = 200;

static BOOT_SECONDS: AtomicU64 = AtomicU64::new(0);

/// The time since 1970.
pub fn now() -> Duration {
    Duration::from_secs(BOOT_SECONDS.load(Relaxed)) + uptime()
}

/// Sets the date from the root's superblock, if the battery clock gave none.
/// A clock whose battery is dead starts again from 1970.
pub fn fall_back_to(last_written: Option<i64>) {
    const YEAR: u64 = 365 * 24 * 60 * 60;
    if let Some(seconds @ 1..) = last_written.filter(|_| BOOT_SECONDS.load(Relaxed) < YEAR) {
        crate::log!("clock: the battery clock has no date; going on from the root's last change");
        BOOT_SECONDS.store(seconds as u64, Relaxed);
    }
}

/// Polls until `done`. False if `limit` passes first.
pub fn spin_until(limit: Duration, mut done: impl FnMut() -> bool) -> bool {
    let deadline = uptime() + limit;
    while !done() {
        if uptime() > deadline {
            return done();
        }
    }
    true
}

/// Lets at least this much time pass.
pub fn delay(length: Duration) {
    spin_until(length, || false);
}

/// Starts the tick, reads the date, and begins to measure the cycle counter.
pub(super) fn init() -> Calibration {
    FIRST_CYCLE.store(cycles(), Relaxed);
    BOOT_SECONDS.store(rtc::seconds_since_1970().unwrap_or(0), Relaxed);
    TIMER.write(COMMAND, TICK_REPEATS);
    load(TICK_COUNT, (TIMER_HERTZ / TICKS_PER_SECOND) as u16);
    Calibration::start()
}

fn load(counter: u16, count: u16) {
    for byte in count.to_le_bytes() {
        TIMER.write(counter, byte);
    }
}

/// The stopwatch and the cycle counter at one moment.
struct Reading {
    count: u16,
    cycle: u64,
    /// How many cycles the reading took. An emulator may be paused in the middle of it.
    blur: u64,
}

impl Reading {
    fn take() -> Self {
        let cycle = cycles();
        TIMER.write(COMMAND, LATCH_STOPWATCH);
        let blur = cycles() - cycle;
        let count = u16::from_le_bytes([(); 2].map(|()| TIMER.read(STOPWATCH_COUNT)));
        Self { count, cycle, blur }
    }

    fn sharpest() -> Self {
        let [first, second] = [(); 2].map(|()| Self::take());
        core::cmp::min_by_key(first, second, |reading| reading.blur)
    }
}

/// A measurement of the cycle counter's rate that is under way.
pub(super) struct Calibration(Reading);

impl Calibration {
    fn start() -> Self {
        let control: u8 = TIMER.read(SPEAKER_CONTROL);
        TIMER.write(SPEAKER_CONTROL, control & !SPEAKER_ON | STOPWATCH_GATE);
        TIMER.write(COMMAND, STOPWATCH_RUNS_ONCE);
        load(STOPWATCH_COUNT, u16::MAX);
        Self(Reading::sharpest())
    }

    /// The rate, unless the stopwatch ran out (after 55 ms) or a reading was blurred.
    fn rate(&self) -> Option<u64> {
        let Self(start) = self;
        let counted = |reading: &Reading| start.count.wrapping_sub(reading.count);
        let end = (0..CALIBRATION_POLLS)
            .map(|_| Reading::sharpest())
            .find(|reading| counted(reading) >= CALIBRATION_COUNTS)?;
        let expired = TIMER.read::<u8>(SPEAKER_CONTROL) & STOPWATCH_EXPIRED != 0;
        let cycles = end.cycle - start.cycle;
        let sharp = (start.blur + end.blur) * CALIBRATION_PRECISION < cycles;
        let nanoseconds = u64::from(counted(&end)) * NANOSECONDS_PER_SECOND / TIMER_HERTZ;
        (sharp && !expired).then(|| (nanoseconds << 32) / cycles)
    }

    /// Sets the clock's rate.
    pub fn finish(self) {
        let again = || (1..CALIBRATION_ATTEMPTS).find_map(|_| Self::start().rate());
        match self.rate().or_else(again) {
            Some(rate) => RATE.store(rate, Relaxed),
            None => crate::log!("clock: cannot measure the processor's speed; assuming 4 GHz"),
        }
    }
}
