//! Floppies: ImageDisk, Teledisk, DiskCopy, and the filler of flux tools.

use crate::{Work, assert_says, place_of};
use std::fs;

const SECTOR: usize = 512;
/// Kinds of ImageDisk sector record.
const NO_DATA: u8 = 0;
const DATA: u8 = 1;
const FILLED: u8 = 2;
const READ_ERROR: u8 = 5;

/// A track's place, and each sector's number, kind of record and data.
struct Track {
    cylinder: u8,
    side: u8,
    sectors: Vec<(u8, u8, Vec<u8>)>,
}

/// Deals bytes out to tracks, with `count` giving the sectors on each cylinder's.
fn tracks(raw: &[u8], sides: u8, sector_bytes: usize, count: impl Fn(u8) -> u8) -> Vec<Track> {
    let mut data = raw.chunks(sector_bytes);
    let places = (0..=u8::MAX).flat_map(|cylinder| (0..sides).map(move |side| (cylinder, side)));
    let track = |(cylinder, side)| {
        let numbered = (1..=count(cylinder)).zip(&mut data);
        let sectors: Vec<_> =
            numbered.map(|(number, data)| (number, DATA, data.to_vec())).collect();
        (!sectors.is_empty()).then_some(Track { cylinder, side, sectors })
    };
    places.map_while(track).collect()
}

/// Writes the ImageDisk file `floppy`, with interleaved sectors.
fn write_imagedisk(work: &Work, tracks: &[Track]) {
    let mut file = b"IMD 1.18: 01/01/1990 00:00:00\r\na test\x1a".to_vec();
    for Track { cylinder, side, sectors } in tracks {
        let mut sectors = sectors.clone();
        sectors.sort_by_key(|sector| sector.0 % 3);
        let size_code = (sectors[0].2.len() / 128).ilog2() as u8;
        file.extend([5, *cylinder, side | 0x80, sectors.len() as u8, size_code]);
        file.extend(sectors.iter().map(|sector| sector.0));
        file.extend(sectors.iter().map(|_| cylinder));
        for (_, kind, data) in sectors {
            match kind {
                NO_DATA => file.push(kind),
                DATA if data.iter().all(|&byte| byte == data[0]) => file.extend([FILLED, data[0]]),
                _ => file.extend([&[kind], &data[..]].concat()),
            }
        }
    }
    fs::write(work.path("floppy"), file).unwrap();
}

/// Makes `floppy` from `disk.img`.
pub fn make_imagedisk(work: &Work) {
    write_imagedisk(work, &tracks(&fs::read(work.path("disk.img")).unwrap(), 2, SECTOR, |_| 16));
}

/// A nearly full volume, and its bytes.
fn full_volume(format: &str, sectors: usize) -> (Work, Vec<u8>) {
    let work = Work::new();
    let lines = sectors * 50;
    work.ok(&format!(
        "mkdir -p tree/etc; seq {lines} > tree/numbers; echo hello > tree/etc/motd
        oldfs mkfs -t {format} disk.img --size {sectors}s --from tree --owner 0:0"
    ));
    let raw = fs::read(work.path("disk.img")).unwrap();
    (work, raw)
}

/// Returns the notices.
#[track_caller]
fn assert_whole(work: &Work, image: &str) -> String {
    work.exits(0, &format!("rm -rf out; oldfs get {image} / out; diff -r tree out")).stderr
}

#[test]
fn a_lost_sector_costs_only_its_own_file() {
    let (work, raw) = full_volume("v7", 720);
    let lost = place_of(b"\n15000\n", &raw) / SECTOR;
    for kind in [None, Some(NO_DATA), Some(READ_ERROR)] {
        let mut tracks = tracks(&raw, 2, SECTOR, |_| 9);
        let sectors = &mut tracks[lost / 9].sectors;
        match kind {
            Some(kind) => sectors[lost % 9].1 = kind,
            None => drop(sectors.remove(lost % 9)),
        }
        write_imagedisk(&work, &tracks);
        work.fails("rm -rf out; oldfs get floppy / out", "/numbers: bytes 78848 to 79359 are lost");
        assert_eq!(
            work.ok("diff -r -x numbers tree out; cmp -l {tree,out}/numbers | wc -l || :"),
            "512\n"
        );
    }
}

