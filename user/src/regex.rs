//! POSIX regular expressions, basic and extended, without back-references.
//!
//! An expression is compiled to a list of steps, and the text is read once while
//! every step that could be next is followed together. This is Ken Thompson's
//! method, and no expression can make it slow. It matches bytes, not characters.

use crate::error::Result;
use crate::{fail, pattern::ByteSet, text};
use alloc::{vec, vec::Vec};
use core::ops::Range;

const MOST_STEPS: usize = 20_000;
const MOST_NESTING: usize = 100;

/// Jumps are relative, so a run of steps can be copied or moved as it is.
#[derive(Clone, Copy)]
enum Step {
    /// Reads one of these bytes.
    Byte(ByteSet),
    /// Goes on if the bytes on either side pass this test.
    Check(fn(Option<u8>, Option<u8>) -> bool),
    /// Goes both to the next step and to this one.
    Fork(isize),
    Jump(isize),
}

/// How to read an expression, and what it must cover.
#[derive(Clone, Copy, Default)]
pub struct Syntax {
    /// `+ ? | ( {` are special without a backslash.
    pub extended: bool,
    /// Nothing is special.
    pub fixed: bool,
    /// Capitals and small letters are alike.
    pub ignore_case: bool,
    /// A match must be whole words.
    pub words: bool,
    /// A match must be the whole line.
    pub line: bool,
}

const LINE_START: Step = Step::Check(|before, _| before.is_none());
const LINE_END: Step = Step::Check(|_, after| after.is_none());

