//! Telling formats apart, also where one was made over another.

use crate::support::*;
use fsmod::{ErrorKind, Format, RamDisk, probe};
use std::process::Command;

const BYTES: usize = 4 << 20;

fn used(format: Format) -> RamDisk {
    let mut disk = new_disk(&plain(format), BYTES);
    let mut volume = open(&mut disk);
    let root = volume.root();
    put(&mut volume, root, "old", &[7; 50_000]);
    volume.unmount().unwrap();
    disk
}

/// Runs another project's formatter, which leaves alone what it does not need.
fn reformatted(disk: &RamDisk, command: &[&str]) -> RamDisk {
    with_file(disk, |path| {
        testkit::output_of(Command::new(command[0]).args(&command[1..]).arg(path));
        RamDisk(std::fs::read(path).unwrap())
    })
}

#[test]
fn our_mkfs_leaves_no_trace_of_the_old_format() {
    for old in writable_formats().map(used) {
        for new in writable_formats() {
            let mut disk = old.clone();
            fsmod::mkfs(&mut disk, &plain(new)).unwrap();
            assert_eq!(probe(&mut disk, None).map(|info| info.format), Ok(new));
        }
    }
}

/// The original formatters spared all that came before their superblock.
#[test]
fn a_superblock_that_survives_in_the_boot_area_is_passed_over() {
    let spared = [
        (Format::Ffs44, 8192),
        (Format::V10Large, 4096),
        (Format::Minix3, 1024),
        (Format::Bsd211, 1024),
        (Format::V7, 512),
    ];
    for (new, boot_area) in spared {
        for old in writable_formats().filter(|&old| old != new) {
            let mut disk = used(old);
            let mut fresh = RamDisk::zeroed(BYTES);
            fsmod::mkfs(&mut fresh, &plain(new)).unwrap();
            // They wrote only what they needed, so the old root may survive too.
            let mut volume = open(&mut fresh);
            let mut written = Vec::new();
            volume
                .survey(&mut |region| {
                    written.push(
                        region.offset.max(boot_area) as usize
                            ..(region.offset + region.length) as usize,
                    )
                })
                .unwrap();
            drop(volume);
            for bytes in written.into_iter().filter(|bytes| !bytes.is_empty()) {
                disk.0[bytes.clone()].copy_from_slice(&fresh.0[bytes]);
            }
            assert_eq!(probe(&mut disk, None).map(|info| info.format), Ok(new), "over {old}");
        }
    }
}

#[test]
#[ignore = "needs util-linux and e2fsprogs"]
fn other_formatters_over_every_format() {
    for format in writable_formats() {
        let old = used(format);
        let found = |command| probe(&mut reformatted(&old, command), None).map(|info| info.format);
        assert_eq!(found(&["mkfs.minix", "-1"]), Ok(Format::Minix1), "over {format}");
        assert_eq!(found(&["mkfs.minix", "-3"]), Ok(Format::Minix3), "over {format}");
        assert_eq!(found(&["mkfs.bfs", "-N", "256"]), Ok(Format::Bfs), "over {format}");
        let error = found(&["mkfs.ext2", "-qF", "-E", "nodiscard"]).unwrap_err();
        assert!(error.to_string().contains("ext2"), "over {format}: {error}");
    }
}

#[test]
fn two_sound_readings_are_both_named() {
    // So small a V7 volume fits, whole, in the boot area of an FFS.
    let mut disk = used(Format::Ffs44);
    disk.0[..8192].copy_from_slice(&new_disk(&plain(Format::V7), 8192).0);
    let error = probe(&mut disk, None).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Ambiguous);
    assert_eq!(error.to_string(), "this volume can be read as v7 and as ffs44; choose one with -t");
    for format in [Format::V7, Format::Ffs44] {
        assert_eq!(probe(&mut disk, Some(format)).map(|info| info.format), Ok(format));
    }
}

#[test]
fn relatives_are_named_and_refused() {
    let patched = |mut disk: RamDisk, at: usize, bytes: &[u8]| {
        disk.0[at..][..bytes.len()].copy_from_slice(bytes);
        disk
    };
    let blank = || RamDisk::zeroed(BYTES);
    let relatives = [
        ("UFS2", patched(blank(), 65536 + 1372, &[0x19, 0x01, 0x54, 0x19])),
        ("UFS2", patched(blank(), 65536 + 1372, &[0x19, 0x54, 0x01, 0x19])),
        ("ext2", patched(blank(), 1080, &[0x53, 0xEF])),
        ("FAT", patched(blank(), 0, b"\xEB\x3C\x90anything\0\x02\x01\x01\0\x02\xE0\0\x40\x0B\xF0")),
        ("AFS", patched(used(Format::SysV4), 520, &[0xFF, 0xFF])),
        ("EAFS", patched(used(Format::SysV4), 1016, &[0x21])),
        ("HP-UX", patched(blank(), 8192 + 1372, &[0x00, 0x09, 0x50, 0x14])),
        ("Cromix", patched(blank(), 514, b"cromix")),
        ("EAFS", patched(used(Format::SysV4), 1020, &[0x20])),
    ];
    for (name, mut disk) in relatives {
        let error = probe(&mut disk, None).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported, "{error}");
        assert!(error.to_string().contains(name), "{error}");
    }
}

#[test]
fn noise_is_no_volume() {
    let mut rng = fastrand::Rng::with_seed(2);
    for round in 0..300 {
        let mut disk = RamDisk::zeroed(round % 100 * 512);
        // Small numbers look more like a superblock than random ones do.
        disk.0.fill_with(|| if rng.u8(..4) == 0 { rng.u8(..=(round / 2) as u8) } else { 0 });
        assert_eq!(probe(&mut disk, None).unwrap_err().kind(), ErrorKind::Unrecognised);
    }
}

#[test]
fn coherent_is_told_from_v7_whatever_its_names_and_their_junk() {
    let mut coherent = used(Format::Coherent);
    coherent.0[512 + 484..512 + 496].fill(0);
    assert_eq!(probe(&mut coherent, None).unwrap().format, Format::Coherent);
    let mut v7 = used(Format::V7);
    fastrand::Rng::with_seed(3).fill(&mut v7.0[512 + 428..1024]);
    assert_eq!(probe(&mut v7, None).unwrap().format, Format::V7);
    // Only Coherent's free list ends in an empty piece, but V7's may be damaged.
    v7.0[BYTES / 64..][100 * 512..].fill(0);
    assert_eq!(probe(&mut v7, None).unwrap().format, Format::V7);
}

#[test]
fn the_wrong_format_is_refused_with_the_right_one() {
    let error = probe(&mut used(Format::Minix2), Some(Format::V7)).unwrap_err();
    assert_eq!(error.to_string(), "this is no v7 volume; it looks like minix2");
}
