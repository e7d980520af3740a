//! The `blockzero` command: builds bootable disks and runs them.

mod guest;
mod image;
mod install;
mod pdp11;
mod run;

use clap::{Parser, Subcommand};
use std::process::ExitCode;

/// Builds bootable Blockzero disks, and runs them in an emulator
#[derive(Parser)]
#[command(version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Image(image::Arguments),
    Run(run::Arguments),
    Pdp11(pdp11::Arguments),
}

fn main() -> ExitCode {
    dispatch(Arguments::parse().command).unwrap_or_else(|error| {
        eprintln!("blockzero: {error:#}");
        ExitCode::FAILURE
    })
}

fn dispatch(command: Command) -> anyhow::Result<ExitCode> {
    match command {
        Command::Run(arguments) => run::main(&arguments),
        Command::Pdp11(arguments) => pdp11::main(arguments),
        Command::Image(arguments) => image::main(&arguments).map(|()| ExitCode::SUCCESS),
    }
}