fn in_word(byte: Option<u8>) -> bool {
    byte.is_some_and(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// A compiled expression.
pub struct Regex {
    steps: Vec<Step>,
    /// The bytes that a match can start with, or `None` if it can be empty.
    first: Option<ByteSet>,
}

/// A step to follow, and where its match began.
type Thread = (usize, usize);

impl Regex {
    /// Compiles an expression, or says what is wrong with it.
    pub fn new(expression: &[u8], syntax: Syntax) -> Result<Self> {
        let mut parser = Parser { rest: expression, syntax, nesting: 0 };
        let mut steps = parser.alternatives()?;
        if syntax.line {
            steps = [&[LINE_START], &steps[..], &[LINE_END]].concat();
        } else if syntax.words {
            steps.insert(0, Step::Check(|before, _| !in_word(before)));
            steps.push(Step::Check(|_, after| !in_word(after)));
        }
        let first = match steps.iter().find(|step| !matches!(step, Step::Check(_))) {
            Some(&Step::Byte(set)) => Some(set),
            _ => None,
        };
        Ok(Self { steps, first })
    }

    /// The leftmost and then longest match that starts at `from` or later.
    pub fn find(&self, line: &[u8], from: usize) -> Option<Range<usize>> {
        let mut best: Option<Range<usize>> = None;
        let (mut threads, mut next): (Vec<Thread>, Vec<Thread>) = Default::default();
        let mut last_seen = vec![usize::MAX; self.steps.len() + 1];
        for position in from..=line.len() {
            let (before, after) = (line[..position].last().copied(), line.get(position).copied());
            if best.is_none()
                && self.first.is_none_or(|set| after.is_some_and(|byte| set.contains(byte)))
            {
                threads.push((0, position));
            }
            // Threads that began earlier go first, so they win a step that two reach.
            threads.reverse();
            while let Some((step, start)) = threads.pop() {
                let beaten = best.as_ref().is_some_and(|best| best.start < start);
                if beaten || core::mem::replace(&mut last_seen[step], position) == position {
                    continue;
                }
                let ahead = |distance| (step.wrapping_add_signed(distance), start);
                match self.steps.get(step) {
                    None => best = Some(start..position),
                    Some(Step::Byte(set)) => {
                        next.extend(after.filter(|&byte| set.contains(byte)).map(|_| ahead(1)))
                    }
                    Some(Step::Check(test)) => {
                        threads.extend(test(before, after).then(|| ahead(1)))
                    }
                    Some(&Step::Fork(distance)) => threads.extend([ahead(1), ahead(distance)]),
                    Some(&Step::Jump(distance)) => threads.push(ahead(distance)),
                }
            }
            if next.is_empty() && best.is_some() {
                break;
            }
            core::mem::swap(&mut threads, &mut next);
        }
        best
    }
}

struct Parser<'a> {
    rest: &'a [u8],
    syntax: Syntax,
    nesting: usize,
}

impl<'a> Parser<'a> {
    /// What follows this operator, if it is next. Basic expressions put a backslash before it.
    fn after(&self, operator: u8) -> Option<&'a [u8]> {
        let bare = self.syntax.extended || operator == b'*';
        let rest = if bare { self.rest } else { self.rest.strip_prefix(b"\\")? };
        rest.strip_prefix(&[operator]).filter(|_| !self.syntax.fixed)
    }

    fn take(&mut self, operator: u8) -> bool {
        self.after(operator).map(|rest| self.rest = rest).is_some()
    }

    fn at_end_of_sequence(&self) -> bool {
        self.rest.is_empty()
            || self.after(b'|').is_some()
            || self.nesting > 0 && self.after(b')').is_some()
    }

    fn alternatives(&mut self) -> Result<Vec<Step>> {
        let mut steps = self.sequence()?;
        while self.take(b'|') {
            let other = self.sequence()?;
            let (skip_first, skip_other) = (steps.len() as isize + 2, other.len() as isize + 1);
            steps =
                [&[Step::Fork(skip_first)], &steps[..], &[Step::Jump(skip_other)], &other].concat();
        }
        Ok(steps)
    }

    fn sequence(&mut self) -> Result<Vec<Step>> {
        let mut steps = Vec::new();
        while !self.at_end_of_sequence() {
            if self.rest[0] == b'^'
                && !self.syntax.fixed
                && (self.syntax.extended || steps.is_empty())
            {
                self.rest = &self.rest[1..];
                steps.push(LINE_START);
                continue;
            }
            let mut item = self.item()?;
            while let Some((least, most)) = self.repetition()? {
                item = repeat(&item, least, most)?;
            }
            steps.extend(item);
        }
        Ok(steps)
    }

    fn repetition(&mut self) -> Result<Option<(usize, Option<usize>)>> {
        for (operator, bounds) in [(b'*', (0, None)), (b'+', (1, None)), (b'?', (0, Some(1)))] {
            if self.take(operator) {
                return Ok(Some(bounds));
            }
        }
        if !self.take(b'{') {
            return Ok(None);
        }
        let count = |rest: &mut &[u8]| text::take_digits(rest, 10, 9).map(|count| count as usize);
        let least = count(&mut self.rest).unwrap_or(0);
        let mut most = Some(least);
        if let [b',', rest @ ..] = self.rest {
            self.rest = rest;
            most = count(&mut self.rest);
        }
        if !self.take(b'}') || most.is_some_and(|most| most < least) {
            fail!("a count must look like {{2}}, {{2,}} or {{2,5}}");
        }
        Ok(Some((least, most)))
    }

    fn group(&mut self) -> Result<Vec<Step>> {
        self.nesting += 1;
        if self.nesting > MOST_NESTING {
            fail!("more than {MOST_NESTING} nested groups");
        }
        let steps = self.alternatives()?;
        self.nesting -= 1;
        if !self.take(b')') {
            fail!("a ( has no )");
        }
        Ok(steps)
    }

    fn item(&mut self) -> Result<Vec<Step>> {
        if self.take(b'(') {
            return self.group();
        }
        let byte = self.rest[0];
        self.rest = &self.rest[1..];
        Ok(vec![match byte {
            _ if self.syntax.fixed => self.literal(byte),
            b'.' => Step::Byte(ByteSet::of(&|_| true)),
            b'$' if self.syntax.extended || self.at_end_of_sequence() => LINE_END,
            b'[' => self.brackets()?,
            b'\\' => self.escape()?,
            _ => self.literal(byte),
        }])
    }

    fn literal(&self, wanted: u8) -> Step {
        let folded = |byte: u8| self.syntax.ignore_case && byte.eq_ignore_ascii_case(&wanted);
        Step::Byte(ByteSet::of(&|byte| byte == wanted || folded(byte)))
    }

    fn brackets(&mut self) -> Result<Step> {
        let negated = self.rest.starts_with(b"^");
        let Some((set, rest)) = ByteSet::parse(self.rest, false) else {
            fail!("a [ has no ], or names an unknown class");
        };
        self.rest = rest;
        let listed = |byte| set.contains(byte) != negated;
        let either_case =
            |byte: u8| listed(byte.to_ascii_lowercase()) || listed(byte.to_ascii_uppercase());
        let folded = ByteSet::of(&|byte| either_case(byte) != negated);
        Ok(Step::Byte(if self.syntax.ignore_case { folded } else { set }))
    }

    fn escape(&mut self) -> Result<Step> {
        let Some(&code) = self.rest.split_off_first() else {
            fail!("the expression ends in a backslash");
        };
        Ok(match code {
            b'w' | b'W' => Step::Byte(ByteSet::of(&|byte| in_word(Some(byte)) == (code == b'w'))),
            b's' | b'S' => {
                Step::Byte(ByteSet::of(&|byte| byte.is_ascii_whitespace() == (code == b's')))
            }
            b'b' => Step::Check(|before, after| in_word(before) != in_word(after)),
            b'<' => Step::Check(|before, after| !in_word(before) && in_word(after)),
            b'>' => Step::Check(|before, after| in_word(before) && !in_word(after)),
            b'1'..=b'9' => fail!("back-references are not supported"),
            _ => self.literal(code),
        })
    }
}

/// The item `least` times, and then optionally up to `most` times or without end.
fn repeat(item: &[Step], least: usize, most: Option<usize>) -> Result<Vec<Step>> {
    if (item.len() + 2) * most.unwrap_or(least + 1) > MOST_STEPS {
        fail!("the expression is too large");
    }
    let length = item.len() as isize;
    let optional = match most {
        Some(most) => [&[Step::Fork(length + 1)], item].concat().repeat(most - least),
        None => [&[Step::Fork(length + 2)], item, &[Step::Jump(-length - 1)]].concat(),
    };
    Ok([item.repeat(least), optional].concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(expression: &str, line: &str) -> Option<Range<usize>> {
        let syntax = Syntax { extended: true, ..Syntax::default() };
        Regex::new(expression.as_bytes(), syntax).unwrap().find(line.as_bytes(), 0)
    }

    #[test]
    fn the_leftmost_match_wins_and_then_the_longest() {
        assert_eq!(find("b|ab|abc", "xabcd"), Some(1..4));
        assert_eq!(find("(ab){2,3}$", "abababab"), Some(2..8));
        assert_eq!(find("x*", "abc"), Some(0..0));
        assert_eq!(find("^b", "ab"), None);
    }

    #[test]
    fn nested_stars_do_not_take_for_ever() {
        assert_eq!(find("(a*)*b", &"a".repeat(5000)), None);
    }
}
