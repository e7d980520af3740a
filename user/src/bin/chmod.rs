//! Changes permissions.

#![no_std]
#![no_main]

use user::path::Visit;
use user::prelude::*;

program!(
    main,
    "chmod [-R] MODE FILE...
Change permissions. MODE is octal, such as 644, or letters, such as u+x,go-w.
  -R  everything below too"
);

fn main() -> Result {
    // The usual parser would take `-w` for an option.
    let (recursive, mode, paths) = match user::start::arguments() {
        [b"-R", mode, paths @ ..] | [mode, b"-R", paths @ ..] if !paths.is_empty() => {
            (true, *mode, paths)
        }
        [b"--", mode, paths @ ..] | [mode, paths @ ..] if !paths.is_empty() && mode != b"-R" => {
            (false, *mode, paths)
        }
        _ => return Options::parse("").and(Err(Error::usage())),
    };
    let umask = process::umask();
    apply(mode, 0, false, umask)?;
    let change = |path: &[u8], stat: &Stat| {
        fs::chmod(path, apply(mode, stat.permissions(), stat.is_directory(), umask)?).about(path)
    };
    for path in paths {
        if recursive {
            path::walk(path, &mut |file: &Visit<'_>| {
                report(if file.stat.kind() == Kind::Symlink {
                    Ok(())
                } else {
                    change(file.path, file.stat)
                });
                Ok(true)
            });
        } else {
            report(fs::stat(path).about(path).and_then(|stat| change(path, &stat)));
        }
    }
    Ok(())
}

/// The permissions that a mode makes of the old ones.
fn apply(mode: &[u8], old: u32, is_directory: bool, umask: u32) -> Result<u32> {
    if mode.first().is_some_and(u8::is_ascii_digit) {
        return text::octal(mode);
    }
    let new = text::split(mode, b',')
        .into_iter()
        .try_fold(old, |bits, clause| apply_clause(clause, bits, is_directory, umask));
    new.ok_or_else(|| text::invalid(mode, "a mode such as 644 or u+x"))
}

fn apply_clause(clause: &[u8], mut bits: u32, is_directory: bool, umask: u32) -> Option<u32> {
    const EVERYONE: u32 = 0o7777;
    let is_operator = |byte: &u8| b"+-=".contains(byte);
    let (who, actions) = clause.split_at(clause.iter().position(is_operator)?);
    let class = |letter| match letter {
        b'u' => Some(abi::S_IRWXU | abi::S_ISUID),
        b'g' => Some(abi::S_IRWXG | abi::S_ISGID),
        b'o' => Some(abi::S_IRWXO | abi::S_ISVTX),
        b'a' => Some(EVERYONE),
        _ => None,
    };
    let named = who.iter().try_fold(0, |mask, &letter| Some(mask | class(letter)?))?;
    let (cleared, mask) = if named == 0 { (EVERYONE, EVERYONE & !umask) } else { (named, named) };
    for action in actions.chunk_by(|_, next| !is_operator(next)) {
        let wanted = action[1..]
            .iter()
            .try_fold(0, |wanted, &letter| Some(wanted | right(letter, bits, is_directory)?))?
            & mask;
        bits = match action[0] {
            b'+' => bits | wanted,
            b'-' => bits & !wanted,
            _ => bits & !cleared | wanted,
        };
    }
    Some(bits)
}

/// The bits that a letter stands for, in all three classes.
fn right(letter: u8, bits: u32, is_directory: bool) -> Option<u32> {
    let for_all = |rights: u32| (rights & abi::S_IRWXO) * fs::ANY_EXECUTE;
    Some(match letter {
        b'r' => for_all(abi::S_IROTH),
        b'w' => for_all(abi::S_IWOTH),
        b'X' if !is_directory && bits & fs::ANY_EXECUTE == 0 => 0,
        b'x' | b'X' => for_all(abi::S_IXOTH),
        b's' => abi::S_ISUID | abi::S_ISGID,
        b't' => abi::S_ISVTX,
        b'u' => for_all(bits >> 6),
        b'g' => for_all(bits >> 3),
        b'o' => for_all(bits),
        _ => return None,
    })
}
