//! How soon `qemu-run.sh` starts QEMU, with nothing changed and after an edit of the kernel.
//!
//! The edits are made in a copy of the checkout. A script that only notes the
//! time stands in for QEMU.

use crate::report::{Target, in_turn, row, table};
use crate::setup::{Setup, output, remove, run, search_path};
use crate::{command, machine::QEMU};
use anyhow::{Context, Result};
use std::os::unix::fs::PermissionsExt;
use std::time::{SystemTime, UNIX_EPOCH};
use std::{fs, path::Path};

const NOT_SOURCE: [&str; 4] = [".git", "disks", "fuzz", "target"];

pub fn measure(setup: &Setup) -> Result<()> {
    let (copy, programs) = (setup.cache.join("checkout"), setup.vacant("programs")?);
    copy_sources(&setup.checkout, &copy)?;
    fs::create_dir(&programs)?;
    let stamp = programs.join("started");
    fs::write(programs.join(QEMU), format!("#!/bin/sh\ndate +%s.%N >'{}'\n", stamp.display()))?;
    fs::set_permissions(programs.join(QEMU), fs::Permissions::from_mode(0o755))?;
    let script = || {
        let mut script = command!(copy.join("qemu-run.sh"));
        script.env("PATH", format!("{}:{}", programs.display(), search_path()));
        script
            .env_remove("CARGO_TARGET_DIR")
            .env_remove("BLOCKZERO_DISKS")
            .stdin(std::process::Stdio::null());
        script
    };
    run(&mut script())?;

    let medians = in_turn(setup.runs, &[false, true], |&is_edited| {
        if is_edited {
            edit(&copy.join("kernel/src/main.rs"))?;
        }
        remove(&stamp)?;
        let start = now()?;
        output(&mut script())?;
        Ok(vec![fs::read_to_string(&stamp)?.trim().parse::<f64>()? - start])
    })?;
    table("From `./qemu-run.sh` to QEMU's start", "After | Seconds | Target");
    for ((title, most), seconds) in
        [("no change", 0.5), ("a new line in the kernel", 10.0)].into_iter().zip(medians.concat())
    {
        row(&[title, &Target::AtMost(most).judge(seconds)]);
    }
    Ok(())
}

fn now() -> Result<f64> {
    Ok(SystemTime::now().duration_since(UNIX_EPOCH)?.as_secs_f64())
}

/// The files keep their times, so that the copy's last build still counts.
fn copy_sources(checkout: &Path, copy: &Path) -> Result<()> {
    fs::create_dir_all(copy)?;
    for entry in fs::read_dir(checkout)? {
        let entry = entry?;
        if !NOT_SOURCE.iter().any(|name| entry.file_name() == *name)
            && !copy.starts_with(entry.path())
        {
            remove(&copy.join(entry.file_name()))?;
            output(&mut command!("cp", "-a", entry.path(), copy))?;
        }
    }
    Ok(())
}

/// Adds a line to `main` that no compiler's cache has seen.
fn edit(file: &Path) -> Result<()> {
    let mut text = fs::read_to_string(file)?;
    let body = text.find("\nfn main(").and_then(|start| Some(start + text[start..].find('{')? + 1));
    text.insert_str(
        body.context("the kernel has no main")?,
        &format!("\n    log!(\"{}\");", now()?),
    );
    Ok(fs::write(file, text)?)
}
