//! Process 1: starts the shell, and waits for every process whose parent has gone.
//!
//! The kernel has mounted the disks already, and powers off when this exits.

#![no_std]
#![no_main]

use process::{Ending, Pid};
use user::prelude::*;

program!(main, "init [-c COMMANDS]\nStart the shell. The kernel runs this as process 1.");

const SHELL: &[u8] = b"/bin/sh";
/// A shell that crashes this many times is not worth starting again.
const MOST_RESTARTS: usize = 20;

fn main() -> Result {
    let options = Options::parse("c=")?;
    if process::pid() != 1 {
        fail!("only the kernel starts init");
    }
    if let Some(commands) = options.value("c") {
        exit(run(&[SHELL, b"-c", b"--", commands])?.status());
    }
    output::write(&fs::read(b"/etc/motd").unwrap_or_default());
    for _ in 0..MOST_RESTARTS {
        match run(&[SHELL])? {
            Ending::Exited(_) => return Ok(()),
            Ending::Killed(_) => println!("init: starting another shell"),
        }
    }
    fail!("the shell keeps dying")
}

fn run(command: &[&[u8]]) -> Result<Ending> {
    output::flush()?;
    fs::access(SHELL, abi::X_OK)
        .about(SHELL)
        .map_err(|error| error.with_status(process::NOT_FOUND))?;
    let Some(shell) = process::fork()? else {
        process::become_command(command, user::start::environment());
    };
    let ending = reap_until(shell)?;
    if let Ending::Killed(signal) = ending {
        Error::new(format_args!("{}: {}", Escaped(SHELL), user::sys::signal::describe(signal)))
            .print();
    }
    Ok(ending)
}

fn reap_until(shell: Pid) -> Result<Ending> {
    loop {
        let child = process::wait(-1, 0)?;
        if child.pid == shell {
            return Ok(child.ending);
        }
    }
}