#[test]
fn a_lost_sector_that_no_file_needs_is_only_a_notice() {
    let (work, raw) = full_volume("v7", 720);
    let mut tracks = tracks(&raw, 2, SECTOR, |_| 9);
    tracks[0].sectors[0].1 = NO_DATA;
    write_imagedisk(&work, &tracks);
    assert_says(&assert_whole(&work, "floppy"), "unreadable when the disk was imaged: 1");
    work.ok("oldfs tar floppy > /dev/null; oldfs manifest floppy");
    work.fails("oldfs unpack floppy raw", "cannot mark unreadable sectors");
    work.ok("cmp raw disk.img");
}

#[test]
fn what_is_missing_keeps_its_place_in_the_raw_dump() {
    // RX01, RX02, RX50 and two of the PC's.
    for (cylinders, sides, count, bytes) in
        [(77, 1, 26, 128), (77, 1, 26, 256), (80, 1, 10, 512), (40, 2, 9, 512), (80, 2, 15, 512)]
    {
        let work = Work::new();
        let mut random = fastrand::Rng::with_seed(1);
        let track_bytes = count as usize * bytes;
        let mut raw: Vec<_> =
            (0..cylinders * sides as usize * track_bytes).map(|_| random.u8(..)).collect();
        let mut tracks = tracks(&raw, sides, bytes, |_| count);
        tracks[9].sectors.pop();
        raw[10 * track_bytes - bytes..][..bytes].fill(0);
        tracks[12].sectors.remove(0);
        raw[12 * track_bytes..][..bytes].fill(0);
        for lost in (tracks.len() - sides as usize..tracks.len()).rev().chain([20, 0]) {
            tracks.remove(lost);
            raw[lost * track_bytes..][..track_bytes].fill(0);
        }
        write_imagedisk(&work, &tracks);
        work.fails("oldfs unpack floppy raw", "unreadable");
        assert!(fs::read(work.path("raw")).unwrap() == raw, "{count} sectors of {bytes} bytes");
    }
}

#[test]
fn a_first_track_of_small_sectors_may_lie_before_the_volume_or_in_it() {
    let (work, raw) = full_volume("v7", 800);
    for before in [26 * 128, 0] {
        let mut disk = [&vec![0xe5; before], &raw[..]].concat();
        disk.resize(26 * 128 + 50 * 16 * SECTOR, 0);
        let (first, rest) = disk.split_at(26 * 128);
        let mut all = tracks(first, 1, 128, |_| 26);
        let rest = tracks(rest, 1, SECTOR, |_| 16).into_iter();
        all.extend(rest.map(|track| Track { cylinder: track.cylinder + 1, ..track }));
        write_imagedisk(&work, &all);
        assert_eq!(assert_whole(&work, "floppy").contains("padded"), before > 0);
    }
}

#[test]
fn an_eight_inch_floppy_needs_no_first_track_and_may_have_a_spare_one() {
    let (work, raw) = full_volume("v7", 494);
    let disk = [&[0; 26 * 128], &raw[..], &[0xe5; 26 * 128]].concat();
    write_imagedisk(&work, &tracks(&disk, 1, 128, |_| 26)[1..]);
    assert_says(&assert_whole(&work, "floppy"), "unreadable when the disk was imaged: 26\n");
}

#[test]
fn tracks_may_differ_in_their_number_of_sectors() {
    let counts: [fn(u8) -> u8; 5] = [
        |cylinder| if cylinder < 10 { 10 } else { 9 },
        |cylinder| if cylinder % 7 == 3 { 10 } else { 9 },
        |cylinder| if cylinder < 30 { 9 } else { 18 },
        |cylinder| 12 - cylinder / 16,
        |cylinder| if cylinder == 0 { 5 } else { 9 },
    ];
    for format in ["v7", "minix1"] {
        for count in counts {
            let sectors: usize = (0..70).map(|cylinder| usize::from(count(cylinder))).sum();
            let (work, mut raw) = full_volume(format, sectors / 2 * 2);
            raw.resize(sectors * SECTOR, 0);
            write_imagedisk(&work, &tracks(&raw, 1, SECTOR, count));
            assert!(!assert_whole(&work, "floppy").contains("left out"));
        }
    }
}

#[test]
fn a_stray_sector_shifts_nothing_and_is_mentioned() {
    let (work, raw) = full_volume("v7", 800);
    for stray in [0, 11, 116] {
        let mut tracks = tracks(&raw, 1, SECTOR, |_| 10);
        tracks[20].sectors.push((stray, DATA, vec![0xf6; SECTOR]));
        tracks.push(Track { cylinder: 3, side: 1, sectors: vec![(1, READ_ERROR, vec![0; 128])] });
        write_imagedisk(&work, &tracks);
        assert_says(&assert_whole(&work, "floppy"), "left out: 2");
    }
}

