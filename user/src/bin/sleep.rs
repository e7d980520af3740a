//! Waits.

#![no_std]
#![no_main]

use core::time::Duration;
use user::prelude::*;

program!(
    main,
    "sleep SECONDS\nWait. SECONDS may have a fraction, or end in m or h for minutes or hours."
);

const NANOSECOND_DIGITS: usize = 9;

fn main() -> Result {
    let [time] = Options::parse("")?.exactly()?;
    Ok(user::sys::system::sleep(
        parse(time).ok_or_else(|| text::invalid(time, "a time such as 2 or 0.5"))?,
    )?)
}

fn parse(time: &[u8]) -> Option<Duration> {
    let (number, unit) = match time {
        [number @ .., b'h'] => (number, 60 * 60),
        [number @ .., b'm'] => (number, 60),
        [number @ .., b's'] | number => (number, 1),
    };
    let (whole, fraction) = text::split_once(number, b'.').unwrap_or((number, b""));
    let seconds = if whole.is_empty() && !fraction.is_empty() { 0 } else { text::parse(whole)? };
    let nanoseconds =
        text::parse(&[fraction, &[b'0'; NANOSECOND_DIGITS]].concat()[..NANOSECOND_DIGITS])?;
    Duration::new(seconds, nanoseconds).checked_mul(unit)
}
