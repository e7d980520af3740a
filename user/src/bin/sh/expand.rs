//! From words to arguments: `~`, variables, `$(...)` and `$((...))` are replaced by their values.

use crate::fields::{Field, Fields};
use crate::state::{Flow, Shell};
use crate::syntax::{self, Modifier, Part, Word};
use user::error::MISUSE;
use user::prelude::*;

/// Where a part stands, which decides what becomes of its text.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Word,
    Quotes,
    /// After the operator in an unquoted `${name:-word}`, where even typed spaces split.
    Fallback,
}

impl Shell {
    /// Expands words, splits unquoted values at spaces, and replaces patterns by file names.
    pub fn expand_words(&mut self, words: &[Word]) -> Flow<Vec<Vec<u8>>> {
        let mut fields = Fields::new(Some(self.separators()));
        for word in words {
            self.expand_word(word, &mut fields)?;
            fields.end();
        }
        Ok(fields.into_arguments())
    }

    /// The same for a command's words, except that `export a=$b` assigns all of `$b`.
    pub fn expand_arguments(&mut self, words: &[Word]) -> Flow<Vec<Vec<u8>>> {
        let start = |word: &Word| match word.first() {
            Some(Part::Bare(text)) => text.clone(),
            _ => Vec::new(),
        };
        if !matches!(words.first().map(start).as_deref(), Some(b"export" | b"local")) {
            return self.expand_words(words);
        }
        let mut arguments = Vec::new();
        for word in words {
            if start(word).contains(&b'=') {
                arguments.push(self.expand_one(word)?.text);
            } else {
                arguments.extend(self.expand_words(core::slice::from_ref(word))?);
            }
        }
        Ok(arguments)
    }

    /// Expands a word that must stay one word, such as a variable's new value.
    pub fn expand_one(&mut self, word: &[Part]) -> Flow<Field> {
        let mut fields = Fields::new(None);
        self.expand_word(word, &mut fields)?;
        Ok(fields.into_one())
    }

    /// The bytes at which values are split.
    pub fn separators(&self) -> Vec<u8> {
        self.get(b"IFS").unwrap_or(b" \t\n").to_vec()
    }

    fn expand_word(&mut self, mut word: &[Part], fields: &mut Fields) -> Flow<()> {
        if let [Part::Bare(text), rest @ ..] = word
            && (text.starts_with(b"~/") || text == b"~" && rest.is_empty())
            && let Some(home) = self.get(b"HOME")
        {
            fields.add_quoted(home);
            fields.add_bare(&text[1..]);
            word = rest;
        }
        self.expand_parts(word, Place::Word, fields)
    }

    fn expand_parts(&mut self, parts: &[Part], place: Place, fields: &mut Fields) -> Flow<()> {
        for part in parts {
            match part {
                Part::Bare(text) if place == Place::Word => fields.add_bare(text),
                Part::Bare(text) => add_value(fields, text, place),
                Part::Literal(text) => fields.add_quoted(text),
                Part::Quoted(inside) if inside.is_empty() => fields.add_quoted(b""),
                Part::Quoted(inside) => self.expand_parts(inside, Place::Quotes, fields)?,
                Part::Parameter(name, modifier) => {
                    self.expand_parameter(name, modifier, place, fields)?
                }
                Part::Output(command) => add_value(fields, &self.output_of(command)?, place),
                Part::Arithmetic(word) => {
                    let expression = self.expand_one(word)?.text;
                    add_value(
                        fields,
                        format!("{}", self.calculate(&expression)?).as_bytes(),
                        place,
                    );
                }
            }
        }
        Ok(())
    }