#[test]
fn an_extra_sector_that_the_volume_cannot_judge_is_kept_and_mentioned() {
    let work = Work::new();
    work.ok("mkdir tree; echo hello > tree/motd; oldfs mkfs -t minix1 disk.img --size 400K --from tree --owner 0:0");
    let mut tracks = tracks(&fs::read(work.path("disk.img")).unwrap(), 1, SECTOR, |_| 10);
    tracks[70].sectors.push((11, DATA, vec![0xf6; SECTOR]));
    write_imagedisk(&work, &tracks);
    assert_says(&assert_whole(&work, "floppy"), "no part of the volume: 1");
}

#[test]
fn the_filler_of_a_flux_tool_is_a_loss() {
    let (work, raw) = full_volume("v7", 720);
    let filler = b"-=[BAD SECTOR]=-".repeat(32);
    let in_sector = place_of(b"\n15000\n", &raw) % SECTOR;
    work.patch_near(b"\n15000\n", -(in_sector as isize), &filler);
    work.fails("oldfs get disk.img / out", "/numbers: bytes 78848 to 79359 are lost");
    // The sector is good again once it has been written.
    work.ok("oldfs rm disk.img /numbers; oldfs put disk.img tree/numbers /");
    assert_eq!(assert_whole(&work, "disk.img"), "");

    fs::write(work.path("tree/saved.img"), filler).unwrap();
    work.ok("oldfs mkfs -t v7 large.img --size 8M --from tree --owner 0:0");
    assert_eq!(assert_whole(&work, "large.img"), "");
}

#[test]
fn diskcopy_is_read_and_its_checksum_checked() {
    let (work, raw) = full_volume("v7", 800);
    let words = raw.as_chunks().0.iter().map(|&word| u32::from(u16::from_be_bytes(word)));
    let sum = words.fold(0u32, |sum, word| sum.wrapping_add(word).rotate_right(1));
    let numbers = [raw.len() as u32, 800 * 12, sum, 0, 0x0002_0100].map(u32::to_be_bytes);
    let file = [&[0; 64], numbers.as_flattened(), &raw, &[0; 800 * 12]].concat();
    fs::write(work.path("floppy"), file).unwrap();
    work.ok("cp floppy padded; truncate -s %128 padded; head -c 100K floppy > cut");
    for image in ["floppy", "padded"] {
        assert_eq!(assert_whole(&work, image), "");
        work.fails(&format!("oldfs mkdir {image} /new --offset 84"), "read-only");
    }
    work.fails("oldfs get cut / part", "cut short");
    work.fails(
        "printf x | dd of=floppy bs=1 seek=99 conv=notrunc; oldfs tar floppy",
        "wrong checksum",
    );
}

#[test]
#[ignore = "needs LibDsk"]
fn the_files_that_libdsk_writes_are_read() {
    let (work, _) = full_volume("v7", 1440);
    for kind in ["imd", "tele"] {
        work.ok(&format!(
            "dsktrans -itype raw -format ibm720 disk.img -otype {kind} floppy
            oldfs unpack floppy raw --force; cmp raw disk.img"
        ));
        work.fails("oldfs mkdir floppy /new -t v7", "read-only");
    }
    work.ok("mv floppy disk.img");
    work.patch(b"\n15000\n", b"\n25000\n");
    work.fails("oldfs get disk.img / out", "/numbers: bytes 78848 to 79359 are lost");
}

/// LibDsk wrote these floppies, and the retrocompressor crate compressed them. They are long
/// enough to fill LZW's dictionary, and to make the Huffman tree halve its counts.
#[test]
fn both_of_teledisks_advanced_compressions_are_read() {
    let work = Work::new();
    work.ok("mkdir tree; seq 1 7 120000 > tree/numbers");
    for file in [&include_bytes!("data/lzw.td0")[..], include_bytes!("data/lzhuf.td0")] {
        fs::write(work.path("floppy"), file).unwrap();
        assert_eq!(assert_whole(&work, "floppy"), "");
        work.fails("truncate -s 20K floppy; oldfs get floppy / part", "cut short");
        work.ok("cmp -n 20K {tree,part}/numbers; rm -r part");
    }
}
