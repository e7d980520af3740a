//! How kinds, modes, flags and times are written, for reading and for typing.

use anyhow::{Context, Result, bail, ensure};
use fsmod::Kind;
use std::str::FromStr;

const ALL_PERMISSIONS: u16 = 0o7777;
const EXECUTE: u16 = 0o111;

/// The BSD file flags, by the names that `chflags` gives them.
const FLAGS: [(&str, u32); 7] = [
    ("nodump", 0x1),
    ("uchg", 0x2),
    ("uappnd", 0x4),
    ("opaque", 0x8),
    ("arch", 0x1_0000),
    ("schg", 0x2_0000),
    ("sappnd", 0x4_0000),
];

/// The minute, in UTC: an old disk does not say where it was.
pub fn date_text(seconds: i64) -> String {
    match time::UtcDateTime::from_unix_timestamp(seconds) {
        Ok(at) => {
            let (year, month, day) = (at.year(), u8::from(at.month()), at.day());
            format!("{year}-{month:02}-{day:02} {:02}:{:02}", at.hour(), at.minute())
        }
        Err(_) => seconds.to_string(),
    }
}

/// The names of the flags that are set. Any without a name come last, in octal.
pub fn flag_names(flags: u32) -> Vec<String> {
    let named = FLAGS.iter().filter(|&&(_, bit)| flags & bit != 0);
    let unnamed = FLAGS.iter().fold(flags, |rest, (_, bit)| rest & !bit);
    (named.map(|(name, _)| name.to_string()))
        .chain((unnamed != 0).then(|| format!("0{unnamed:o}")))
        .collect()
}

pub fn parse_octal_mode(text: &str) -> Result<u16> {
    let mode = u16::from_str_radix(text, 8).ok();
    (mode.filter(|&mode| mode <= ALL_PERMISSIONS)).context("a mode is up to four octal digits")
}

/// A change of flags: an octal number, or names such as `uchg,noschg`.
#[derive(Clone, Copy)]
pub struct FlagChange {
    clear: u32,
    set: u32,
}

impl FlagChange {
    pub fn apply(self, flags: u32) -> u32 {
        flags & !self.clear | self.set
    }
}

impl FromStr for FlagChange {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        if let Ok(set) = u32::from_str_radix(text, 8) {
            return Ok(Self { clear: !0, set });
        }
        let bit = |name: &str| FLAGS.iter().find(|flag| flag.0 == name).map(|flag| flag.1);
        let mut change = Self { clear: 0, set: 0 };
        for word in text.split(',') {
            let opposite = word.strip_prefix("no").map_or(format!("no{word}"), String::from);
            match (bit(word), bit(&opposite)) {
                (Some(bit), _) => change.set |= bit,
                (_, Some(bit)) => change.clear |= bit,
                _ => bail!("the flags are: {}", FLAGS.map(|flag| flag.0).join(" ")),
            }
        }
        Ok(change)
    }
}

/// A change of permissions: an octal number, or clauses such as `u+x,go-w`.
#[derive(Clone)]
pub struct ModeChange(String);

impl ModeChange {
    pub fn apply(&self, permissions: u16, kind: Kind) -> Result<u16> {
        if self.0.starts_with(|first: char| first.is_ascii_digit()) {
            return parse_octal_mode(&self.0);
        }
        let mut clauses = self.0.split(',');
        clauses.try_fold(permissions, |mode, clause| apply_clause(clause, mode, kind))
    }
}

impl FromStr for ModeChange {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let change = Self(text.into());
        change.apply(0, Kind::File).map(|_| change)
    }
}

fn apply_clause(clause: &str, mut mode: u16, kind: Kind) -> Result<u16> {
    const USAGE: &str = "a mode is octal, or like u+x,go-w";
    let actions = clause.trim_start_matches(['u', 'g', 'o', 'a']);
    ensure!(actions.starts_with(['+', '-', '=']), USAGE);
    let classes = clause[..clause.len() - actions.len()].chars().map(|class| match class {
        'u' => 0o4700,
        'g' => 0o2070,
        'o' => 0o1007,
        _ => ALL_PERMISSIONS,
    });
    let whose = classes.reduce(|a, b| a | b).unwrap_or(ALL_PERMISSIONS);
    let (old, mut adding) = (mode, true);
    for letter in actions.chars() {
        let bits = match letter {
            '+' | '-' | '=' => {
                adding = letter != '-';
                mode &= if letter == '=' { !whose } else { !0 };
                0
            }
            'r' => 0o444,
            'w' => 0o222,
            'x' => EXECUTE,
            'X' if kind == Kind::Directory || old & EXECUTE != 0 => EXECUTE,
            'X' => 0,
            's' => 0o6000,
            't' => 0o1000,
            'u' => (old >> 6 & 7) * EXECUTE,
            'g' => (old >> 3 & 7) * EXECUTE,
            'o' => (old & 7) * EXECUTE,
            _ => bail!(USAGE),
        };
        mode = if adding { mode | bits & whose } else { mode & !(bits & whose) };
    }
    Ok(mode)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn modes_change_as_with_chmod() {
        let cases = [
            ("4755", 0o4755),
            ("u+x,go-r", 0o700),
            ("a=r", 0o444),
            ("g=u", 0o664),
            ("+X", 0o644),
            ("u+s-w,o+t", 0o5444),
        ];
        for (text, mode) in cases {
            let change: ModeChange = text.parse().unwrap();
            assert_eq!(change.apply(0o644, Kind::File).unwrap(), mode, "{text}");
        }
        for text in ["", "8", "17777", "u", "u+q", "z+x"] {
            assert!(text.parse::<ModeChange>().is_err(), "{text}");
        }
    }

    #[test]
    fn flags_are_set_and_cleared_by_name() {
        let change: FlagChange = "schg,dump,nouchg".parse().unwrap();
        assert_eq!(flag_names(change.apply(0x107)), ["uappnd", "schg", "0400"]);
    }
}
