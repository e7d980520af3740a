//! The time since boot, from the processor's cycle counter (TSC).
//! Counting timer ticks would lose time, since the kernel runs with interrupts off.

use super::*;

/// Nanoseconds in 2^32 cycles. Until the clock's driver has measured it, assume 4 GHz.
pub static RATE: AtomicU64 = AtomicU64::new(1 << 30);
pub static FIRST_CYCLE: AtomicU64 = AtomicU64::new(0);

pub fn cycles() -> u64 {
    // SAFETY: every x86-64 processor has the counter, and reading it changes nothing.
    unsafe { core::arch::x86_64::_rdtsc() }
}

pub fn uptime() -> Duration {
    let elapsed = cycles().wrapping_sub(FIRST_CYCLE.load(Relaxed));
    Duration::from_nanos(((u128::from(elapsed) * u128::from(RATE.load(Relaxed))) >> 32) as u64)
}
