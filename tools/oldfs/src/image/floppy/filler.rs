//! Finds the sectors that a flux tool could not read, and filled with a text.

use super::SMALLEST_SECTOR;
use crate::image::fields::read_some;
use crate::image::losses::Losses;
use std::fs::File;
use std::io;

const FILLER: &[u8; 16] = b"-=[BAD SECTOR]=-";
/// Those tools read only floppies. On a larger disk, the text is some file's own:
/// a floppy's image, perhaps.
const MAX_IMAGE_BYTES: u64 = 4 << 20;

/// Adds the filled sectors of a raw image to its losses.
pub fn find(file: &File, bytes: u64, losses: &mut Losses) -> io::Result<()> {
    if bytes > MAX_IMAGE_BYTES {
        return Ok(());
    }
    let mut image = vec![0; bytes as usize];
    read_some(file, 0, &mut image)?;
    let known = losses.unreadable.bytes();
    let starts = (0..).step_by(SMALLEST_SECTOR);
    for (sector, start) in image.as_chunks::<SMALLEST_SECTOR>().0.iter().zip(starts) {
        if sector.as_chunks().0.iter().all(|piece| piece == FILLER) {
            losses.unreadable.insert(start..start + SMALLEST_SECTOR as u64);
        }
    }
    if let filled @ 1.. = losses.unreadable.bytes() - known {
        losses.damage.push(format!(
            "{filled} bytes were unreadable when the disk was imaged, and hold the filler \"{}\"",
            FILLER.escape_ascii()
        ));
    }
    Ok(())
}
