//! Telling a path as the chain of blocks that leads to it.

use super::DEPTH_NAMES;
use crate::walk::{Pointer, Step};
use crate::{Escaped, Follow, Ino, Result, Volume};
use alloc::{format, string::String, vec, vec::Vec};

/// How many runs of a file's blocks are listed.
const MOST_RUNS: usize = 40;

impl Volume<'_> {
    /// The way from the superblock to a file's blocks, a line for each step.
    pub fn explain_path(&mut self, path: &[u8]) -> Result<Vec<String>> {
        let layout = &self.store.layout;
        let (position, root) = (layout.superblock_position, layout.root);
        let mut lines =
            vec![format!("the superblock is at byte {position}; the root is inode {root}")];
        let ino = self.resolve(path, Follow::No, |volume, directory, name| {
            lines.push(volume.tell_inode(directory)?);
            if let Some(found) = volume.find(directory, name)? {
                let inode = volume.iget(directory)?;
                let position = volume.locate(&inode, found.offset, 1)?.position.unwrap_or(0);
                lines.push(format!(
                    "  {}: entry \"{}\" names inode {}",
                    volume.tell_place(position),
                    Escaped(name),
                    found.ino
                ));
            }
            Ok(())
        })?;
        lines.push(self.tell_inode(ino)?);
        self.tell_blocks(ino, &mut lines)?;
        Ok(lines)
    }

    fn tell_place(&self, position: u64) -> String {
        let unit = u64::from(self.store.layout.unit);
        format!("block {}, byte {}", position / unit, position % unit)
    }

    fn tell_inode(&mut self, ino: Ino) -> Result<String> {
        let stat = self.stat(ino)?;
        let place = self.tell_place(self.store.layout.inode_position(ino));
        Ok(format!("inode {ino} ({place}): {} of {} bytes", stat.kind, stat.size))
    }

    fn tell_blocks(&mut self, ino: Ino, lines: &mut Vec<String>) -> Result<()> {
        let (mut inode, mut runs) = (self.iget(ino)?, Vec::<Pointer>::new());
        let per_block = self.store.layout.units_per_block();
        let next_index =
            |pointer: &Pointer| pointer.index + u64::from(pointer.run.length.div_ceil(per_block));
        self.store.walk(&mut inode, 0, &mut |_, pointer| {
            let full = runs.len() > MOST_RUNS;
            match runs.last_mut() {
                _ if full => return Ok(Step::Skip),
                Some(last)
                    if (last.depth, pointer.depth, last.run.end(), next_index(last))
                        == (0, 0, pointer.run.start.0, pointer.index) =>
                {
                    last.run.length += pointer.run.length;
                }
                _ => runs.push(pointer),
            }
            Ok(Step::Follow)
        })?;
        for pointer in runs.iter().take(MOST_RUNS) {
            let (run, index) = (pointer.run, pointer.index);
            lines.push(match usize::from(pointer.depth) {
                0 if run.length == 1 => format!("  block {}: file block {index}", run.start),
                0 => format!(
                    "  blocks {}-{}: file blocks {index}-{}",
                    run.start,
                    run.end() - 1,
                    next_index(pointer) - 1
                ),
                depth => format!(
                    "  block {}: {}, for file blocks from {index}",
                    run.start, DEPTH_NAMES[depth]
                ),
            });
        }
        lines.extend((runs.len() > MOST_RUNS).then(|| "  and so on".into()));
        Ok(())
    }
}
