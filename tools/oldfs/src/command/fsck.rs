//! `oldfs fsck`: reports what fsmod's checker finds, with the exit status of fsck(8).

use super::open::Disk;
use super::terminal::{self, Job, Output, json_name};
use anyhow::{Context, Result};
use fsmod::{Escaped, Outcome, Report, Verdict};
use serde_json::{Value, json};
use std::io::Write;
use std::process::ExitCode;

const CLEAN: u8 = 0;
const REPAIRED: u8 = 1;
const FAULTS_LEFT: u8 = 4;
pub const COULD_NOT_CHECK: u8 = 8;

#[derive(clap::Args)]
pub struct Fsck {
    #[command(flatten)]
    disk: Disk,
    /// Mend what is wrong. Without this, no byte is changed
    #[arg(long)]
    repair: bool,
    /// Print one object
    #[arg(long)]
    json: bool,
}

impl Fsck {
    pub fn run(self) -> Result<ExitCode> {
        let report = self.report()?;
        let (status, verdict) = match report.verdict() {
            Verdict::Clean => (CLEAN, "clean"),
            Verdict::Repaired => (REPAIRED, "repaired"),
            Verdict::FaultsLeft => (FAULTS_LEFT, "faults left"),
        };
        let printed = terminal::print(|out| match self.json {
            true => write_json(out, &report, verdict),
            false => self.write_text(out, &report, verdict),
        });
        match printed {
            Err(error) if !terminal::is_closed_pipe(&error) => Err(error),
            _ => Ok(status.into()),
        }
    }

    fn report(&self) -> Result<Report> {
        let mut volume = if self.repair { self.disk.lock()?.0 } else { self.disk.skim()? };
        let _checking = Job::waiting("checking");
        let report = match self.repair {
            true => (volume.repair()).and_then(|report| volume.unmount().map(|()| report)),
            false => volume.check(),
        };
        report.context(self.disk.file.name())
    }

    fn write_text(&self, out: &mut Output, report: &Report, verdict: &str) -> Result<()> {
        for finding in &report.findings {
            writeln!(out, "{finding}")?;
        }
        if report.omitted > 0 {
            writeln!(out, "... and {} more", report.omitted)?;
        }
        let Report { files, directories, .. } = report;
        let name = self.disk.file.name();
        let name = Escaped(name.as_bytes());
        write!(out, "{name}: {verdict}; {files} files, {directories} directories")?;
        if report.verdict() == Verdict::FaultsLeft && !self.repair {
            write!(out, "; nothing was changed: --repair does that")?;
        }
        Ok(writeln!(out)?)
    }
}

fn write_json(out: &mut Output, report: &Report, verdict: &str) -> Result<()> {
    let findings = report.findings.iter().map(|finding| {
        json!({
            "path": finding.path.as_deref().map(json_name),
            "inode": finding.inode.map(|ino| ino.0),
            "problem": finding.problem,
            "outcome": match finding.outcome {
                Outcome::Noted => "noted",
                Outcome::Repaired => "repaired",
                Outcome::Left => "left",
            },
        })
    });
    let object = json!({
        "verdict": verdict,
        "files": report.files,
        "directories": report.directories,
        "findings": findings.collect::<Value>(),
        "omitted": report.omitted,
    });
    Ok(writeln!(out, "{}", terminal::json(&object))?)
}
