//! Runs a command while the kernel tells of each step that it takes for it.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "trace COMMAND [ARGUMENT...]
Run a command, and show each system call, and below it each name looked up,
inode and buffer looked up, block mapped and disk request made,
and each sleep, wakeup and context switch.
Try it twice: trace cat /etc/motd"
);

fn main() -> Result {
    let options = Options::parse("+")?;
    let command = options.at_least(1)?;
    // The search comes first, so that the trace starts with the one `execve` that works.
    let program = process::find_program(command[0], user::start::variable("PATH"));
    let program = program
        .ok_or(Errno::ENOENT)
        .about(command[0])
        .map_err(|error| error.with_status(process::NOT_FOUND))?;
    process::trace_me().about(b"only Blockzero's kernel can trace")?;
    process::become_program(Some(program), command, user::start::environment())
}
