//! From a fresh clone to the shell's prompt, beside the first release.
//!
//! The clone is of the last commit. The crates are downloaded before the clock starts.

use crate::command;
use crate::report::{Target, duration, in_turn, row, table};
use crate::setup::{Setup, output};
use anyhow::{Result, ensure};
use std::io::{BufReader, Read, Write};
use std::{path::Path, process::Stdio, time::Instant};

const FIRST_RELEASE: &str = "4f4f151";
/// Each run takes minutes.
const MOST_RUNS: usize = 3;
const PROMPT: &[u8] = b"/# ";

pub fn measure(setup: &Setup) -> Result<()> {
    let medians = in_turn(setup.runs.min(MOST_RUNS), &["HEAD", FIRST_RELEASE], |commit| {
        let clone = setup.vacant("clone")?;
        output(&mut command!("git", "clone", "--quiet", setup.checkout, clone))?;
        output(command!("git", "checkout", "--quiet", commit).current_dir(&clone))?;
        for workspace in [".", "bare"] {
            output(command!("cargo", "fetch", "--locked").current_dir(clone.join(workspace)))?;
        }
        let seconds = time_to_prompt(&clone)?;
        eprintln!("bench: {commit} took {}", duration(seconds));
        Ok(vec![seconds])
    })?;
    let (ours, first) = (medians[0][0], medians[1][0]);
    let columns = format!("Seconds | Target | Commit {FIRST_RELEASE} | Ratio | Target");
    table("From a fresh clone to the prompt", &columns);
    row(&[
        &Target::AtMost(30.0).judge(ours),
        &duration(first),
        &Target::AtMost(0.5).judge(ours / first),
    ]);
    Ok(())
}

fn time_to_prompt(clone: &Path) -> Result<f64> {
    let mut script = command!(clone.join("qemu-run.sh"));
    script.env_remove("CARGO_TARGET_DIR").env_remove("BLOCKZERO_DISKS");
    let log = clone.join("log");
    script.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(std::fs::File::create(&log)?);

    let start = Instant::now();
    let mut child = script.spawn()?;
    let mut said = Vec::new();
    let mut console = child.stdout.as_mut().into_iter().flat_map(|out| BufReader::new(out).bytes());
    while !said.ends_with(PROMPT)
        && let Some(byte) = console.next()
    {
        said.push(byte?);
    }
    let seconds = start.elapsed().as_secs_f64();

    child.stdin.take().map(|mut keys| keys.write_all(b"halt\n"));
    let halted = child.wait_with_output()?.status.success();
    ensure!(said.ends_with(PROMPT) && halted, "no prompt:\n{}", std::fs::read_to_string(log)?);
    Ok(seconds)
}
