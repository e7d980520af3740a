//! A shell that outlives us, however we end, to stop QEMU and remove the scratch folder.
//!
//! It reads process numbers from a pipe, and acts on the last when the pipe
//! closes. That happens when we die, even by SIGKILL.

use anyhow::{Context, Result};
use std::process::{Child, Command, Stdio};
use std::{io::Write, os::unix::process::CommandExt, path::Path};

pub struct Janitor(Child);

impl Janitor {
    const SCRIPT: &str = r#"qemu=; while read -r line; do qemu=$line; done; [ -z "$qemu" ] || kill "$qemu"; rm -rf "$1""#;

    pub fn hire(scratch: &Path) -> Result<Self> {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", Self::SCRIPT, "janitor"]).arg(scratch);
        shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        // In a group of its own, it is spared the Ctrl-C that ends us.
        Ok(Self(shell.process_group(0).spawn().context("cannot run /bin/sh")?))
    }

    /// Names the process to stop, or none.
    pub fn watch(&mut self, qemu: Option<&Child>) {
        let number = qemu.map_or(String::new(), |qemu| qemu.id().to_string());
        self.0.stdin.as_mut().map(|pipe| writeln!(pipe, "{number}"));
    }
}

impl Drop for Janitor {
    fn drop(&mut self) {
        let _ = self.0.wait();
    }
}
