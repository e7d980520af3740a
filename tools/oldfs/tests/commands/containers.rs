//! Images as people keep them.

use crate::{Work, assert_says, place_of};

const SECTOR: usize = 512;
const SECTORS_PER_TRACK: usize = 16;
/// Kinds of ImageDisk sector record.
const NO_DATA: u8 = 0;
const DATA: u8 = 1;
const FILLED: u8 = 2;
const READ_ERROR: u8 = 5;

/// A two-sided, interleaved ImageDisk file. `kind_of` gives each sector's record, or none.
fn imagedisk(raw: &[u8], kind_of: impl Fn(usize) -> Option<u8>) -> Vec<u8> {
    let mut file = b"IMD 1.18: 01/01/1990 00:00:00\r\na test\x1a".to_vec();
    for track in 0..raw.len() / SECTOR / SECTORS_PER_TRACK {
        let order = (0..SECTORS_PER_TRACK).map(|slot| slot * 3 % SECTORS_PER_TRACK);
        let records: Vec<_> = order
            .filter_map(|slot| Some((slot, kind_of(track * SECTORS_PER_TRACK + slot)?)))
            .collect();
        let (cylinder, head_with_map) = ((track / 2) as u8, (track % 2) as u8 | 0x80);
        file.extend([5, cylinder, head_with_map, records.len() as u8, 2]);
        file.extend(records.iter().map(|&(slot, _)| slot as u8 + 1));
        file.extend(records.iter().map(|_| cylinder));
        for (slot, kind) in records {
            let data = &raw[(track * SECTORS_PER_TRACK + slot) * SECTOR..][..SECTOR];
            match kind {
                NO_DATA => file.push(kind),
                DATA if data == [data[0]; SECTOR] => file.extend([FILLED, data[0]]),
                _ => file.extend([&[kind], data].concat()),
            }
        }
    }
    file
}

#[track_caller]
fn assert_reads_the_same(work: &Work, arguments: &str) -> String {
    let outcome = work.exits(0, &format!("oldfs manifest {arguments}"));
    assert_eq!(outcome.stdout, work.ok("oldfs manifest disk.img"), "{arguments}");
    outcome.stderr
}

#[test]
#[ignore = "needs xz, bzip2 and zip"]
fn containers_are_known_by_content_and_never_written() {
    let work = Work::with_disk("v7");
    let raw = std::fs::read(work.path("disk.img")).unwrap();
    std::fs::write(work.path("floppy"), imagedisk(&raw, |_| Some(DATA))).unwrap();
    for pack in [
        "gzip < disk.img",
        "xz < disk.img",
        "bzip2 < disk.img",
        "zip -q - tree/etc/motd disk.img",
        "zip -q0 stored.zip disk.img; cat stored.zip",
        "cat floppy",
        "gzip < floppy",
        "head -c 1M disk.img | xz; tail -c +1048577 disk.img | xz",
    ] {
        work.ok(&format!("({pack}) > 'vieux café.img'"));
        assert_eq!(assert_reads_the_same(&work, "'vieux café.img'"), "");
        work.fails("oldfs mkdir 'vieux café.img' /new", "read-only");
        work.fails("oldfs mkfs -t v7 'vieux café.img' --size 1M", "--force");
        work.fails("oldfs ls 'vieux café.img' --unpack-limit 3M", "limit of 3 MiB");
        work.ok("oldfs unpack 'vieux café.img' raw --force; cmp raw disk.img");
    }
    work.fails(
        "cp disk.img other; zip -q two.zip disk.img other; oldfs ls two.zip",
        "more than one",
    );
}

#[test]
fn a_lost_floppy_sector_costs_only_its_own_file() {
    let work = Work::with_disk("v7");
    let raw = std::fs::read(work.path("disk.img")).unwrap();
    let lost = place_of(b"\n15000\n", &raw) / SECTOR;
    for kind in [None, Some(NO_DATA), Some(READ_ERROR)] {
        let floppy = imagedisk(&raw, |sector| if sector == lost { kind } else { Some(DATA) });
        std::fs::write(work.path("floppy"), floppy).unwrap();
        work.fails("rm -rf out; oldfs get floppy / out", "/numbers: bytes 78848 to 79359 are lost");
        assert_eq!(
            work.ok("diff -r -x numbers tree out; cmp -l {tree,out}/numbers | wc -l || :"),
            "512\n"
        );
    }
}

#[test]
fn padding_headers_early_ends_and_swapped_bytes_do_not_matter() {
    let work = Work::with_disk("v7");
    work.ok("(cat disk.img; seq 9999) > padded; head -c 2M disk.img > short");
    work.ok("(head -c 100 /dev/zero; cat disk.img) > headed; dd if=disk.img of=swapped conv=swab");
    assert_reads_the_same(&work, "padded");
    assert_reads_the_same(&work, "short");
    assert_reads_the_same(&work, "headed --offset 100");
    assert_says(&assert_reads_the_same(&work, "swapped"), "byte-swapped");
    assert_says(&work.ok("oldfs info short"), "ends 2 MiB early");
}

#[test]
#[ignore = "needs xz and zip"]
fn a_cut_container_gives_what_comes_before_the_cut() {
    let work = Work::with_disk("v7");
    work.ok("head -c 1M /dev/urandom > noise; oldfs put disk.img noise /");
    for pack in ["gzip < disk.img", "xz -1 < disk.img", "zip -q - disk.img"] {
        work.ok(&format!("rm -rf out; {pack} | cat > whole; head -c 600K whole > cut"));
        let outcome = work.fails("oldfs get cut / out", "cut short");
        assert_says(&outcome.stderr, "/noise: bytes ");
        work.ok("diff -r -x noise tree out; cmp -n 400K noise out/noise");
    }
}

#[test]
#[ignore = "needs root and loop devices"]
fn a_block_device_is_read_written_and_formatted() {
    let work = Work::with_disk("minix3");
    let listing =
        work.ok("device=$(losetup --find --show disk.img); trap 'losetup -d $device' EXIT
        oldfs cat $device /etc/motd
        oldfs mkfs -t v7 $device --force; oldfs mkdir $device /new; test -b $device");
    assert_eq!(listing, "hello\n");
    assert_eq!(work.ok("oldfs ls disk.img -t v7"), "new\n");
}
