//! What we make and what we change, put before other systems.

use crate::model::exercise;
use crate::samples::{load, shorten_sparse_files};
use crate::support::*;
use fsmod::{Format, MkfsOptions, RamDisk};

use std::process::Command;

/// The most that the V6 judge's disk holds.
const VOLUME_BYTES: usize = 4872 * 512;

/// A new volume that has been filled and worked on.
fn made(options: &MkfsOptions) -> RamDisk {
    let mut disk = new_disk(options, VOLUME_BYTES);
    exercise(&mut disk, &tiny_options(), 7, 4);
    disk
}

/// Another system's volume that has been filled and worked on.
fn changed(name: &str) -> RamDisk {
    let mut disk = load(name, 0);
    let mut volume = open(&mut disk);
    shorten_sparse_files(&mut volume);
    volume.unmount().unwrap();
    exercise(&mut disk, &options(), 8, 4);
    disk
}

pub fn assert_approved(judge: &str, disk: &RamDisk) {
    with_file(disk, |path| testkit::assert_judged_clean(judge, path));
}

pub fn assert_linux_agrees(disk: &mut RamDisk) {
    let mut volume = open(disk);
    let (info, ours) = (volume.info(), manifest(&mut volume));
    drop(volume);
    let arguments: &[&str] = match info.format {
        Format::V7 => &["-t", "v7"],
        Format::SysV2 | Format::SysV4 | Format::Xenix => &["-t", "sysv"],
        Format::Minix1 | Format::Minix2 | Format::Minix3 => &["-t", "minix"],
        Format::Bfs => &["-t", "bfs"],
        Format::Ffs43 => &["-t", "ufs", "-o", "ufstype=old"],
        Format::Ffs44 => &["-t", "ufs", "-o", "ufstype=44bsd"],
        format => panic!("Linux cannot mount {format}"),
    };
    let theirs = with_file(disk, |path| testkit::linux_manifest(path, arguments));
    let difference = ours.lines().zip(theirs.lines()).find(|(ours, theirs)| ours != theirs);
    assert!(ours == theirs, "{info:?}: {difference:?}");
}

#[test]
#[ignore = "needs ../shared"]
fn the_sixth_edition_approves() {
    assert_approved("judge-v6", &made(&plain(Format::V6)));
    assert_approved("judge-v6", &changed("made/v6-A.img"));
}

#[test]
#[ignore = "needs ../shared"]
fn the_seventh_edition_approves() {
    assert_approved("judge-v7", &made(&variant(Format::V7, |o| o.interleave = Some((3, 500)))));
    assert_approved("judge-v7", &changed("made/v7-A.img"));
}

#[test]
#[ignore = "needs ../shared"]
fn bsd29_approves() {
    assert_approved("judge-bsd29", &made(&plain(Format::Bsd29)));

    // The sample has lost two blocks, by its own fsck and by ours. That also shows that the judge can object.
    let mut disk = RamDisk(testkit::case("bsd29-rl02.dsk"));
    assert_eq!(with_file(&disk, testkit::bsd29_complaints)[0], "2 BLK(S) MISSING");
    let mut volume = open(&mut disk);
    let before = manifest(&mut volume);
    assert!(told(&volume.repair().unwrap()).starts_with("2 blocks, from 1689 on, are lost"));
    assert_eq!(manifest(&mut volume), before);
    let root = volume.root();
    put(&mut volume, root, "long", "a line of text\n".repeat(20_000).as_bytes());
    volume.unlink(root, b"unix").unwrap();
    volume.unmount().unwrap();
    assert_approved("judge-bsd29", &disk);
    let commands = ["/etc/mount /dev/rl2 /mnt", "grep -c '^a line of text$' /mnt/long"];
    let said = with_file(&disk, |path| testkit::ask_bsd29(path, &commands));
    assert_eq!(said, ["", "20000"]);
}

#[test]
#[ignore = "needs ../shared"]
fn bsd211_approves() {
    assert_approved("judge-bsd211", &made(&plain(Format::Bsd211)));
    assert_approved("judge-bsd211", &changed("made/bsd211-A.img"));
}

#[test]
#[ignore = "needs ../shared"]
fn openbsd_approves_a_new_ffs44() {
    assert_approved("judge-ffs", &made(&plain(Format::Ffs44)));
}

#[test]
#[ignore = "needs ../shared"]
fn openbsd_approves_a_new_ffs43() {
    assert_approved("judge-ffs", &made(&variant(Format::Ffs43, |o| o.block_size = Some(4096))));
}

#[test]
#[ignore = "needs ../shared"]
fn openbsd_approves_its_own_ffs44_changed() {
    assert_approved("judge-ffs", &changed("made/ffs44-le-openbsd.img"));
}

#[test]
#[ignore = "needs ../shared"]
fn openbsd_approves_its_own_ffs43_changed() {
    assert_approved("judge-ffs", &changed("made/ffs43-le-openbsd.img"));
}

#[test]
#[ignore = "needs ../shared and fsck.minix"]
fn fsck_minix_approves() {
    let is_minix =
        |o: &MkfsOptions| matches!(o.format, Format::Minix1 | Format::Minix2 | Format::Minix3);
    let readable = |o: &MkfsOptions| is_minix(o) && !o.big_endian && o.block_size == Some(1024);
    let new = variants().into_iter().filter(readable).map(|options| made(&options));
    for disk in
        new.chain(["made/minix1-14.img", "made/minix2-30.img", "made/minix3.img"].map(changed))
    {
        with_file(&disk, |path| {
            testkit::output_of(Command::new("fsck.minix").arg("-fm").arg(path))
        });
    }
}

#[test]
#[ignore = "needs ../shared"]
fn linux_reads_what_we_make() {
    let usual =
        [Format::V7, Format::SysV4, Format::Xenix, Format::Minix1, Format::Bfs, Format::Ffs43];
    let unusual = [
        variant(Format::SysV2, |o| (o.block_size, o.big_endian) = (Some(2048), true)),
        variant(Format::Minix2, |o| o.name_length = Some(30)),
        variant(Format::Minix3, |o| o.block_size = Some(4096)),
        variant(Format::Ffs44, |o| o.big_endian = true),
    ];
    for options in usual.map(plain).into_iter().chain(unusual) {
        assert_linux_agrees(&mut made(&options));
    }
}

/// V7's own disk is changed and read by the kernel's tests.
#[test]
#[ignore = "needs ../shared"]
fn linux_reads_what_we_change() {
    for name in [
        "outside/sysv4-512.img",
        "outside/xenix-1k.img",
        "outside/bfs-svr42.img",
        "made/minix3.img",
        "made/ffs44-le-openbsd.img",
    ] {
        assert_linux_agrees(&mut changed(name));
    }
}
