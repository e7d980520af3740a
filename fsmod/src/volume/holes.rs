//! The holes that some original systems do not allow.
//!
//! BSD's kernels take it for granted that a file's last block is there. The checkers
//! of Coherent and V10 insist on it, and V10's also rejects an indirect block of zeros.

use crate::inode::Inode;
use crate::layout::BlockMap;
use crate::walk::Step;
use crate::{ErrorKind, Ino, Kind, Result, Volume};

/// Taking away an empty indirect block can empty the one above it.
const LEVELS: u8 = 3;

impl Volume<'_> {
    /// Gives a file that ends in a hole a last block of zeros, if its format needs one.
    /// A full disk is no error: it must not stop a file from being cut or repaired.
    pub(crate) fn fill_last_block(&mut self, ino: Ino) -> Result<()> {
        let inode = self.iget(ino)?;
        let needed = self.store.layout.files_end_in_data() && inode.stat.kind == Kind::File;
        let Some(last) = inode.stat.size.checked_sub(1).filter(|_| needed) else {
            return Ok(());
        };
        if self.locate(&inode, last, 1)?.position.is_some() {
            return Ok(());
        }
        let is_full = |outcome: &Result<_>| {
            outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::NoSpace)
        };
        let mut outcome = self.write_piece(ino, last, &[0]);
        if is_full(&outcome) {
            // The blocks that were just cut off are free after this.
            self.commit()?;
            outcome = self.write_piece(ino, last, &[0]);
        }
        if !is_full(&outcome) {
            outcome?;
        }
        let stat = inode.stat;
        let filled = self.iget(ino)?;
        self.iupdate(&Inode { stat, ..filled })
    }

    /// Frees the indirect blocks that lead to nothing, in the caller's copy of an inode.
    pub(crate) fn release_empty_indirect(&mut self, inode: &mut Inode) -> Result<()> {
        let (BlockMap::Tree(tree), true) =
            (self.store.layout.map, self.store.layout.files_end_in_data())
        else {
            return Ok(());
        };
        let (length, mut empty) = (tree.fanout as usize * tree.width, alloc::vec::Vec::new());
        for level in 1..=LEVELS {
            self.store.walk(inode, 0, &mut |store, pointer| {
                if pointer.depth != level || !pointer.in_range {
                    return Ok(if pointer.depth > level { Step::Follow } else { Step::Skip });
                }
                let entries =
                    store.read_record(store.layout.position(pointer.run.start), length)?;
                if entries.bytes.iter().any(|&byte| byte != 0) {
                    return Ok(Step::Skip);
                }
                empty.push(pointer.run);
                Ok(Step::Clear)
            })?;
        }
        empty.into_iter().for_each(|run| self.free(inode, run));
        Ok(())
    }
}
