//! What a check found.

use crate::{Escaped, Ino};
use alloc::{string::String, vec::Vec};
use core::fmt;

/// A ruined disk can have millions of faults. Only so many are kept.
const MOST_FINDINGS: usize = 1000;
/// A repair is drastic if it harms at least this many files, and more than one in `DRASTIC_SHARE`.
const FEWEST_DRASTIC: u64 = 4;
const DRASTIC_SHARE: u64 = 3;

/// What became of a finding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// It is worth knowing, but is no fault.
    Noted,
    /// It was a fault, and is mended.
    Repaired,
    /// It is a fault, and is still there.
    Left,
}

/// One thing that a check found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// A path of the inode concerned, if it has one.
    pub path: Option<Vec<u8>>,
    /// The inode concerned, if any.
    pub inode: Option<Ino>,
    /// What is wrong, in words that are safe to print.
    pub problem: String,
    /// What became of it.
    pub outcome: Outcome,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.path, self.inode) {
            (Some(path), Some(ino)) => write!(f, "{} (inode {ino}): ", Escaped(path))?,
            (None, Some(ino)) => write!(f, "inode {ino}: ")?,
            _ => {}
        }
        f.write_str(&self.problem)?;
        f.write_str(if self.outcome == Outcome::Repaired { " (repaired)" } else { "" })
    }
}

/// The upshot of a check, the best first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// There was no fault.
    #[default]
    Clean,
    /// Every fault is mended.
    Repaired,
    /// Faults remain.
    FaultsLeft,
}

/// All that a check found.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Report {
    /// The first thousand findings.
    pub findings: Vec<Finding>,
    /// How many more there were.
    pub omitted: u64,
    /// Inodes in use that are not directories.
    pub files: u64,
    /// Directories.
    pub directories: u64,
    verdict: Verdict,
    /// How many files a repair would drop, change or rename.
    pub(super) harmed: u64,
    /// The first fault that could make a write harm another file.
    pub(super) dangerous: Option<String>,
}

impl Report {
    /// The upshot, with the omitted findings counted in.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// Whether repairing these faults would drop, change or rename over a third of
    /// the files. That is more often the sign of a wrong format than of damage.
    pub fn is_drastic(&self) -> bool {
        self.harmed >= FEWEST_DRASTIC && self.harmed * DRASTIC_SHARE > self.files + self.directories
    }

    pub(super) fn add(
        &mut self,
        inode: Option<Ino>,
        outcome: Outcome,
        problem: fmt::Arguments<'_>,
    ) {
        self.verdict = self.verdict.max(match outcome {
            Outcome::Noted => Verdict::Clean,
            Outcome::Repaired => Verdict::Repaired,
            Outcome::Left => Verdict::FaultsLeft,
        });
        if self.findings.len() < MOST_FINDINGS {
            self.findings.push(Finding {
                path: None,
                inode,
                problem: alloc::fmt::format(problem),
                outcome,
            });
        } else {
            self.omitted += 1;
        }
    }

    /// Adds the findings of a later pass, and takes its counts.
    pub(super) fn append(&mut self, later: Self) {
        let room = MOST_FINDINGS.saturating_sub(self.findings.len());
        self.omitted += later.omitted + later.findings.len().saturating_sub(room) as u64;
        self.findings.extend(later.findings.into_iter().take(room));
        self.verdict = self.verdict.max(later.verdict);
        (self.files, self.directories) = (later.files, later.directories);
        (self.harmed, self.dangerous) = (later.harmed, later.dangerous);
    }
}
