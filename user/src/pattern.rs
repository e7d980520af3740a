//! Shell patterns: `*`, `?` and `[a-z]`. A backslash takes the meaning from the next byte.

use crate::text;

/// Whether the pattern matches the whole of `name`.
///
/// On a mismatch, only the latest `*` is made to swallow one more byte. An earlier
/// one never needs to, so the time is at most the product of the two lengths.
pub fn matches(mut pattern: &[u8], mut name: &[u8]) -> bool {
    let mut after_star: Option<(&[u8], &[u8])> = None;
    loop {
        if let [b'*', rest @ ..] = pattern {
            (pattern, after_star) = (rest, Some((rest, name)));
        } else if pattern.is_empty() && name.is_empty() {
            return true;
        } else if let Some(rests) = match_one(pattern, name) {
            (pattern, name) = rests;
        } else if let Some((rest, [_, shorter @ ..])) = after_star {
            (pattern, name, after_star) = (rest, shorter, Some((rest, shorter)));
        } else {
            return false;
        }
    }
}

/// Matches one character, and returns what is left of the pattern and the name.
fn match_one<'p, 'n>(pattern: &'p [u8], name: &'n [u8]) -> Option<(&'p [u8], &'n [u8])> {
    let (&byte, name) = name.split_first()?;
    if let [b'[', inside @ ..] = pattern
        && let Some((set, rest)) = ByteSet::parse(inside, true)
    {
        return set.contains(byte).then_some((rest, name));
    }
    match pattern {
        [b'?', rest @ ..] => {
            let tail = name.iter().take_while(|&&byte| text::continues_character(byte)).count();
            Some((rest, &name[tail..]))
        }
        [b'\\', literal, rest @ ..] | [literal, rest @ ..] => {
            (*literal == byte).then_some((rest, name))
        }
        [] => None,
    }
}

/// A set of bytes, as brackets give it in a pattern or a regular expression.
#[derive(Clone, Copy, Default)]
pub struct ByteSet([u64; 4]);

impl ByteSet {
    /// The bytes that pass a test.
    pub fn of(test: &dyn Fn(u8) -> bool) -> Self {
        let mut set = Self::default();
        for byte in (0..=u8::MAX).filter(|&byte| test(byte)) {
            set.0[usize::from(byte / 64)] |= 1 << (byte % 64);
        }
        set
    }

    /// Whether the byte is in the set.
    pub fn contains(&self, byte: u8) -> bool {
        self.0[usize::from(byte / 64)] >> (byte % 64) & 1 != 0
    }

    /// Reads what follows a `[`, and returns the set and what follows its `]`.
    /// Only in the shell does `!` negate, and a backslash quote.
    pub fn parse(text: &[u8], in_shell: bool) -> Option<(Self, &[u8])> {
        let negated = text.starts_with(b"^") || in_shell && text.starts_with(b"!");
        let (mut set, mut text, mut first) = (Self::default(), &text[usize::from(negated)..], true);
        loop {
            let (more, rest) = match *text {
                [] => return None,
                [b']', ref rest @ ..] if !first => {
                    return Some((Self::of(&|byte| set.contains(byte) != negated), rest));
                }
                [b'[', b':', ..] => Self::named(text)?,
                [b'\\', only, ref rest @ ..] if in_shell => (Self::of(&|byte| byte == only), rest),
                [low, b'-', high, ref rest @ ..] if high != b']' => {
                    (Self::of(&|byte| (low..=high).contains(&byte)), rest)
                }
                [only, ref rest @ ..] => (Self::of(&|byte| byte == only), rest),
            };
            (set, text, first) =
                (Self(core::array::from_fn(|word| set.0[word] | more.0[word])), rest, false);
        }
    }

    /// Reads a class such as `[:digit:]`, and returns it and what follows.
    pub fn named(text: &[u8]) -> Option<(Self, &[u8])> {
        let (name, rest) = text::split_once(text.strip_prefix(b"[:")?, b':')?;
        let test: fn(&u8) -> bool = match name {
            b"alnum" => u8::is_ascii_alphanumeric,
            b"alpha" => u8::is_ascii_alphabetic,
            b"blank" => |byte| b" \t".contains(byte),
            b"cntrl" => u8::is_ascii_control,
            b"digit" => u8::is_ascii_digit,
            b"graph" => u8::is_ascii_graphic,
            b"lower" => u8::is_ascii_lowercase,
            b"print" => |byte| (b' '..=b'~').contains(byte),
            b"punct" => u8::is_ascii_punctuation,
            b"space" => |byte| b" \t\n\x0b\x0c\r".contains(byte),
            b"upper" => u8::is_ascii_uppercase,
            b"xdigit" => u8::is_ascii_hexdigit,
            _ => return None,
        };
        Some((Self::of(&|byte| test(&byte)), rest.strip_prefix(b"]")?))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn patterns_match_whole_names() {
        let matches =
            |pattern: &str, name: &str| super::matches(pattern.as_bytes(), name.as_bytes());
        assert!(matches("*.[ch]", "a.b.c") && !matches("*.[ch]", "a.cc"));
        assert!(matches("[!a-c]?", "dé") && !matches("[!a-c]?", "bé"));
        assert!(matches(r"\*[", "*[") && !matches(r"\*", "a"));
        assert!(matches("[][:digit:]]", "]") && matches("[][:digit:]]", "7"));
        assert!(!matches(&("*a".repeat(30) + "b"), &"a".repeat(200)));
    }
}
