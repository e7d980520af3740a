//! The built-in commands for signals, and for jobs started with `&`.

use crate::launch;
use crate::state::{self, ON_EXIT, Outcome, Shell};
use user::prelude::*;
use user::sys::signal::{self, Action};

pub fn trap(shell: &mut Shell, words: &[&[u8]]) -> Outcome {
    let [commands, names @ ..] = words else {
        shell
            .traps
            .iter()
            .for_each(|(number, commands)| println!("trap '{}' {number}", Escaped(commands)));
        return Ok(0);
    };
    for &name in names {
        let number = if name == b"EXIT" { Some(ON_EXIT) } else { signal::by_name(name) };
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
        shell.traps.extend((!matches!(*commands, b"" | b"-")).then(|| (number, commands.to_vec())));
    }
    Ok(0)
}

pub fn jobs(shell: &mut Shell, _: &[&[u8]]) -> Outcome {
    shell.reap_jobs();
    for job in shell.jobs.iter().filter(|job| job.status.is_none()) {
        println!("[{}] Running  {}", job.pid, Escaped(&job.label));
    }
    Ok(0)
}

/// Waits for the named jobs and gives the last one's status, or waits for all and gives 0.
pub fn wait(shell: &mut Shell, words: &[&[u8]]) -> Outcome {
    let named = words.iter().map(|pid| text::number(pid)).collect::<Result<Vec<process::Pid>>>()?;
    let all: Vec<_> = shell.jobs.iter().map(|job| job.pid).collect();
    let mut status = 0;
    for &pid in if named.is_empty() { &all } else { &named } {
        let known = shell.jobs.iter().find(|job| job.pid == pid).and_then(|job| job.status);
        status = match known
            .map_or_else(|| process::wait(pid, 0).map(|child| child.ending.status()), Ok)
        {
            Err(Errno::EINTR) => return Ok(launch::INTERRUPTED),
            status => status.unwrap_or(process::NOT_FOUND),
        };
        shell.jobs.retain(|job| job.pid != pid);
    }
    Ok(if named.is_empty() { 0 } else { status })
}
