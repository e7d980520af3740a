//! `blockzero pdp11`: makes PDP-11 disks bootable, and boots them in SIMH.
//!
//! The bootstrap itself is the assembly in `boot/pdp11`.

mod bootstrap;
mod console;
mod hint;
mod install;
mod run;

use anyhow::Result;
use std::process::ExitCode;

/// Makes PDP-11 disks bootable, and boots them in SIMH
#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Make a V6, V7 or 2.11BSD volume bootable
    ///
    /// Writes block 0, and our second stage as /boot if the volume has no /boot.
    /// A disk label is kept. A 2.11BSD system that has none is given one, since its
    /// kernel looks there for swap space.
    #[command(after_help = "Example:
  oldfs mkfs -t v7 root.dsk --size 9614s --from root.tar
  blockzero pdp11 install root.dsk --drive rp04")]
    Install(install::Arguments),

    /// Boot an image, or a sample disk, in SIMH; Ctrl-E leaves
    #[command(after_help = "Examples:
  blockzero pdp11 run
  blockzero pdp11 run root.dsk --rw
  echo 'cat /README' | blockzero pdp11 run --drive mscp --fs bsd211")]
    Run(run::Arguments),
}

pub fn main(arguments: Arguments) -> Result<ExitCode> {
    match arguments.command {
        Command::Install(arguments) => install::main(&arguments),
        Command::Run(arguments) => run::main(&arguments),
    }
    .map(|()| ExitCode::SUCCESS)
}
