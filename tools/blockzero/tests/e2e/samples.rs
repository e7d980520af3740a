//! Small inputs that the tests make for themselves.

use fsmod::{Format, MkfsOptions, Options, RamDisk, Volume};
use std::{fs, path::Path};

pub const CONTROLLERS: [&str; 2] = ["virtio", "ata"];

/// Bytes that never repeat, so that a sector in the wrong place shows.
pub fn noise(length: usize) -> Vec<u8> {
    let next = |state: &u64| Some(state.wrapping_mul(6364136223846793005).wrapping_add(1));
    let states = std::iter::successors(Some(length as u64), next);
    states.map(|state| (state >> 56) as u8).take(length).collect()
}

/// A V7 volume of `bytes` that holds these files.
pub fn volume(bytes: usize, files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut disk = RamDisk::zeroed(bytes);
    fsmod::mkfs(&mut disk, &MkfsOptions::new(Format::V7)).unwrap();
    let mut volume = Volume::open_writable(&mut disk, &Options::default()).unwrap();
    for (path, contents) in files {
        oldfs::put_bytes(&mut volume, path.as_bytes(), contents, 0o644).unwrap();
    }
    volume.unmount().unwrap();
    disk.0
}

/// Opens the first volume on a disk, lets `work` at it, and closes it.
pub fn with_volume<T>(disk: &Path, work: impl FnOnce(&mut Volume) -> T) -> T {
    let mut image = oldfs::Image::open_writable(disk).unwrap();
    let found = fsmod::locate::volumes(&mut image, None, fsmod::locate::Scan::Never).unwrap();
    let mut volume =
        Volume::open_writable(found[0].place.open(&mut image), &Options::default()).unwrap();
    let result = work(&mut volume);
    volume.unmount().unwrap();
    result
}

/// Requires that the first volume on a disk was closed, and has no faults.
#[track_caller]
pub fn assert_sound(disk: &Path) {
    let (state, report) =
        with_volume(disk, |volume| (volume.info().state, volume.check().unwrap()));
    assert_eq!(state, fsmod::State::Clean);
    assert_eq!(report.verdict(), fsmod::Verdict::Clean, "{:?}", report.findings);
}

/// A file on the first volume of a disk.
pub fn file_on(disk: &Path, path: &str) -> Vec<u8> {
    with_volume(disk, |volume| {
        let file = volume.namei(path.as_bytes(), fsmod::Follow::Yes).unwrap();
        let mut bytes = vec![0; volume.stat(file).unwrap().size as usize];
        assert_eq!(volume.read(file, 0, &mut bytes).unwrap(), bytes.len());
        bytes
    })
}

/// A static Linux program that consists of this machine code.
pub fn program(code: &[u8]) -> Vec<u8> {
    const BASE: u64 = 0x40_0000;
    const FILE_HEADER: u64 = 64;
    const HEADERS: u64 = FILE_HEADER + 56;
    let size = HEADERS + code.len() as u64;
    let fields: &[(u64, usize)] = &[
        (0x01_01_02_46_4c_45_7f, 8),
        (0, 8), // "\x7fELF", 64 bits, little-endian
        (2, 2),
        (62, 2),
        (1, 4), // an executable, for x86-64
        (BASE + HEADERS, 8),
        (FILE_HEADER, 8),
        (0, 8),
        (0, 4), // entry, segments, no sections
        (FILE_HEADER, 2),
        (HEADERS - FILE_HEADER, 2),
        (1, 2),
        (0, 6), // one segment:
        (1, 4),
        (5, 4),
        (0, 8),
        (BASE, 8),
        (BASE, 8),
        (size, 8),
        (size, 8),
        (4096, 8), // the whole file, to run
    ];
    let headers =
        fields.iter().flat_map(|&(value, width)| value.to_le_bytes().into_iter().take(width));
    headers.chain(code.iter().copied()).collect()
}

/// Writes a file that may be executed.
pub fn write_executable(path: &Path, contents: &[u8]) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, contents).unwrap();
    fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
}
