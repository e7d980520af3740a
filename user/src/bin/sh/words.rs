//! The grammar of one word: quotes, backslashes and the forms of `$`.

use crate::scanner::{AwaitedDocument, DELIMITERS, Scanner};
use crate::syntax::{self, Modifier, Part, Word};
use user::prelude::*;

/// The parameters whose name is one sign or digit.
const SPECIAL_PARAMETERS: &[u8] = b"@*#?$!-0123456789";

/// Where a run of parts stands, which decides what is special in it.
#[derive(Clone, Copy, PartialEq)]
enum Within {
    Command,
    DoubleQuotes,
    Document,
}

impl Scanner<'_> {
    /// The next word, unless an operator or the end of the line comes first.
    pub fn word(&mut self) -> Result<Option<Word>> {
        self.skip_blanks()?;
        Ok(Some(self.word_here()?).filter(|word| !word.is_empty()))
    }

    /// The word that starts at this very byte, which may be empty.
    pub fn word_here(&mut self) -> Result<Word> {
        self.parts(DELIMITERS, Within::Command)
    }

    /// Parts up to, but not including, one of the bytes in `ends`.
    fn parts(&mut self, ends: &[u8], within: Within) -> Result<Word> {
        let mut word = Word::new();
        while let Some(byte) = self.peek()?.filter(|byte| !ends.contains(byte)) {
            self.advance(1);
            let part = match byte {
                b'\\' if self.take("\n")? => continue,
                b'\\' => self.escaped(within)?,
                b'\'' if within == Within::Command => self.single_quoted()?,
                b'"' if within != Within::Document => self.nested(Self::double_quoted)?,
                b'`' => self.nested(Self::backquoted)?,
                b'$' => self.nested(Self::dollar)?,
                _ => Part::Bare(vec![byte]),
            };
            match (word.last_mut(), part) {
                (Some(Part::Bare(text)), Part::Bare(more)) => text.extend(more),
                (_, part) => word.push(part),
            }
        }
        Ok(word)
    }

    fn close(&mut self, closer: &str) -> Result {
        if self.take(closer)? {
            Ok(())
        } else {
            Err(self.error(&format!("a closing {closer} is missing")))
        }
    }

    /// Inside quotes, a backslash before an ordinary byte is itself ordinary.
    fn escaped(&mut self, within: Within) -> Result<Part> {
        let quotes_next = match (self.peek()?, within) {
            (None, _) => false,
            (Some(b'$' | b'`' | b'\\'), _) | (Some(b'"'), Within::DoubleQuotes) => true,
            _ => within == Within::Command,
        };
        Ok(Part::Literal(if quotes_next { self.advance(1) } else { b"\\" }.to_vec()))
    }

    fn single_quoted(&mut self) -> Result<Part> {
        let mut text = Vec::new();
        while self.peek()?.is_some_and(|byte| byte != b'\'') {
            text.extend(self.advance(1));
        }
        self.close("'").map(|()| Part::Literal(text))
    }

    fn double_quoted(&mut self) -> Result<Part> {
        let inside = self.parts(b"\"", Within::DoubleQuotes)?;
        self.close("\"").map(|()| Part::Quoted(inside))
    }

    fn backquoted(&mut self) -> Result<Part> {
        let mut text = Vec::new();
        while self.peek()?.is_some_and(|byte| byte != b'`') {
            let escaped = matches!(self.rest()?, [b'\\', b'`' | b'\\' | b'$', ..]);
            self.advance(escaped.into());
            text.extend(self.advance(1));
        }
        self.close("`")?;
        let mut inner = self.inner(&text);
        let list = inner.list()?;
        if inner.token()?.is_empty() {
            Ok(Part::Output(list))
        } else {
            Err(inner.unexpected("'`'"))
        }
    }

    fn dollar(&mut self) -> Result<Part> {
        if self.take("((")? {
            self.arithmetic()
        } else if self.take("(")? {
            let list = self.list()?;
            self.expect(")").map(|()| Part::Output(list))
        } else if self.take("{")? {
            self.braced()
        } else {
            let name = self.parameter_name()?;
            Ok(if name.is_empty() {
                Part::Bare(b"$".to_vec())
            } else {
                Part::Parameter(name, Modifier::None)
            })
        }
    }

    fn parameter_name(&mut self) -> Result<Vec<u8>> {
        let length = match self.rest()? {
            [sign, ..] if SPECIAL_PARAMETERS.contains(sign) => 1,
            rest => syntax::name_length(rest),
        };
        Ok(self.advance(length).to_vec())
    }

    fn braced(&mut self) -> Result<Part> {
        let wants_length = !self.rest()?.starts_with(b"#}") && self.take("#")?;
        let mut name = self.parameter_name()?;
        while name.first().is_some_and(u8::is_ascii_digit)
            && self.peek()?.is_some_and(|byte| byte.is_ascii_digit())
        {
            name.extend(self.advance(1));
        }
        let colon = self.take(":")?;
        let modifier = match self.peek()?.filter(|_| !name.is_empty()) {
            Some(b'}') if !colon => {
                if wants_length {
                    Modifier::Length
                } else {
                    Modifier::None
                }
            }
            Some(operator @ (b'-' | b'=' | b'+' | b'?')) => {
                self.advance(1);
                Modifier::Fallback { operator, colon, word: self.parts(b"}", Within::Command)? }
            }
            Some(operator @ (b'#' | b'%')) if !colon => {
                let longest = self.rest()?.starts_with(&[operator, operator]);
                self.advance(1 + usize::from(longest));
                Modifier::Trim {
                    suffix: operator == b'%',
                    longest,
                    pattern: self.parts(b"}", Within::Command)?,
                }
            }
            _ => return Err(self.error("${ needs a name, and then } or one of - = + ? # %")),
        };
        self.close("}").map(|()| Part::Parameter(name, modifier))
    }

    fn arithmetic(&mut self) -> Result<Part> {
        let (mut word, mut depth) = (Word::new(), 0);
        loop {
            word.extend(self.parts(b"()", Within::DoubleQuotes)?);
            match self.peek()? {
                Some(b'(') => depth += 1,
                Some(_) if depth > 0 => depth -= 1,
                _ => return self.close("))").map(|()| Part::Arithmetic(word)),
            }
            word.push(Part::Literal(self.advance(1).to_vec()));
        }
    }

    /// Reads the lines of a here-document, up to its closing word.
    pub fn here_document(&mut self, document: &AwaitedDocument) -> Result {
        let mut text = Vec::new();
        loop {
            let length @ 1.. = self.rest()?.len() else {
                return Err(self.error(&format!(
                    "no line holds just {}, to end the here-document",
                    Escaped(&document.end)
                )));
            };
            let line = self.advance(length);
            let tabs =
                line.iter().take_while(|&&byte| document.strip_tabs && byte == b'\t').count();
            if line[tabs..length - 1] == document.end {
                break;
            }
            text.extend(&line[tabs..]);
        }
        let part = if document.expand {
            Part::Quoted(self.inner(&text).parts(b"", Within::Document)?)
        } else {
            Part::Literal(text)
        };
        document.text.get_or_init(|| vec![part]);
        Ok(())
    }
}
