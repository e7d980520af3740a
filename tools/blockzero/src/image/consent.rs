//! Asks before a device's contents are replaced: one wrong letter names another disk.

use anyhow::{Result, ensure};
use std::fs::File;
use std::io::{self, IsTerminal, Seek, SeekFrom};
use std::path::Path;

/// Fails unless the user agrees. A script has nobody to ask, and goes ahead.
pub fn ask(device: &Path) -> Result<()> {
    if !io::stdin().is_terminal() {
        return Ok(());
    }
    let size = oldfs::Size(File::open(device)?.seek(SeekFrom::End(0))?);
    let device = device.display();
    eprint!("blockzero: {device} is a device of {size}. Replace all that it holds? [y/N] ");
    let mut answer = String::new();
    io::stdin().read_line(&mut answer)?;
    ensure!(
        ["y", "yes"].contains(&answer.trim().to_lowercase().as_str()),
        "{device} was not changed; --yes skips the question"
    );
    Ok(())
}
