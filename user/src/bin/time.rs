//! Runs a command, and says how long it took.

#![no_std]
#![no_main]

use user::prelude::*;
use user::sys::{STDERR, system};

program!(
    main,
    "time COMMAND [ARGUMENT...]\nRun a command. Then show the seconds that passed, and those that it spent in itself and in the kernel."
);

fn main() -> Result {
    let options = Options::parse("+ p")?;
    let started = system::uptime();
    let child = process::run(options.at_least(1)?)?;
    let milliseconds = |time: abi::__kernel_old_timeval| time.tv_sec * 1000 + time.tv_usec / 1000;
    let real = (system::uptime() - started).as_millis() as i64;
    for (name, time) in [
        ("real", real),
        ("user", milliseconds(child.usage.ru_utime)),
        ("sys", milliseconds(child.usage.ru_stime)),
    ] {
        STDERR.write_all(format!("{name} {}.{:03}\n", time / 1000, time % 1000).as_bytes())?;
    }
    exit(child.ending.status())
}
