//! Tables that sfdisk and sgdisk made, and ours as sfdisk reads it.

use crate::{assert_lists, blank, poke, volume};
use fsmod::locate::{Mbr, Partition};
use fsmod::{Format, RamDisk};
use std::{fs, process::Command};

/// Runs a shell command on the disk, as the file `disk`.
fn run(disk: &mut RamDisk, command: &str) {
    let folder = testkit::tempdir().unwrap();
    let path = folder.path().join("disk");
    fs::write(&path, &disk.0).unwrap();
    let script = format!("PATH=$PATH:/usr/sbin:/sbin; {command}");
    let mut shell = Command::new("sh");
    testkit::output_of(shell.args(["-c", &script]).current_dir(&folder));
    disk.0 = fs::read(&path).unwrap();
}

fn sfdisk(disk: &mut RamDisk, script: &str) {
    run(disk, &format!("echo '{script}' | sfdisk -q disk"));
}

#[test]
#[ignore = "needs sfdisk"]
fn primary_and_logical_partitions() {
    let mut disk = blank(20480);
    sfdisk(&mut disk, "2048,800,63\n4096,16384,5\n6144,800,81\n10240,800,82\n14336,800,a5");
    poke(&mut disk, 2048, 0, &volume(Format::SysV4, "one"));
    poke(&mut disk, 6144, 0, &volume(Format::Minix3, "five"));
    poke(&mut disk, 14336, 0, &volume(Format::Ffs44, "seven"));
    assert_lists(&mut disk, "1=one 5=five 7=seven");
}

#[test]
#[ignore = "needs sgdisk"]
fn gpt_from_either_copy() {
    let mut disk = blank(8192);
    run(&mut disk, "sgdisk -n 1:2048:+800 -n 100:4096:+800 disk");
    poke(&mut disk, 2048, 0, &volume(Format::Bfs, "one"));
    poke(&mut disk, 4096, 0, &volume(Format::V6, "hundred"));
    assert_lists(&mut disk, "1=one 100=hundred");
    // The first copy's entries, and then its header too.
    for (sector, offset) in [(2, 33), (1, 80)] {
        poke(&mut disk, sector, offset, &[0xFF]);
        assert_lists(&mut disk, "1=one 100=hundred");
    }
}

#[test]
#[ignore = "needs sfdisk"]
fn sun_label() {
    const CYLINDER: usize = 255 * 63;
    let mut disk = blank(3 * CYLINDER);
    poke(&mut disk, 0, 0, &volume(Format::Ffs43, "root"));
    poke(&mut disk, 2 * CYLINDER, 0, &volume(Format::Ffs43, "usr"));
    let script = format!("label: sun\n0,{CYLINDER},2\n{},{CYLINDER},4", 2 * CYLINDER);
    run(
        &mut disk,
        &format!("echo '{script}' | sfdisk -q --wipe never --wipe-partitions never disk"),
    );
    assert_lists(&mut disk, "a=root b=usr");
}

#[test]
#[ignore = "needs sfdisk"]
fn our_mbr_is_the_one_that_sfdisk_writes() {
    let mut disk = blank(1);
    let script = "2048,6000000,63,*\n6002048,30000000,81";
    run(
        &mut disk,
        &format!("truncate -s 20G disk; echo '{script}' | sfdisk -q disk; truncate -s 512 disk"),
    );
    let partition = |active, kind, start, sectors| Some(Partition { active, kind, start, sectors });
    let table = Mbr {
        signature: true,
        partitions: [
            partition(true, 0x63, 2048, 6_000_000),
            partition(false, 0x81, 6_002_048, 30_000_000),
            None,
            None,
        ],
    };
    let mut ours = [0; 512];
    table.encode(&mut ours);
    assert_eq!(ours[446..], disk.0[446..]);
    assert_eq!(Mbr::read(&mut disk).unwrap(), table);
}
