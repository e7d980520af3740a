//! Prints the environment, or runs a command in a changed one.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "env [-i] [NAME=VALUE...] [COMMAND...]\nPrint the environment, or run a command with more in it.\n  -i  start from an empty one"
);

fn main() -> Result {
    let options = Options::parse("+ i")?;
    let mut environment =
        if options.has("i") { Vec::new() } else { user::start::environment().to_vec() };
    let mut command = &options.operands[..];
    while let [setting, rest @ ..] = command
        && let Some((name, _)) = text::split_once(setting, b'=')
    {
        environment.retain(|entry| !entry.starts_with(&setting[..=name.len()]));
        environment.push(setting);
        command = rest;
    }
    if !command.is_empty() {
        process::become_command(command, &environment);
    }
    environment.into_iter().for_each(output::line);
    Ok(())
}
