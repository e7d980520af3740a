//! Opens a fuzzer's input as an image file.

use fsmod::{BlockDevice, SECTOR_SIZE, Sector};
use std::path::PathBuf;
use std::sync::LazyLock;

const UNPACK_LIMIT: u64 = 256 << 10;
/// A virtual disk may be this much larger, if the rest is zeros.
const SPARSENESS: u64 = 16;

static FOLDER: LazyLock<testkit::TempDir> = LazyLock::new(|| testkit::tempdir().unwrap());

/// Writes the input to a file, with `magic` at byte `at`, so that one reader gets every input.
pub fn save(input: &[u8], at: usize, magic: &[u8]) -> PathBuf {
    let mut bytes = input.to_vec();
    bytes.resize(bytes.len().max(at + magic.len()), 0);
    bytes[at..][..magic.len()].copy_from_slice(magic);
    let path = FOLDER.path().join("image");
    std::fs::write(&path, bytes).unwrap();
    path
}

/// Saves the input, and reads it if it opens.
pub fn open(input: &[u8], at: usize, magic: &[u8]) {
    let Ok(mut image) = oldfs::Image::open(&save(input, at, magic), UNPACK_LIMIT) else {
        return;
    };
    let sectors = image.sectors();
    assert!(Sector(sectors).offset() <= SPARSENESS * UNPACK_LIMIT);
    assert!(image.read(Sector(sectors), &mut [0; SECTOR_SIZE]).is_err());
    for sector in [0, sectors / 2, sectors.saturating_sub(1)].into_iter().filter(|&it| it < sectors)
    {
        // Only a loss that the user has heard of may fail a read, or a floppy's padding.
        let is_announced = !image.damage().is_empty() || !image.notices().is_empty();
        assert!(image.read(Sector(sector), &mut [0; SECTOR_SIZE]).is_ok() || is_announced);
    }
}
