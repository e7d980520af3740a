//! The commands that the shell carries out itself, most of them because they change the shell.

use crate::source::{self, Source};
use crate::state::{self, ON_EXIT, Outcome, Shell, Stop};
use crate::{launch, syntax};
use user::commands;
use user::prelude::*;
use user::sys::signal::{self, Action};

type Builtin = fn(&mut Shell, &[&[u8]]) -> Outcome;

pub const BUILTINS: &[(&str, Builtin)] = &[
    (".", source),
    (":", |_, _| Ok(0)),
    ("[", |_, words| Ok(commands::bracket(words)?)),
    ("break", |shell, words| {
        leave_loops(shell, words, Stop::Break)
    }),
    ("cd", cd),
    ("command", command),
    ("continue", |shell, words| {
        leave_loops(shell, words, Stop::Continue)
    }),
    ("echo", |_, words| Ok(commands::echo(words)?)),
    ("eval", |shell, words| {
        shell.run_source(Source::text(&words.join(&b' ')))
    }),
    ("exec", exec),
    ("exit", |shell, words| {
        Err(Stop::Exit(status_in(shell, words)?))
    }),
    ("export", export),
    ("false", |_, _| Ok(1)),
    ("history", history),
    ("jobs", jobs),
    ("kill", |_, words| Ok(commands::kill(words)?)),
    ("local", local),
    ("printf", |_, words| Ok(commands::printf(words)?)),
    ("pwd", |_, words| Ok(commands::pwd(words)?)),
    ("read", read),
    ("return", |shell, words| {
        Err(Stop::Return(status_in(shell, words)?))
    }),
    ("set", set),
    ("shift", shift),
    ("source", source),
    ("test", |_, words| Ok(commands::test(words)?)),
    ("trap", trap),
    ("true", |_, _| Ok(0)),
    ("type", |shell, names| describe(shell, names, true)),
    ("umask", umask),
    ("unset", unset),
    ("wait", wait),
];

pub fn find(name: &[u8]) -> Option<Builtin> {
    BUILTINS
        .iter()
        .find(|builtin| builtin.0.as_bytes() == name)
        .map(|builtin| builtin.1)
}

/// A built-in command's failure is printed under its name, and the script goes on.
pub fn run(shell: &mut Shell, builtin: Builtin, words: &[&[u8]]) -> Outcome {
    let outcome = builtin(shell, &words[1..]);
    match output::flush().map_err(Stop::Error).and(outcome) {
        Err(Stop::Error(error)) => {
            Ok(shell.settle(Err(error).about(words[0]).map_err(Stop::Error)))
        }
        outcome => outcome,
    }
}

fn complain(message: &str) -> Outcome {
    Err(Error::new(format_args!("{message}")).into())
}

fn count_in(words: &[&[u8]]) -> Result<usize> {
    words.first().map_or(Ok(1), |count| text::number(count))
}

fn status_in(shell: &Shell, words: &[&[u8]]) -> Result<u8> {
    words.first().map_or(Ok(shell.status), |status| {
        text::number(status).map(|status: i64| status as u8)
    })
}

fn leave_loops(shell: &mut Shell, words: &[&[u8]], stop: fn(usize) -> Stop) -> Outcome {
    match count_in(words)?.min(shell.loops) {
        0 => Ok(0),
        loops => Err(stop(loops)),
    }
}

fn cd(shell: &mut Shell, words: &[&[u8]]) -> Outcome {
    let directory = match words {
        [] => shell.get(b"HOME").unwrap_or(b"/"),
        [b"-"] => shell.get(b"OLDPWD").unwrap_or(b"."),
        [directory] | [b"--" | b"-P", directory] => directory,
        _ => return complain("too many arguments; put a name with spaces in quotes"),
    };
    fs::chdir(directory).about(directory)?;
    let old = shell.get(b"PWD").unwrap_or_default().to_vec();
    shell.set(b"OLDPWD", &old);
    shell.set(b"PWD", &fs::current_directory().unwrap_or_default());
    if words == [b"-"] {
        Ok(commands::pwd(&[])?)
    } else {
        Ok(0)
    }
}

fn source(shell: &mut Shell, words: &[&[u8]]) -> Outcome {
    let Some(script) = words.first() else {
        return complain("name a script");
    };
    match shell.run_source(Source::script(script)?) {
        Err(Stop::Return(status)) => Ok(status),
        outcome => outcome,
    }
}

fn exec(shell: &mut Shell, words: &[&[u8]]) -> Outcome {
    let status = if words.is_empty() {
        0
    } else {
        launch::become_program(shell, words)?
    };
    if shell.interactive || status == 0 {
        Ok(status)
    } else {
        Err(Stop::Exit(status))
    }
}

fn command(shell: &mut Shell, words: &[&[u8]]) -> Outcome {
    match words {
        [] => Ok(0),
        [b"-v", names @ ..] => describe(shell, names, false),
        _ => shell.call_command(words, false),
    }
}

