//! Installs an emulator that is missing, with the script that `qemu-run.sh` uses.

use anyhow::{Context, Result, ensure};
use std::{env, process::Command};

const SCRIPT: &str = include_str!("../install-package.sh");

/// Makes sure that `program` is on the PATH. Debian has it in `package`, and the script
/// knows what other systems call that.
pub fn ensure(program: &str, package: &str) -> Result<()> {
    let path = env::var_os("PATH").unwrap_or_default();
    if env::split_paths(&path).any(|folder| folder.join(program).is_file()) {
        return Ok(());
    }
    let status = Command::new("/bin/sh")
        .args(["-c", SCRIPT, "install-package.sh", program, package])
        .status()
        .context("cannot run /bin/sh")?;
    ensure!(status.success(), "cannot go on without {program}");
    Ok(())
}
