//! Dates from seconds since 1970. All times are UTC.

use alloc::{format, string::String};

const DAY: i64 = 24 * 60 * 60;
/// The calendar repeats after 400 years, which have this many days.
const CYCLE_DAYS: i64 = 146_097;
const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
/// From the day on which 1970 began.
const WEEKDAYS: [&str; 7] = ["Thu", "Fri", "Sat", "Sun", "Mon", "Tue", "Wed"];

/// The year, the month from 0, and the day from 1.
fn date(days: i64) -> (i64, usize, i64) {
    let (mut year, mut day) =
        (1970 + days.div_euclid(CYCLE_DAYS) * 400, days.rem_euclid(CYCLE_DAYS));
    loop {
        let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        let lengths = [31, 28 + i64::from(leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
        for (month, length) in lengths.into_iter().enumerate() {
            if day < length {
                return (year, month, day + 1);
            }
            day -= length;
        }
        year += 1;
    }
}

/// Writes a time out, with the common `%` codes of C's `strftime`.
pub fn format(time: i64, layout: &str) -> String {
    let (days, seconds) = (time.div_euclid(DAY), time.rem_euclid(DAY));
    let (year, month, day) = date(days);
    let two_digits = |number: i64| format!("{number:02}");
    let (mut text, mut layout) = (String::new(), layout.chars());
    while let Some(character) = layout.next() {
        if character != '%' {
            text.push(character);
            continue;
        }
        text += &match layout.next().unwrap_or('%') {
            'Y' => format!("{year}"),
            'y' => two_digits(year % 100),
            'm' => two_digits(month as i64 + 1),
            'b' => MONTHS[month].into(),
            'd' => two_digits(day),
            'e' => format!("{day:2}"),
            'a' => WEEKDAYS[days.rem_euclid(7) as usize].into(),
            'H' => two_digits(seconds / 3600),
            'M' => two_digits(seconds / 60 % 60),
            'S' => two_digits(seconds % 60),
            'F' => format(time, "%Y-%m-%d"),
            'T' => format(time, "%H:%M:%S"),
            's' => format!("{time}"),
            'Z' => "UTC".into(),
            'z' => "+0000".into(),
            '%' => "%".into(),
            other => format!("%{other}"),
        };
    }
    text
}

#[cfg(test)]
mod tests {
    #[test]
    fn leap_days_and_times_before_1970_are_right() {
        let show = |time| super::format(time, "%a %F %T");
        assert_eq!(show(951_782_400), "Tue 2000-02-29 00:00:00");
        assert_eq!(show(4_107_542_400), "Mon 2100-03-01 00:00:00");
        assert_eq!(show(-1), "Wed 1969-12-31 23:59:59");
    }
}
