//! Repair: whether to begin, and running the passes until nothing is left to mend.

use super::{Log, Report, Verdict};
use crate::space::Census;
use crate::{Ino, Kind, Result, State, Volume};
use alloc::collections::BTreeSet;

/// Mending one thing can bring another to light, or make room for another.
const MOST_ROUNDS: usize = 5;

impl Volume<'_> {
    /// Mends what [`check`](Self::check) would find, and asks no questions. If
    /// that is nothing, it writes nothing. Afterwards the volume takes changes;
    /// [`unmount`](Self::unmount) it to have it marked as closed.
    ///
    /// It fails before its first write if the reading is doubtful and the format was not
    /// named, or if the repair is [drastic](Report::is_drastic) and was not
    /// [forced](crate::Options::force_repair).
    pub fn repair(&mut self) -> Result<Report> {
        let (state, is_sure) = (self.store.layout.state, self.confirm().is_none());
        // A volume that was not closed needs repair, whatever a check would say.
        // Any number of its files may have been half made or half removed.
        let after_crash = state == State::NotClosed;
        let found = if after_crash && is_sure { Report::default() } else { self.find_faults()? };
        let mut log = Log::new(true, after_crash);
        if core::mem::take(&mut self.writer.resumed_compaction) {
            log.fault(None, format_args!("a compaction was interrupted"));
        }
        let mut report = log.report;
        if found.verdict() == Verdict::Clean && state == State::Clean && is_sure {
            report.append(found);
            return Ok(report);
        }
        self.may_repair(&found)?;
        let mut left = found;
        for _ in 0..MOST_ROUNDS {
            self.writer.repairing = true;
            let round = self.guard(|volume| volume.run_passes(true, after_crash));
            self.writer.repairing = false;
            report.append(round?);
            left = self.find_faults()?;
            if left.verdict() == Verdict::Clean {
                break;
            }
        }
        self.trust.doubt = None;
        report.append(left);
        Ok(report)
    }

    fn may_repair(&self, found: &Report) -> Result<()> {
        let allowed = self.repairable();
        if !found.is_drastic() || self.writer.forced || (allowed.is_err() && self.trusted().is_ok())
        {
            return allowed;
        }
        let drastic = format_args!(
            "repair would drop or change {} files, where {} are in use. That is more likely a wrong \
             format than damage, so nothing was changed; --force repairs it all the same",
            found.harmed,
            found.files + found.directories
        );
        Err(match allowed {
            Ok(()) => error!(ReadOnly, "the {drastic}"),
            Err(doubt) => error!(ReadOnly, "{doubt}. And the {drastic}"),
        })
    }

    /// Leaves no hole in a mended file that its own system would complain of.
    pub(super) fn close_holes(&mut self, mended: &BTreeSet<Ino>, census: &Census) -> Result<()> {
        if !self.store.layout.files_end_in_data() {
            return Ok(());
        }
        let inos = self.store.layout.inos.clone();
        for &ino in mended.iter().filter(|ino| inos.contains(&ino.0)) {
            if census.kind(ino) == Some(Kind::File) && ino >= self.root() {
                let mut inode = self.iget(ino)?;
                self.release_empty_indirect(&mut inode)?;
                self.iupdate(&inode)?;
                self.fill_last_block(ino)?;
            }
        }
        Ok(())
    }
}
