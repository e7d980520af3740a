//! `oldfs fsck`: reports what fsmod's checker finds, with the exit status of fsck(8).

use super::open::Disk;
use super::terminal::{self, Job, Output, json_name};
use super::undo;
use crate::image::{Staged, Undo};
use anyhow::{Context, Result};
use fsmod::{Escaped, Outcome, Report, Verdict, Volume};
use serde_json::{Value, json};
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

const CLEAN: u8 = 0;
const REPAIRED: u8 = 1;
const FAULTS_LEFT: u8 = 4;
pub const COULD_NOT_CHECK: u8 = 8;

#[derive(clap::Args)]
pub struct Fsck {
    #[command(flatten)]
    disk: Disk,
    /// Repair what is wrong. Without this, no byte is changed
    #[arg(long)]
    repair: bool,
    /// Repair even if that drops or changes a large part of the files
    #[arg(long, requires = "repair")]
    force: bool,
    /// Where to save the sectors that a repair changes [default: IMAGE.undo]
    #[arg(long, value_name = "FILE", requires = "repair", visible_alias = "undo")]
    undo_file: Option<PathBuf>,
    /// Save no undo file
    #[arg(long, requires = "repair", conflicts_with = "undo_file")]
    no_undo: bool,
    /// Print one object
    #[arg(long)]
    json: bool,
}

impl Fsck {
    pub fn run(self) -> Result<ExitCode> {
        let (report, undo_file) = if self.repair { self.repair()? } else { (self.check()?, None) };
        let (status, verdict) = match report.verdict() {
            Verdict::Clean => (CLEAN, "clean"),
            Verdict::Repaired => (REPAIRED, "repaired"),
            Verdict::FaultsLeft => (FAULTS_LEFT, "faults left"),
        };
        let printed = terminal::print(|out| match self.json {
            true => write_json(out, &report, verdict, undo_file),
            false => self.write_text(out, &report, verdict),
        });
        match printed {
            Err(error) if !terminal::is_closed_pipe(&error) => Err(error),
            _ => Ok(status.into()),
        }
    }

    fn check(&self) -> Result<Report> {
        let mut volume = self.disk.skim()?;
        let _checking = Job::waiting("checking");
        volume.check().context(self.disk.file.name())
    }

    /// Works out the whole repair, saves the undo file, and only then changes the image.
    fn repair(&self) -> Result<(Report, Option<PathBuf>)> {
        let ((image, place), name) = (self.disk.lock()?, self.disk.file.name());
        let (mut staged, mut options) = (Staged::new(image)?, self.disk.options()?);
        options.force_repair = self.force;
        let working = Job::waiting("checking");
        let mut repair = || {
            let mut volume = Volume::open_writable(place.open(&mut staged), &options)?;
            let (report, bytes) = (volume.repair()?, volume.info().bytes);
            volume.unmount().map(|()| (report, bytes))
        };
        let (report, bytes) = repair().context(name.clone())?;
        let mut undo_file = None;
        if staged.has_changes() && !self.no_undo {
            let volume = place.start.offset()..place.start.offset() + bytes;
            let undo = Undo::of(&staged, volume).context(name.clone())?;
            let path = undo::save(&undo, &self.disk.file.image, self.undo_file.as_deref()).context(
                "cannot save an undo file, so nothing was changed; see --undo-file and --no-undo",
            )?;
            let (sectors, file) = (undo.sectors(), path.display());
            let named = self.undo_file.as_ref().map_or(String::new(), |_| format!(" {file}"));
            let news = format_args!(
                "{sectors} sectors are saved in {file}; `oldfs undo {name}{named}` puts them back"
            );
            working.note(name.as_bytes(), news);
            undo_file = Some(path);
        }
        staged.apply().context(name)?;
        Ok((report, undo_file))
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
        if report.is_drastic() && !self.repair {
            write!(out, "; so many have faults that the format may be wrong")?;
        } else if report.verdict() == Verdict::FaultsLeft && !self.repair {
            write!(out, "; nothing was changed: --repair does that")?;
        }
        Ok(writeln!(out)?)
    }
}

fn write_json(
    out: &mut Output,
    report: &Report,
    verdict: &str,
    undo_file: Option<PathBuf>,
) -> Result<()> {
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
        "undo_file": undo_file.map(|path| json_name(path.as_os_str().as_encoded_bytes())),
    });
    Ok(writeln!(out, "{}", terminal::json(&object))?)
}
