//! `echo` and `printf`.

use crate::error::Result;
use crate::{fail, output, text};
use alloc::{format, vec::Vec};

/// Prints its arguments. `-n` leaves out the newline, and `-e` gives backslashes their meaning.
pub fn echo(mut arguments: &[&[u8]]) -> Result<u8> {
    let (mut newline, mut escapes) = (true, false);
    while let [[b'-', letters @ ..], rest @ ..] = arguments
        && !letters.is_empty()
        && letters.iter().all(|letter| b"neE".contains(letter))
    {
        newline &= !letters.contains(&b'n');
        escapes = (escapes || letters.contains(&b'e')) && !letters.contains(&b'E');
        arguments = rest;
    }
    let mut line = arguments.join(&b' ');
    line.extend(newline.then_some(b'\n'));
    output::write(&if escapes { unescape(&line) } else { line });
    Ok(0)
}

/// Escapes as `echo -e` and `%b` read them: octal may start with a 0, and `\c` ends the text.
fn unescape(mut text: &[u8]) -> Vec<u8> {
    let mut plain = Vec::new();
    while let Some(&byte) = text.split_off_first() {
        plain.push(match (byte, text) {
            (b'\\', [b'c', ..]) => break,
            (b'\\', [b'0', rest @ ..]) => {
                text = rest;
                text::take_digits(&mut text, 8, 3).unwrap_or(0) as u8
            }
            (b'\\', _) => text::take_escape(&mut text),
            _ => byte,
        });
    }
    plain
}

/// Prints its arguments in a format, which is used again until they run out.
pub fn printf(arguments: &[&[u8]]) -> Result<u8> {
    let ([b"--", layout, values @ ..] | [layout, values @ ..]) = arguments else {
        fail!("usage: printf FORMAT [ARGUMENT...]");
    };
    let mut values = values;
    loop {
        let (mut rest, before) = (*layout, values.len());
        while let Some(&byte) = rest.split_off_first() {
            match byte {
                b'\\' => output::write(&[text::take_escape(&mut rest)]),
                b'%' => convert(&mut rest, &mut values)?,
                _ => output::write(&[byte]),
            }
        }
        if values.is_empty() || values.len() == before {
            return Ok(0);
        }
    }
}

/// Prints one conversion, of which `layout` holds what follows the `%`.
fn convert(layout: &mut &[u8], values: &mut &[&[u8]]) -> Result {
    const MOST_DIGITS: usize = 7;
    let flag_count = layout.iter().take_while(|flag| b"-0+".contains(flag)).count();
    let flags = layout.split_off(..flag_count).unwrap_or_default();
    let width = text::take_digits(layout, 10, MOST_DIGITS).unwrap_or(0) as usize;
    let precision = layout.strip_prefix(b".").map(|rest| {
        *layout = rest;
        text::take_digits(layout, 10, MOST_DIGITS).unwrap_or(0) as usize
    });
    let mut value = || values.split_off_first().copied().unwrap_or_default();
    let cut = |text: &[u8], most: Option<usize>| {
        text[..text.len().min(most.unwrap_or(usize::MAX))].to_vec()
    };
    let field = match layout.split_off_first() {
        Some(b'%') => b"%".to_vec(),
        Some(b's') => cut(value(), precision),
        Some(b'b') => cut(&unescape(value()), precision),
        Some(b'c') => cut(value(), Some(1)),
        Some(&code @ (b'd' | b'i' | b'u' | b'o' | b'x' | b'X')) => {
            let number = integer(value())?;
            let signed = matches!(code, b'd' | b'i');
            let sign = if signed && number < 0 {
                "-"
            } else if signed && flags.contains(&b'+') {
                "+"
            } else {
                ""
            };
            let digits = match code {
                b'u' => format!("{}", number as u64),
                b'o' => format!("{number:o}"),
                b'x' => format!("{number:x}"),
                b'X' => format!("{number:X}"),
                _ => format!("{}", number.unsigned_abs()),
            };
            let zero_filled = flags.contains(&b'0') && !flags.contains(&b'-');
            let least =
                precision.unwrap_or(if zero_filled { width.saturating_sub(sign.len()) } else { 0 });
            [sign, &"0".repeat(least.saturating_sub(digits.len())), &digits].concat().into_bytes()
        }
        _ => fail!("a % must be followed by one of: s b c d i u o x X %"),
    };
    let padding = b" ".repeat(width.saturating_sub(field.len()));
    output::write(
        &if flags.contains(&b'-') { [field, padding] } else { [padding, field] }.concat(),
    );
    Ok(())
}

fn integer(value: &[u8]) -> Result<i64> {
    match value {
        [] => Ok(0),
        [b'\'' | b'"', character, ..] => Ok((*character).into()),
        _ => text::c_integer(value).ok_or_else(|| text::invalid(value, "a number").with_status(1)),
    }
}
