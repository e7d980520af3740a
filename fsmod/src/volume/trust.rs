//! Being sure before writing. A write that follows a wrong reading ruins a sound disk.
//!
//! Detection has weighed the reading against a few sectors of the tree. Before
//! the first write it is weighed against more. A doubtful reading can be read,
//! but takes no write and no repair unless the caller has named the format.

use crate::format::{self, Trust, UNREADABLE_ROOT};
use crate::{Result, Volume};

impl Volume<'_> {
    /// Weighs the reading against a larger part of the tree than opening did, as the first
    /// change would. Returns the reason for doubting it, which [`info`](Self::info) then has too.
    pub fn confirm(&mut self) -> Option<&'static str> {
        if !self.trust.thorough {
            let doubt = format::reconsider(&mut *self.store.cache.disk.device, &self.store.layout);
            self.trust = Trust { doubt, thorough: doubt != Some(UNREADABLE_ROOT), ..self.trust };
        }
        self.trust.doubt
    }

    /// Succeeds if the reading is sure enough to write by, or is the caller's own choice.
    pub(crate) fn trusted(&self) -> Result<()> {
        let odd = self.trust.odd_superblock.then_some("its superblock's lists make no sense");
        match self.trust.doubt.or(odd).filter(|_| !self.trust.named) {
            None => Ok(()),
            Some(UNREADABLE_ROOT) => Err(error!(Io, "nothing is written to it: {UNREADABLE_ROOT}")),
            Some(doubt) => Err(error!(
                ReadOnly,
                "it is doubtful that this is a {0} volume: {doubt}. Nothing is written to it \
                 unless you name the format, with -t {0}",
                self.store.layout.format
            )),
        }
    }
}
