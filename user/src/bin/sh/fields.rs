//! The last steps of expansion: splitting values into arguments, and matching file names.

use user::prelude::*;

const WILDCARDS: &[u8] = b"*?[";

/// One argument in the making.
#[derive(Default)]
pub struct Field {
    pub text: Vec<u8>,
    /// The same text, with a backslash before each quoted sign.
    pub pattern: Vec<u8>,
}

pub struct Fields {
    done: Vec<Field>,
    /// `None` until something is added: an empty variable gives no argument, but `""` does.
    current: Option<Field>,
    /// `None` where the result must be one word.
    separators: Option<Vec<u8>>,
}

impl Fields {
    pub fn new(separators: Option<Vec<u8>>) -> Self {
        Self { done: Vec::new(), current: None, separators }
    }

    /// Adds text that stands for itself.
    pub fn add_quoted(&mut self, text: &[u8]) {
        let field = self.current.get_or_insert_default();
        field.text.extend(text);
        for &byte in text {
            field.pattern.extend(b"*?[]!^-\\".contains(&byte).then_some(b'\\'));
            field.pattern.push(byte);
        }
    }

    /// Adds text that may hold wildcards.
    pub fn add_bare(&mut self, text: &[u8]) {
        let field = self.current.get_or_insert_default();
        field.text.extend(text);
        field.pattern.extend(text);
    }

    /// Adds an unquoted value. A run of white space is one separator; any other separates each time.
    pub fn add_split(&mut self, value: &[u8]) {
        let mut just_ended = false;
        for &byte in value {
            if !self.separators.as_ref().is_some_and(|separators| separators.contains(&byte)) {
                self.add_bare(&[byte]);
                just_ended = false;
            } else if byte.is_ascii_whitespace() {
                just_ended |= self.current.is_some();
                self.end();
            } else if !core::mem::take(&mut just_ended) {
                self.add_bare(b"");
                self.end();
            }
        }
    }

    /// Ends the current argument.
    pub fn end(&mut self) {
        match self.separators {
            Some(_) => self.done.extend(self.current.take()),
            None => self.add_quoted(b" "),
        }
    }

    pub fn into_one(self) -> Field {
        self.current.unwrap_or_default()
    }

    /// A pattern that matches no file stays as it is.
    pub fn into_arguments(self) -> Vec<Vec<u8>> {
        let arguments = |field: Field| {
            let paths =
                if has_wildcard(&field.pattern) { glob(&field.pattern) } else { Vec::new() };
            if paths.is_empty() { vec![field.text] } else { paths }
        };
        self.done.into_iter().flat_map(arguments).collect()
    }
}

fn has_wildcard(mut pattern: &[u8]) -> bool {
    while let Some(byte) = pattern.split_off_first() {
        if *byte == b'\\' {
            pattern.split_off_first();
        } else if WILDCARDS.contains(byte) && (*byte != b'[' || pattern.contains(&b']')) {
            return true;
        }
    }
    false
}

/// The text without the backslashes that quote.
pub fn unquote(mut pattern: &[u8]) -> Vec<u8> {
    let mut name = Vec::new();
    while let Some(byte) = pattern.split_off_first() {
        name.extend(if *byte == b'\\' { pattern.split_off_first() } else { Some(byte) });
    }
    name
}

/// The paths that match, found one component at a time.
fn glob(pattern: &[u8]) -> Vec<Vec<u8>> {
    let mut paths = vec![Vec::new()];
    for (index, component) in text::split(pattern, b'/').into_iter().enumerate() {
        let slash: &[u8] = if index == 0 { b"" } else { b"/" };
        let mut longer = Vec::new();
        for directory in paths.iter().map(|path| [path, slash].concat()) {
            longer.extend(
                matching_names(&directory, component)
                    .iter()
                    .map(|name| [&directory[..], name].concat()),
            );
        }
        paths = longer;
    }
    // A match came from a listing, but a plain name after it is still only a guess.
    if !has_wildcard(path::base(pattern)) || pattern.ends_with(b"/") {
        paths.retain(|path| fs::lstat(path).is_ok());
    }
    paths
}

/// A name that starts with a dot is matched only by a pattern that does.
fn matching_names(directory: &[u8], pattern: &[u8]) -> Vec<Vec<u8>> {
    if !has_wildcard(pattern) {
        return vec![unquote(pattern)];
    }
    let mut names =
        fs::list(if directory.is_empty() { b"." } else { directory }).unwrap_or_default();
    names.retain(|name| {
        (name[0] != b'.' || pattern[0] == b'.') && user::pattern::matches(pattern, name)
    });
    names
}
