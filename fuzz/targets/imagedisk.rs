//! The ImageDisk reader. The input is what follows the file's comment.
#![no_main]

use fsmod::{BlockDevice, SECTOR_SIZE, Sector};
use std::sync::LazyLock;

const UNPACK_LIMIT: u64 = 256 << 10;

static FOLDER: LazyLock<testkit::TempDir> = LazyLock::new(|| testkit::tempdir().unwrap());

libfuzzer_sys::fuzz_target!(|tracks: &[u8]| {
    let path = FOLDER.path().join("disk.imd");
    std::fs::write(&path, [b"IMD 1.18\x1a", tracks].concat()).unwrap();
    if let Ok(mut image) = oldfs::Image::open(&path, UNPACK_LIMIT) {
        assert!(Sector(image.sectors()).offset() <= UNPACK_LIMIT);
        for sector in [0, image.sectors() / 2, image.sectors()] {
            let _ = image.read(Sector(sector), &mut [0; SECTOR_SIZE]);
        }
    }
});
