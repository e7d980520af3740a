//! What the engine's tests share: every variant of every format, and manifests.

use fsmod::{Escaped, Format, Ino, Kind, MkfsOptions, NewNode, Options, RamDisk, Verdict, Volume};
use sha2::{Digest, Sha256};
use std::sync::Arc;

pub const NOW: i64 = 1_000_000_000;

pub fn options() -> Options {
    let mut options = Options::default();
    options.clock = Arc::new(|| NOW);
    options
}

/// As small as the cache and the inode table go.
pub fn tiny_options() -> Options {
    let mut options = options();
    (options.cache_bytes, options.inode_slots, options.bypass_bytes) = (0, 0, 4096);
    options
}

pub fn writable_formats() -> impl Iterator<Item = Format> {
    Format::ALL.iter().copied().filter(|format| format.is_writable())
}

pub fn plain(format: Format) -> MkfsOptions {
    variant(format, |_| {})
}

pub fn variant(format: Format, change: impl FnOnce(&mut MkfsOptions)) -> MkfsOptions {
    let mut options = MkfsOptions::new(format);
    options.time = NOW;
    change(&mut options);
    options
}

/// Every format in every block size, byte order and name length that it has.
pub fn variants() -> Vec<MkfsOptions> {
    let mut all = Vec::new();
    for format in writable_formats() {
        let (sizes, names): (&[u32], &[u32]) = match format {
            Format::SysV2 | Format::SysV4 => (&[512, 1024, 2048], &[14]),
            Format::Xenix => (&[512, 1024], &[14]),
            Format::Minix1 | Format::Minix2 => (&[1024], &[14, 30]),
            Format::Minix3 => (&[1024, 4096], &[60]),
            Format::Ffs43 | Format::Ffs44 => (&[4096, 8192], &[255]),
            _ => {
                all.push(plain(format));
                continue;
            }
        };
        for (&size, &name) in
            sizes.iter().flat_map(|size| names.iter().map(move |name| (size, name)))
        {
            all.extend([false, true].map(|big| {
                variant(format, |o| {
                    (o.block_size, o.name_length, o.big_endian) = (Some(size), Some(name), big)
                })
            }));
        }
    }
    all.push(variant(Format::SysV2, |o| o.three_b1 = true));
    all.push(variant(Format::V7, |o| o.big_endian = true));
    all.push(variant(Format::V7, |o| o.little_endian = true));
    all.push(variant(Format::V7, |o| o.interleave = Some((3, 500))));
    all.push(variant(Format::Ffs44, |o| (o.fragment_size, o.minfree) = (Some(4096), Some(0))));
    all.push(variant(Format::Ffs44, |o| {
        (o.block_size, o.fragment_size) = (Some(4096), Some(4096))
    }));
    all
}

pub fn new_disk(options: &MkfsOptions, bytes: usize) -> RamDisk {
    // Not zeros, so that anything left uninitialised shows.
    let mut disk = RamDisk(vec![0xA5; bytes]);
    fsmod::mkfs(&mut disk, options).unwrap_or_else(|error| panic!("{options:?}: {error}"));
    disk
}

pub fn open(disk: &mut RamDisk) -> Volume<'_> {
    Volume::open_writable(disk, &options()).unwrap()
}

/// Puts a copy of the disk in a file, for other programs to look at.
pub fn with_file<T>(disk: &RamDisk, use_it: impl FnOnce(&std::path::Path) -> T) -> T {
    let folder = testkit::tempdir().unwrap();
    let path = folder.path().join("volume.img");
    std::fs::write(&path, &disk.0).unwrap();
    use_it(&path)
}

pub fn put(volume: &mut Volume<'_>, directory: Ino, name: &str, data: &[u8]) -> Ino {
    let ino = volume.create(directory, name.as_bytes(), &NewNode::new(Kind::File, 0o644)).unwrap();
    volume.write_all(ino, 0, data).unwrap();
    ino
}

pub fn contents(volume: &mut Volume<'_>, ino: Ino) -> Vec<u8> {
    let mut data = vec![0xEE; volume.stat(ino).unwrap().size as usize];
    assert_eq!(volume.read(ino, 0, &mut data).unwrap(), data.len());
    data
}

/// A directory's names and inodes, without the dots.
pub fn list(volume: &mut Volume<'_>, directory: Ino) -> Vec<(Vec<u8>, Ino)> {
    let mut cursor = 0;
    let entries = std::iter::from_fn(|| volume.read_dir(directory, &mut cursor).unwrap());
    entries
        .filter(|entry| entry.name != b"." && entry.name != b"..")
        .map(|entry| (entry.name, entry.ino))
        .collect()
}

pub fn told(report: &fsmod::Report) -> String {
    report.findings.iter().map(|finding| format!("{finding}\n")).collect()
}

#[track_caller]
pub fn assert_clean(disk: &mut RamDisk) {
    let mut volume = Volume::open(disk, &options()).unwrap();
    let report = volume.check().unwrap();
    assert_eq!(report.verdict(), Verdict::Clean, "{}: {}", volume.info().format, told(&report));
}

fn sha256(data: &[u8]) -> String {
    Sha256::digest(data).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A volume's contents in the form of the sample images' manifests.
pub fn manifest(volume: &mut Volume<'_>) -> String {
    let (mut rows, mut pending) = (Vec::new(), vec![(String::new(), volume.root())]);
    while let Some((prefix, directory)) = pending.pop() {
        for (name, ino) in list(volume, directory) {
            let (path, stat) = (format!("{prefix}/{}", Escaped(&name)), volume.stat(ino).unwrap());
            let (size, device) = (stat.size, stat.device);
            let (letter, rest) = match stat.kind {
                Kind::File => ('f', format!("{size}\t{}", sha256(&contents(volume, ino)))),
                Kind::Symlink => {
                    ('l', format!("{size}\t{}", Escaped(&volume.read_link(ino).unwrap())))
                }
                Kind::CharDevice => ('c', format!("-\t{},{}", device.major, device.minor)),
                Kind::BlockDevice => ('b', format!("-\t{},{}", device.major, device.minor)),
                Kind::Directory => ('d', "-\t-".into()),
                Kind::Fifo => ('p', "-\t-".into()),
                Kind::Socket => ('s', "-\t-".into()),
            };
            rows.push(format!(
                "{path}\t{letter}\t{:04o}\t{}\t{}\t{}\t{rest}\n",
                stat.permissions, stat.uid, stat.gid, stat.links
            ));
            pending.extend((stat.kind == Kind::Directory).then_some((path, ino)));
        }
    }
    rows.sort();
    rows.concat()
}
