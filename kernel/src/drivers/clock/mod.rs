//! Time: the tick, and a clock built on the processor's cycle counter (TSC).
//!
//! The tick comes from the local APIC's timer, or without one from the 8254 ([`pit`]). Neither
//! that timer's rate nor the cycle counter's is known: [`calibration`] measures them against a
//! [`reference`] while other drivers start. The date is read once, from the [`rtc`].

mod calibration;
mod pit;
mod reference;
mod rtc;

use super::acpi::Fadt;
use super::irq::{self, local_apic};
use crate::cpu::time::{FIRST_CYCLE, RATE, cycles, uptime};
use crate::prelude::*;
use crate::{cpu, thread};
use calibration::Calibration;

const TICKS_PER_SECOND: u64 = 100;
const NANOSECONDS_PER_SECOND: u64 = 1_000_000_000;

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
    irq::poll(limit, &mut done, &|| {})
}

/// Lets at least this much time pass.
pub fn delay(length: Duration) {
    spin_until(length, || false);
}

/// The same, while other threads run. It ends at a tick.
pub fn sleep(length: Duration) {
    let deadline = uptime() + length;
    while uptime() < deadline {
        thread::sleep_until(thread::Channel::of(&BOOT_SECONDS), "device", deadline);
    }
}

/// Reads the date, and begins to measure the cycle counter.
pub(super) fn init() -> Calibration {
    FIRST_CYCLE.store(cycles(), Relaxed);
    let calibration = Calibration::start();
    if !Fadt::find().is_some_and(Fadt::lacks_battery_clock) {
        BOOT_SECONDS.store(rtc::seconds_since_1970().unwrap_or(0), Relaxed);
    }
    calibration
}

/// Sets the clock's rate, and starts the tick. Before this, time limits are only rough.
pub(super) fn start(calibration: Calibration) {
    match calibration.finish() {
        Some(rate) => RATE.store(rate, Relaxed),
        None => log!("clock: no timer to measure the processor's speed by; assuming 4 GHz"),
    }
    let ticks = start_apic_tick()
        || (pit::start_tick(TICKS_PER_SECOND) && irq::open_old_tick())
        || (irq::start_unlisted_local_apic() && start_apic_tick());
    if !ticks {
        log!("clock: no timer can interrupt; a program that never waits cannot be stopped");
        cpu::NO_TICK.store(true, Relaxed);
    }
}

fn start_apic_tick() -> bool {
    let counts = calibration::apic_counts_in(NANOSECONDS_PER_SECOND / TICKS_PER_SECOND);
    counts.map(local_apic::start_tick).is_some()
}
