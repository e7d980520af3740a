//! Shell completions and man pages, both made from the definitions behind `--help`.

use super::{Command, terminal};
use anyhow::{Context, Result};
use clap::CommandFactory;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Completions {
    /// The shell that will read it
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self) -> Result<()> {
        // The generator panics on a closed pipe, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Command::command(), "oldfs", &mut script);
        terminal::print(|out| Ok(out.write_all(&script)?))
    }
}

#[derive(clap::Args)]
pub struct Man {
    /// The folder for oldfs.1, oldfs-ls.1 and the rest
    dir: Option<PathBuf>,
}

impl Man {
    pub fn run(self) -> Result<()> {
        let Some(dir) = self.dir else {
            return terminal::print(|out| {
                Ok(clap_mangen::Man::new(Command::command()).render(out)?)
            });
        };
        std::fs::create_dir_all(&dir)
            .and_then(|()| clap_mangen::generate_to(Command::command(), &dir))
            .with_context(|| dir.display().to_string())
    }
}
