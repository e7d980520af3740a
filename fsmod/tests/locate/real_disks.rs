//! Disks that the original systems partitioned.

use crate::swapped;
use fsmod::locate::{self, Scan};
use fsmod::{RamDisk, SECTOR_SIZE};

/// Every volume's name, first byte and format.
fn places(disk: &mut RamDisk, scan: Scan) -> String {
    let found = locate::volumes(disk, None, scan).unwrap().into_iter();
    let describe = |found: locate::Found| {
        format!("{} {} {}", found.name, found.place.start.offset(), found.info.unwrap().format)
    };
    found.map(describe).collect::<Vec<_>>().join(", ")
}

const SVR42: &str = "1s10 516096 bfs, 1s3 30965760 sysv4, 1s4 33546240 sysv4, 1s11 38191104 sysv4";

#[test]
#[ignore = "needs ../shared"]
fn every_volume_and_nothing_else_is_found() {
    for (name, expected) in [
        ("made/coherent-mbr.img", "1 32256 coherent"),
        ("made/openbsd-disklabel.img", "1a 32256 ffs44, 1d 5160960 ffs43"),
        ("outside/openbsd-2.8-floppy.img", "a 0 ffs44"),
        ("outside/bsd211-mscp.dsk", "a 0 bsd211"),
        ("outside/svr42-vtoc.img", SVR42),
        ("outside/v6-rk05.dsk", "1 0 v6"),
        ("outside/v7-rp04.dsk", "1 0 v7, 2 9416704 v7"),
    ] {
        let mut disk = RamDisk(testkit::image(name));
        assert_eq!(places(&mut disk, Scan::Nearby), expected, "{name}");
        assert_eq!(places(&mut disk, Scan::Full), expected, "{name}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_system_v_partition_is_understood_by_itself() {
    let partition = testkit::image("outside/svr42-vtoc.img").split_off(63 * SECTOR_SIZE);
    let found = places(&mut RamDisk(partition), Scan::Never);
    assert!(found.starts_with("s10 483840 bfs, s3 30933504 sysv4"), "{found}");
}

#[test]
#[ignore = "needs ../shared"]
fn scanning_alone_finds_what_the_table_named() {
    let mut disk = RamDisk(testkit::image("outside/svr42-vtoc.img"));
    disk.0[..100 * SECTOR_SIZE].fill(0);
    assert_eq!(
        places(&mut disk, Scan::Fallback),
        "1 516096 bfs, 2 30965760 sysv4, 3 33546240 sysv4, 4 38191104 sysv4"
    );
}

#[test]
#[ignore = "needs ../shared"]
fn a_swapped_dump_of_each_format_is_seen_through() {
    for name in [
        "v6-A",
        "v7-A",
        "bsd211-A",
        "v8-1k-A",
        "v10-4k-A",
        "sysv2-1k",
        "sysv2-1k-be",
        "sysv-3b1-be",
        "coherent",
        "minix1-14",
        "minix2-30",
        "minix3",
        "bfs-linux",
        "ffs44-be-makefs",
        "ffs43-le-openbsd",
    ] {
        let mut disk = RamDisk(testkit::image(&format!("made/{name}.img")));
        let mut expected = locate::volumes(&mut disk, None, Scan::Never).unwrap();
        assert!(expected[0].info.is_ok() && !expected[0].place.swapped, "{name}");
        expected[0].place.swapped = true;
        assert_eq!(
            locate::volumes(&mut swapped(&disk), None, Scan::Never).unwrap(),
            expected,
            "{name}"
        );
    }
}
