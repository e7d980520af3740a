//! The images that other systems wrote: reading, checking and changing them.

use crate::model::exercise;
use crate::support::*;
use fsmod::{Format, RamDisk, State, Verdict, Volume};

/// Each image, its format, and where in it the volume begins.
const SAMPLES: &[(&str, Format, usize)] = &[
    ("made/v6-A.img", Format::V6, 0),
    ("outside/v6-rk05.dsk", Format::V6, 0),
    ("made/v7-A.img", Format::V7, 0),
    ("outside/v7-C.img", Format::V7, 0),
    ("outside/v7-rp04.dsk", Format::V7, 0),
    ("outside/v7-rp04.dsk", Format::V7, 9_416_704),
    ("made/bsd211-A.img", Format::Bsd211, 0),
    ("made/bsd211-fsckbug.img", Format::Bsd211, 0),
    ("outside/bsd211-C.img", Format::Bsd211, 0),
    ("outside/bsd211-mscp.dsk", Format::Bsd211, 0),
    ("made/v8-1k-A.img", Format::V10Small, 0),
    ("made/v8-1k-C.img", Format::V10Small, 0),
    ("made/v8-4k-A.img", Format::V10Large, 0),
    ("made/v10-4k-A.img", Format::V10Large, 0),
    ("made/v10-4kbig-A.img", Format::V10Large, 0),
    ("made/sysv-3b1-be.img", Format::SysV2, 0),
    ("made/sysv2-1k-be.img", Format::SysV2, 0),
    ("made/sysv2-1k.img", Format::SysV2, 0),
    ("made/sysv2-2k.img", Format::SysV2, 0),
    ("made/sysv2-512.img", Format::SysV2, 0),
    ("made/sysv4-1k-be.img", Format::SysV4, 0),
    ("outside/sysv4-512.img", Format::SysV4, 0),
    ("outside/sysv4-1k.img", Format::SysV4, 0),
    ("outside/sysv4-2k.img", Format::SysV4, 0),
    ("outside/xenix-1k.img", Format::Xenix, 0),
    ("made/coherent.img", Format::Coherent, 0),
    ("made/coherent-mbr.img", Format::Coherent, 32_256),
    ("made/minix1-14.img", Format::Minix1, 0),
    ("made/minix1-30.img", Format::Minix1, 0),
    ("made/minix2-14.img", Format::Minix2, 0),
    ("made/minix2-30.img", Format::Minix2, 0),
    ("made/minix3.img", Format::Minix3, 0),
    ("made/bfs-linux.img", Format::Bfs, 0),
    ("outside/bfs-svr42.img", Format::Bfs, 0),
    ("outside/svr42-vtoc.img", Format::Bfs, 516_096),
    ("made/ffs43-le-openbsd.img", Format::Ffs43, 0),
    ("made/ffs44-le-openbsd.img", Format::Ffs44, 0),
    ("made/ffs44-le-makefs.img", Format::Ffs44, 0),
    ("made/ffs44-be-makefs.img", Format::Ffs44, 0),
    ("made/openbsd-disklabel.img", Format::Ffs44, 32_256),
    ("outside/openbsd-2.8-floppy.img", Format::Ffs44, 0),
];

pub fn load(name: &str, offset: usize) -> RamDisk {
    println!("{name} at {offset}");
    RamDisk(testkit::image(name).split_off(offset))
}

#[test]
#[ignore = "needs ../shared"]
fn every_sample_is_detected_and_sound_and_left_unchanged() {
    for &(name, format, offset) in SAMPLES {
        let mut disk = load(name, offset);
        let mut volume = open(&mut disk);
        assert_eq!((volume.info().format, volume.info().state), (format, State::Clean));
        let report = volume.repair().unwrap();
        assert_eq!((report.verdict(), told(&report)), (Verdict::Clean, String::new()));
        volume.close().unwrap();
        assert_eq!(volume.counters().writes, 0);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn small_samples_match_their_manifests_and_take_changes() {
    let small = SAMPLES.iter().filter(|(name, ..)| {
        !["-C", "big", "rp04", "vtoc", "bug"].iter().any(|mark| name.contains(mark))
    });
    for (seed, &(name, _, offset)) in (0..).zip(small) {
        let mut disk = load(name, offset);
        let mut volume = Volume::open_writable(&mut disk, &options()).unwrap();
        assert_eq!(manifest(&mut volume), testkit::manifest(name));
        shorten_sparse_files(&mut volume);
        volume.unmount().unwrap();
        exercise(&mut disk, &options(), seed, 1);
    }
}

/// The model keeps holes as zeros, and some samples have very large ones.
pub fn shorten_sparse_files(volume: &mut Volume<'_>) {
    let mut pending = vec![volume.root()];
    while let Some(directory) = pending.pop() {
        for (_, ino) in list(volume, directory) {
            match volume.stat(ino).unwrap() {
                stat if stat.kind == fsmod::Kind::Directory => pending.push(ino),
                stat if stat.size > 1 << 20 => volume.truncate(ino, 1 << 20).unwrap(),
                _ => {}
            }
        }
    }
}
