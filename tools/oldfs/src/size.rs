//! Numbers of bytes, as people type and read them.

use anyhow::{Context, Result};
use fsmod::SECTOR_SIZE;
use std::fmt;

const UNITS: [(&str, u64); 4] = [("T", 1 << 40), ("G", 1 << 30), ("M", 1 << 20), ("K", 1 << 10)];

/// Reads a size such as `512`, `0x200`, `1440K`, `8M`, `1.5GiB` or `4872s` (sectors).
/// The units are powers of 1024.
pub fn parse_size(text: &str) -> Result<u64> {
    bytes_in(&text.trim().to_ascii_uppercase()).with_context(|| {
        format!("{text:?} is not a size; write one like 1440K, 8M, 2G or 4872s (sectors)")
    })
}

fn bytes_in(text: &str) -> Option<u64> {
    if let Some(digits) = text.strip_prefix("0X") {
        return u64::from_str_radix(digits, 16).ok();
    }
    let suffix = text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    let number = text.strip_suffix(suffix)?;
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let digits: u128 = format!("{whole}{fraction}").parse().ok()?;
    let scale = 10u128.checked_pow(fraction.len().try_into().ok()?)?;
    let bytes = digits.checked_mul(unit(suffix.trim_start())?.into())? / scale;
    bytes.try_into().ok()
}

fn unit(suffix: &str) -> Option<u64> {
    match suffix {
        "" | "B" => Some(1),
        "S" => Some(SECTOR_SIZE as u64),
        _ => UNITS.iter().find_map(|&(letter, bytes)| {
            matches!(suffix.strip_prefix(letter)?, "" | "B" | "IB").then_some(bytes)
        }),
    }
}

/// Prints a number of bytes in round terms, such as `8 MiB` or `1.4 MiB`.
#[derive(Clone, Copy, Debug)]
pub struct Size(pub u64);

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(bytes) = *self;
        f.pad(&match UNITS.iter().find(|&&(_, unit)| bytes >= unit) {
            None => format!("{bytes} B"),
            Some((letter, unit)) if bytes % unit == 0 => format!("{} {letter}iB", bytes / unit),
            Some((letter, unit)) => format!("{:.1} {letter}iB", bytes as f64 / *unit as f64),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_in_every_spelling() {
        let cases = [
            ("512", 512),
            ("0x200", 512),
            ("1440k", 1_474_560),
            ("8M", 8 << 20),
            ("8 MiB", 8 << 20),
            ("1.5G", 3 << 29),
            ("4872s", 2_494_464),
        ];
        for (text, bytes) in cases {
            assert_eq!(parse_size(text).unwrap(), bytes, "{text}");
        }
    }

    #[test]
    fn nonsense_and_overflow_are_refused() {
        for text in ["", "M", "-1", "1.2.3K", "8Q", "8Mé", "99999999999T"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn sizes_print_in_round_terms() {
        let printed = [511, 1024, 1_474_560].map(|bytes| Size(bytes).to_string());
        assert_eq!(printed, ["511 B", "1 KiB", "1.4 MiB"]);
    }
}
