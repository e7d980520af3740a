//! `test` and `[`: questions about files, strings and numbers, answered by exit status.

use crate::error::{MISUSE, Result};
use crate::sys::{File, abi, fs, terminal};
use crate::{fail, text};
use fsmod::{Escaped, Kind};

/// Exits 0 if the expression is true, 1 if it is false, and 2 if it makes no sense.
pub fn test(arguments: &[&[u8]]) -> Result<u8> {
    evaluate(arguments).map(|truth| u8::from(!truth)).map_err(|error| error.with_status(MISUSE))
}

/// The same, with a closing `]`.
pub fn bracket(arguments: &[&[u8]]) -> Result<u8> {
    match arguments {
        [expression @ .., b"]"] => test(expression),
        _ => Err(text::invalid(arguments.last().unwrap_or(&&b""[..]), "the closing ]")),
    }
}

/// The number of words decides first, so that `test "$a" = "$b"` works whatever they hold.
fn evaluate(words: &[&[u8]]) -> Result<bool> {
    if let [left, operator, right] = words
        && let Some(truth) = compare(left, operator, right)?
    {
        return Ok(truth);
    }
    if let Some(index) = outermost(words, b"-o") {
        return Ok(evaluate(&words[..index])? | evaluate(&words[index + 1..])?);
    }
    if let Some(index) = outermost(words, b"-a") {
        return Ok(evaluate(&words[..index])? & evaluate(&words[index + 1..])?);
    }
    match words {
        [] => Ok(false),
        [word] => Ok(!word.is_empty()),
        [b"!", rest @ ..] => Ok(!evaluate(rest)?),
        [b"(", inside @ .., b")"] => evaluate(inside),
        [operator, operand] => ask(operator, operand),
        [_, operator, ..] => {
            fail!("unexpected '{}'; is a variable missing its quotes?", Escaped(operator))
        }
    }
}

/// Where this operator stands between two operands and outside all parentheses.
fn outermost(words: &[&[u8]], operator: &[u8]) -> Option<usize> {
    let mut depth = 0;
    (0..words.len().saturating_sub(1)).find(|&index| {
        depth += i32::from(words[index] == b"(") - i32::from(words[index] == b")");
        index > 0 && depth == 0 && words[index] == operator
    })
}

fn ask(operator: &[u8], operand: &[u8]) -> Result<bool> {
    let is = |kind| fs::stat(operand).is_ok_and(|stat| stat.kind() == kind);
    let has = |bit| fs::stat(operand).is_ok_and(|stat| stat.st_mode & bit != 0);
    Ok(match operator {
        b"-n" => !operand.is_empty(),
        b"-z" => operand.is_empty(),
        b"-e" => fs::stat(operand).is_ok(),
        b"-s" => fs::stat(operand).is_ok_and(|stat| stat.st_size > 0),
        b"-f" => is(Kind::File),
        b"-d" => is(Kind::Directory),
        b"-b" => is(Kind::BlockDevice),
        b"-c" => is(Kind::CharDevice),
        b"-p" => is(Kind::Fifo),
        b"-S" => is(Kind::Socket),
        b"-h" | b"-L" => fs::lstat(operand).is_ok_and(|stat| stat.kind() == Kind::Symlink),
        b"-r" => fs::access(operand, abi::R_OK).is_ok(),
        b"-w" => fs::access(operand, abi::W_OK).is_ok(),
        b"-x" => fs::access(operand, abi::X_OK).is_ok(),
        b"-u" => has(abi::S_ISUID),
        b"-g" => has(abi::S_ISGID),
        b"-k" => has(abi::S_ISVTX),
        b"-t" => File::private_copy(text::number(operand)?)
            .is_ok_and(|file| terminal::is_terminal(&file)),
        _ => return Err(text::invalid(operator, "a test such as -f or -z")),
    })
}

/// `None` if the middle word is no comparison.
fn compare(left: &[u8], operator: &[u8], right: &[u8]) -> Result<Option<bool>> {
    let numbers =
        || Ok::<_, crate::error::Error>(text::number::<i64>(left)?.cmp(&text::number(right)?));
    let changed = |path| fs::stat(path).ok().map(|stat| stat.changed());
    let identity = |path| fs::stat(path).ok().map(|stat| stat.identity());
    Ok(Some(match operator {
        b"=" | b"==" => left == right,
        b"!=" => left != right,
        b"<" => left < right,
        b">" => left > right,
        b"-eq" => numbers()?.is_eq(),
        b"-ne" => numbers()?.is_ne(),
        b"-lt" => numbers()?.is_lt(),
        b"-le" => numbers()?.is_le(),
        b"-gt" => numbers()?.is_gt(),
        b"-ge" => numbers()?.is_ge(),
        b"-nt" => changed(left) > changed(right),
        b"-ot" => changed(left) < changed(right),
        b"-ef" => identity(left).is_some() && identity(left) == identity(right),
        _ => return Ok(None),
    }))
}
