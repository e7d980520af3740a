//! The built-in commands that set variables, arguments and options.

use super::{complain, count_in};
use crate::state::{self, Outcome, Shell};
use crate::{launch, source, syntax};
use user::prelude::*;

/// Splits `NAME` or `NAME=value`.
fn declaration(word: &[u8]) -> Result<(&[u8], Option<&[u8]>)> {
    let (name, value) =
        text::split_once(word, b'=').map_or((word, None), |(name, value)| (name, Some(value)));
    if syntax::is_name(name) {
        Ok((name, value))
    } else {
        Err(text::invalid(name, "a variable's name"))
    }
}

/// Lists variables in a form that the shell can read back.
fn list_variables(shell: &Shell, only_exported: bool) {
    let prefix: &[u8] = if only_exported { b"export " } else { b"" };
    for (name, variable) in
        shell.variables.iter().filter(|(_, variable)| variable.exported || !only_exported)
    {
        if let Some(value) = &variable.value {
            output::line(
                &[prefix, name, b"='", &text::split(value, b'\'').join(&br"'\''"[..]), b"'"]
                    .concat(),
            );
        }
    }
}

pub fn export(shell: &mut Shell, words: &[&[u8]]) -> Outcome {
    if let [] | [b"-p"] = words {
        list_variables(shell, true);
        return Ok(0);
    }
    for word in words {
        match declaration(word)? {
            (name, Some(value)) => shell.set(name, value).exported = true,
            (name, None) => shell.variable(name).exported = true,
        }
    }
    Ok(0)
}

pub fn local(shell: &mut Shell, words: &[&[u8]]) -> Outcome {
    for word in words {
        let (name, value) = declaration(word)?;
        let outer = shell.variable(name).clone();
        let Some(hidden) = shell.calls.last_mut() else {
            return complain("only a function has local variables");
        };
        hidden.push((name.to_vec(), outer));
        value.map(|value| shell.set(name, value));
    }
    Ok(0)
}

pub fn unset(shell: &mut Shell, words: &[&[u8]]) -> Outcome {
    match words {
        [b"-f", names @ ..] => shell.functions.retain(|name, _| !names.contains(&&name[..])),
        names => shell.variables.retain(|name, _| !names.contains(&&name[..])),
    }
    Ok(0)
}

pub fn set(shell: &mut Shell, mut words: &[&[u8]]) -> Outcome {
    if words.is_empty() {
        list_variables(shell, false);
    }
    while let [word @ [sign @ (b'-' | b'+'), flags @ ..], rest @ ..] = words
        && word != b"--"
    {
        if !flags.iter().all(|flag| b"eux".contains(flag)) {
            return Err(text::invalid(word, "one of -e, -u and -x").into());
        }
        shell.flags.retain(|flag| !flags.contains(flag));
        shell.flags.extend(flags.iter().filter(|_| *sign == b'-'));
        words = rest;
    }
    if let [b"--", arguments @ ..] | arguments @ [_, ..] = words {
        shell.arguments = state::owned(arguments);
    }
    Ok(0)
}

pub fn shift(shell: &mut Shell, words: &[&[u8]]) -> Outcome {
    let count = count_in(words)?;
    if count > shell.arguments.len() {
        return complain("there are not that many arguments");
    }
    shell.arguments.drain(..count);
    Ok(0)
}

/// Gives one field of a line to each name, and what is left to the last.
pub fn read(shell: &mut Shell, words: &[&[u8]]) -> Outcome {
    let names = words.strip_prefix(&[&b"-r"[..]]).unwrap_or(words);
    let (line, complete) = match read_marked_line(names.len() == words.len()) {
        Err(Errno::EINTR) => return Ok(launch::INTERRUPTED),
        line => line?,
    };
    let separators = shell.separators();
    let separates = |&(byte, quoted): &(u8, bool)| !quoted && separators.contains(&byte);
    let is_blank = |marked: &&(u8, bool)| separates(marked) && marked.0.is_ascii_whitespace();
    let blanks = |text: &[(u8, bool)]| text.iter().take_while(is_blank).count();
    let mut rest = &line[..line.len() - line.iter().rev().take_while(is_blank).count()];
    for (index, name) in names.iter().enumerate() {
        rest = &rest[blanks(rest)..];
        let length = rest
            .iter()
            .position(separates)
            .filter(|_| index + 1 < names.len())
            .unwrap_or(rest.len());
        let value: Vec<u8> = rest[..length].iter().map(|marked| marked.0).collect();
        shell.set(declaration(name)?.0, &value);
        rest = &rest[length + blanks(&rest[length..])..];
        rest = &rest[rest.first().is_some_and(separates).into()..];
    }
    Ok((!complete).into())
}

/// A line's bytes, each with whether a backslash quoted it, and whether the line had its end.
fn read_marked_line(backslashes_quote: bool) -> user::sys::Result<(Vec<(u8, bool)>, bool)> {
    let (mut marked, mut quoted) = (Vec::new(), false);
    while let line @ [_, ..] = &source::read_line()?[..] {
        for &byte in line {
            match (byte, core::mem::take(&mut quoted)) {
                (b'\n', false) => return Ok((marked, true)),
                (b'\n', true) => {}
                (b'\\', false) if backslashes_quote => quoted = true,
                other => marked.push(other),
            }
        }
    }
    Ok((marked, false))
}
