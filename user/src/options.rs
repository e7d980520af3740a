//! Command-line options, in the usual forms: `-la`, `-n5`, `-n 5`, `--lines=5` and `--`.
//!
//! A program lists its options in one string, such as `"r|R|recursive f n|lines="`.
//! Bars join the names of one option, the first being the one to ask for, and `=`
//! marks one that takes a value. Options may follow operands, unless the list
//! starts with `+`. A lone `#` lets `-5` stand for `-n 5`. `--help` is always there.

use crate::error::{Error, MISUSE, Result};
use crate::start::{self, Argument};
use crate::{println, text};
use alloc::vec::Vec;
use fsmod::Escaped;

/// A command line, taken apart.
pub struct Options {
    given: Vec<(&'static str, Argument)>,
    /// The arguments that are not options.
    pub operands: Vec<Argument>,
}

fn misuse(problem: &str, name: &[u8]) -> Error {
    let dashes = if name.len() > 1 { "--" } else { "-" };
    let (name, usage) = (Escaped(name), Error::usage().message);
    Error::new(format_args!("option {dashes}{name} {problem}; {usage}")).with_status(MISUSE)
}

/// An option's first name, and whether it takes a value.
fn look_up(list: &'static str, name: &[u8]) -> Result<(&'static str, bool)> {
    for option in list.split(' ') {
        let mut names = option.trim_end_matches('=').split('|');
        let first = names.clone().next().unwrap_or_default();
        if names.any(|known| known.as_bytes() == name) {
            return Ok((first, option.ends_with('=')));
        }
    }
    Err(misuse("is unknown", name))
}

impl Options {
    /// Takes this program's command line apart.
    pub fn parse(list: &'static str) -> Result<Self> {
        Self::parse_from(list, start::arguments())
    }

    fn parse_from(list: &'static str, arguments: &[Argument]) -> Result<Self> {
        let mut options = Self { given: Vec::new(), operands: Vec::new() };
        let mut rest = arguments.iter().copied();
        while let Some(argument) = rest.next() {
            match argument {
                b"--" => options.operands.extend(&mut rest),
                b"--help" => {
                    println!("usage: {}", start::help());
                    start::exit(0)
                }
                [b'-', b'-', long @ ..] => options.add_long(list, long, &mut rest)?,
                [b'-', b'0'..=b'9', ..] if list.contains('#') => {
                    options.given.push(("n", &argument[1..]))
                }
                [b'-', _, ..] => options.add_letters(list, &argument[1..], &mut rest)?,
                _ => {
                    options.operands.push(argument);
                    if list.starts_with('+') {
                        options.operands.extend(&mut rest);
                    }
                }
            }
        }
        Ok(options)
    }

    fn add_long(
        &mut self,
        list: &'static str,
        long: Argument,
        rest: &mut dyn Iterator<Item = Argument>,
    ) -> Result {
        let (name, attached) =
            text::split_once(long, b'=').map_or((long, None), |(name, value)| (name, Some(value)));
        let (key, takes_value) = look_up(list, name)?;
        let value = match (takes_value, attached) {
            (true, _) => {
                attached.or_else(|| rest.next()).ok_or_else(|| misuse("needs a value", name))?
            }
            (false, Some(_)) => return Err(misuse("takes no value", name)),
            (false, None) => b"",
        };
        self.given.push((key, value));
        Ok(())
    }

    fn add_letters(
        &mut self,
        list: &'static str,
        mut letters: Argument,
        rest: &mut dyn Iterator<Item = Argument>,
    ) -> Result {
        while let Some(letter) = letters.split_off(..1) {
            let (key, takes_value) = look_up(list, letter)?;
            let value = match (takes_value, letters) {
                (true, []) => rest.next().ok_or_else(|| misuse("needs a value", letter))?,
                (true, _) => core::mem::take(&mut letters),
                (false, _) => b"",
            };
            self.given.push((key, value));
        }
        Ok(())
    }

    /// Whether the option was given.
    pub fn has(&self, name: &str) -> bool {
        self.value(name).is_some()
    }

    /// The option's value; the last one, if it was given twice.
    pub fn value(&self, name: &str) -> Option<Argument> {
        self.values(name).pop()
    }

    /// Each value that the option was given.
    pub fn values(&self, name: &str) -> Vec<Argument> {
        self.given.iter().filter(|(key, _)| *key == name).map(|&(_, value)| value).collect()
    }

    /// The option's value as a count or a size.
    pub fn size(&self, name: &str) -> Result<Option<u64>> {
        self.value(name).map(text::size).transpose()
    }

    /// The operands, of which there must be at least so many.
    pub fn at_least(&self, count: usize) -> Result<&[Argument]> {
        if self.operands.len() < count { Err(Error::usage()) } else { Ok(&self.operands) }
    }

    /// The operands, of which there must be exactly `COUNT`.
    pub fn exactly<const COUNT: usize>(&self) -> Result<[Argument; COUNT]> {
        self.operands[..].try_into().map_err(|_| Error::usage())
    }

    /// The operands, or the current directory if there are none.
    pub fn operands_or_dot(&self) -> &[Argument] {
        if self.operands.is_empty() { &[b"."] } else { &self.operands }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(list: &'static str, line: &'static str) -> Result<Options> {
        let arguments: Vec<_> = line.split(' ').map(str::as_bytes).collect();
        Options::parse_from(list, &arguments)
    }

    #[test]
    fn every_spelling_of_a_value_is_the_same() {
        for line in ["-vn5 a", "-v -n 5 a", "a --lines=5 -v", "--lines 5 -v a", "-5 -v -- a"] {
            let options = parse("# v n|lines=", line).unwrap();
            assert!(options.has("v"), "{line}");
            assert_eq!(options.size("n").unwrap(), Some(5), "{line}");
            assert_eq!(options.operands, [b"a"], "{line}");
        }
    }

    #[test]
    fn a_plus_leaves_a_command_its_own_options() {
        assert_eq!(parse("+ v", "-v ls -l").unwrap().operands, [b"ls", b"-l"]);
    }

    #[test]
    fn misuse_names_the_option() {
        let message = |line| parse("n=", line).err().unwrap().message;
        assert!(message("-x").starts_with("option -x is unknown"));
        assert!(message("-n").starts_with("option -n needs a value"));
    }
}
