//! Turning a field's bytes into words for a person.

use crate::fields::{Field, Style, until_nul};
use crate::{ByteOrder, Escaped};
use alloc::{format, string::String, vec::Vec};

pub fn value(order: ByteOrder, bytes: &[u8], field: Field) -> String {
    if field.style == Style::Text {
        return format!("\"{}\"", Escaped(until_nul(&bytes[field.range()])));
    }
    let numbers = (0..field.count).map(|index| order.get_wide(bytes, field.at(index)));
    let shown: Vec<_> = numbers.map(|number| one(number, field.style)).collect();
    shown.join(" ")
}

fn one(number: u64, style: Style) -> String {
    match style {
        Style::Octal => format!("0{number:o}"),
        Style::Hex => format!("{number:#x}"),
        Style::Time => date(number),
        Style::Decimal | Style::Text if number == u32::MAX.into() => "-1".into(),
        Style::Decimal | Style::Text => format!("{number}"),
    }
}

/// A 32-bit time in UTC. It ends in 2106, so 2100 is the only odd century.
fn date(time: u64) -> String {
    let (mut days, seconds) = (time / 86_400, time % 86_400);
    let (mut year, mut month) = (1970, 1);
    loop {
        let february = if year % 4 == 0 && year != 2100 { 29 } else { 28 };
        let length = [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month - 1];
        if days < length {
            let (hour, minute, second) = (seconds / 3600, seconds / 60 % 60, seconds % 60);
            return format!(
                "{year}-{month:02}-{:02} {hour:02}:{minute:02}:{second:02} UTC",
                days + 1
            );
        }
        days -= length;
        (year, month) = (year + month / 12, month % 12 + 1);
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn dates_are_right_across_leap_days() {
        assert_eq!(super::date(0), "1970-01-01 00:00:00 UTC");
        assert_eq!(super::date(951_868_799), "2000-02-29 23:59:59 UTC");
        assert_eq!(super::date(u32::MAX.into()), "2106-02-07 06:28:15 UTC");
    }
}
