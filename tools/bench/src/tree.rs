//! Trees of files for the host's tools to copy. They are the same on every run.

use anyhow::Result;
use std::{fs, path::Path};

/// Most files are small, and a few large ones hold most of the bytes. These are
/// the sizes of ten files in a row, in hundredths of the mean.
const SIZES: [usize; 10] = [2, 30, 7, 120, 1, 15, 550, 4, 211, 60];

/// Makes `files` files, `per_folder` to a folder, with about `bytes` in all.
pub fn grow(top: &Path, files: usize, per_folder: usize, bytes: usize) -> Result<()> {
    let mut state = 1u64;
    let mut noise = std::iter::repeat_with(|| {
        // Marsaglia's xorshift: no run of zeros, which a tool might skip.
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        state.to_le_bytes()
    });
    for (index, share) in SIZES.iter().cycle().take(files).enumerate() {
        let folder = top.join(format!("folder{}", index / per_folder));
        if index % per_folder == 0 {
            fs::create_dir_all(&folder)?;
        }
        let size = (bytes * share).div_ceil(100 * files);
        let words: Vec<_> = noise.by_ref().take(size.div_ceil(size_of::<u64>())).collect();
        fs::write(folder.join(format!("file{index}")), &words.as_flattened()[..size])?;
    }
    Ok(())
}