fn describe(shell: &mut Shell, names: &[&[u8]], in_words: bool) -> Outcome {
    let mut status = 0;
    for &name in names {
        let program = || {
            process::find_program(name, shell.get(b"PATH")).filter(|path| fs::stat(path).is_ok())
        };
        let (short, long): (&[u8], &[u8]) = match program() {
            _ if shell.functions.contains_key(name) => (name, b"a shell function"),
            _ if find(name).is_some() => (name, b"a shell builtin"),
            Some(ref program) => {
                output::line(&if in_words {
                    [name, b" is ", program].concat()
                } else {
                    program.clone()
                });
                continue;
            }
            None => {
                status = process::NOT_FOUND;
                (b"", b"not found")
            }
        };
        if in_words {
            println!("{} is {}", Escaped(name), Escaped(long));
        } else if !short.is_empty() {
            output::line(short);
        }
    }
    Ok(status)
}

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
    for (name, variable) in shell
        .variables
        .iter()
        .filter(|(_, variable)| variable.exported || !only_exported)
    {
        if let Some(value) = &variable.value {
            output::line(
                &[
                    prefix,
                    name,
                    b"='",
                    &text::split(value, b'\'').join(&br"'\''"[..]),
                    b"'",
                ]
                .concat(),
            );
        }
    }
}

fn export(shell: &mut Shell, words: &[&[u8]]) -> Outcome {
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

fn local(shell: &mut Shell, words: &[&[u8]]) -> Outcome {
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

fn unset(shell: &mut Shell, words: &[&[u8]]) -> Outcome {
    match words {
        [b"-f", names @ ..] => shell
            .functions
            .retain(|name, _| !names.contains(&&name[..])),
        names => shell
            .variables
            .retain(|name, _| !names.contains(&&name[..])),
    }
    Ok(0)
}

fn set(shell: &mut Shell, mut words: &[&[u8]]) -> Outcome {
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

fn shift(shell: &mut Shell, words: &[&[u8]]) -> Outcome {
    let count = count_in(words)?;
    if count > shell.arguments.len() {
        return complain("there are not that many arguments");
    }
    shell.arguments.drain(..count);
    Ok(0)
}

/// Gives one field of a line to each name, and what is left to the last.
fn read(shell: &mut Shell, words: &[&[u8]]) -> Outcome {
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

fn trap(shell: &mut Shell, words: &[&[u8]]) -> Outcome {
    let [commands, names @ ..] = words else {
        shell
            .traps
            .iter()
            .for_each(|(number, commands)| println!("trap '{}' {number}", Escaped(commands)));
        return Ok(0);
    };
    for &name in names {
        let number = if name == b"EXIT" {
            Some(ON_EXIT)
        } else {
            signal::by_name(name)
        };
        let number = number.ok_or_else(|| text::invalid(name, "a signal"))?;
        let action = match *commands {
            b"" => Action::Ignore,
            b"-" if !(shell.interactive && state::SURVIVED_SIGNALS.contains(&number)) => {
                Action::Default
            }
            _ => Action::Note,
        };
        if number != ON_EXIT {
            signal::set(number, action).about(name)?;
        }
        shell.traps.retain(|trap| trap.0 != number);
        shell
            .traps
            .extend((!matches!(*commands, b"" | b"-")).then(|| (number, commands.to_vec())));
    }
    Ok(0)
}

fn umask(_: &mut Shell, words: &[&[u8]]) -> Outcome {
    match words.first() {
        Some(mask) => _ = process::set_umask(text::octal(mask)?),
        None => println!("{:04o}", process::umask()),
    }
    Ok(0)
}

fn history(shell: &mut Shell, _: &[&[u8]]) -> Outcome {
    (1..)
        .zip(&shell.history)
        .for_each(|(number, line)| println!("{number:5}  {}", Escaped(line)));
    Ok(0)
}

fn jobs(shell: &mut Shell, _: &[&[u8]]) -> Outcome {
    shell.reap_jobs();
    for job in shell.jobs.iter().filter(|job| job.status.is_none()) {
        println!("[{}] Running  {}", job.pid, Escaped(&job.label));
    }
    Ok(0)
}

/// Waits for the named jobs and gives the last one's status, or waits for all and gives 0.
fn wait(shell: &mut Shell, words: &[&[u8]]) -> Outcome {
    let named = words
        .iter()
        .map(|pid| text::number(pid))
        .collect::<Result<Vec<process::Pid>>>()?;
    let all: Vec<_> = shell.jobs.iter().map(|job| job.pid).collect();
    let mut status = 0;
    for &pid in if named.is_empty() { &all } else { &named } {
        let known = shell
            .jobs
            .iter()
            .find(|job| job.pid == pid)
            .and_then(|job| job.status);
        status = match known.map_or_else(
            || process::wait(pid, 0).map(|child| child.ending.status()),
            Ok,
        ) {
            Err(Errno::EINTR) => return Ok(launch::INTERRUPTED),
            status => status.unwrap_or(process::NOT_FOUND),
        };
        shell.jobs.retain(|job| job.pid != pid);
    }
    Ok(if named.is_empty() { 0 } else { status })
}