    fn expand_parameter(
        &mut self,
        name: &[u8],
        modifier: &Modifier,
        place: Place,
        fields: &mut Fields,
    ) -> Flow<()> {
        let value = self.parameter(name);
        if value.is_none()
            && self.flags.contains(&b'u')
            && !matches!(modifier, Modifier::Fallback { .. })
        {
            return Err(unset(name, b"").into());
        }
        let is_set = |colon: bool| value.as_ref().is_some_and(|value| !(colon && value.is_empty()));
        let value = match modifier {
            Modifier::None if name == b"@" || name == b"*" && place != Place::Quotes => {
                self.add_arguments(place, fields);
                return Ok(());
            }
            Modifier::Length => format!("{}", text::width(&value.unwrap_or_default())).into_bytes(),
            &Modifier::Trim { suffix, longest, ref pattern } => trim(
                &value.unwrap_or_default(),
                &self.expand_one(pattern)?.pattern,
                suffix,
                longest,
            )
            .to_vec(),
            &Modifier::Fallback { operator, colon, ref word }
                if is_set(colon) == (operator == b'+') =>
            {
                self.fall_back(name, operator, word, place, fields)?
            }
            Modifier::None | Modifier::Fallback { .. } => value.unwrap_or_default(),
        };
        add_value(fields, &value, place);
        Ok(())
    }

    /// Uses the word in `${name-word}` and its kin. It returns any value that is still to be added.
    fn fall_back(
        &mut self,
        name: &[u8],
        operator: u8,
        word: &Word,
        place: Place,
        fields: &mut Fields,
    ) -> Flow<Vec<u8>> {
        match operator {
            b'=' if syntax::is_name(name) => {
                let value = self.expand_one(word)?.text;
                self.set(name, &value);
                Ok(value)
            }
            b'=' | b'?' => Err(unset(name, &self.expand_one(word)?.text).into()),
            _ => {
                let place = if place == Place::Quotes { place } else { Place::Fallback };
                self.expand_parts(word, place, fields).map(|()| Vec::new())
            }
        }
    }

    /// `$@` gives a word for each argument, even inside quotes.
    fn add_arguments(&self, place: Place, fields: &mut Fields) {
        for (index, argument) in self.arguments.iter().enumerate() {
            if index > 0 {
                fields.end();
            }
            add_value(fields, argument, place);
        }
    }

    fn parameter(&self, name: &[u8]) -> Option<Vec<u8>> {
        let number = |number: i64| Some(format!("{number}").into_bytes());
        match name {
            b"?" => number(self.status.into()),
            b"$" => number(self.pid.into()),
            b"!" => number(self.last_job?.into()),
            b"#" => number(self.arguments.len() as i64),
            b"-" => Some(self.flags.clone()),
            b"0" => Some(self.name.clone()),
            b"@" | b"*" => {
                Some(self.arguments.join(self.separators().get(..1).unwrap_or_default()))
            }
            [b'0'..=b'9', ..] => {
                self.arguments.get(text::parse::<usize>(name)?.checked_sub(1)?).cloned()
            }
            _ => self.get(name).map(<[u8]>::to_vec),
        }
    }
}

fn add_value(fields: &mut Fields, value: &[u8], place: Place) {
    if place == Place::Quotes { fields.add_quoted(value) } else { fields.add_split(value) }
}

fn unset(name: &[u8], complaint: &[u8]) -> Error {
    let complaint = if complaint.is_empty() { b"this variable is not set" } else { complaint };
    Error::new(format_args!("{}: {}", Escaped(name), Escaped(complaint))).with_status(MISUSE)
}

/// The value without the shortest or longest prefix or suffix that matches.
fn trim<'a>(value: &'a [u8], pattern: &[u8], suffix: bool, longest: bool) -> &'a [u8] {
    let kept = |cut_length: usize| {
        let (front, back) =
            value.split_at(if suffix { value.len() - cut_length } else { cut_length });
        let (cut, kept) = if suffix { (back, front) } else { (front, back) };
        user::pattern::matches(pattern, cut).then_some(kept)
    };
    let mut choices = (0..=value.len()).filter_map(kept);
    if longest { choices.next_back() } else { choices.next() }.unwrap_or(value)
}
