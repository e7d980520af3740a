//! Formats and sector orders that look like others, and the flags and leftovers of other systems.

use crate::damage::patient::{Patient, field};
use crate::ordeal::repair_and_recheck;
use crate::specimen::{Overlay, pattern, specimen};
use crate::support::*;
use fsmod::locate::{self, Place, Scan, SectorOrder};
use fsmod::{
    Attributes, ErrorKind, Follow, Format, Kind, NewNode, RamDisk, State, Verdict, Volume, probe,
};
use std::sync::Arc;

fn specimen_disk(format: Format) -> RamDisk {
    RamDisk(specimen(&plain(format)).bytes())
}

fn patch(disk: &mut RamDisk, at: usize, bytes: &[u8]) {
    disk.0[at..][..bytes.len()].copy_from_slice(bytes);
}

#[test]
fn bsd29_and_bsd211_are_told_apart_even_when_the_other_is_named() {
    for (format, other) in [(Format::Bsd29, Format::Bsd211), (Format::Bsd211, Format::Bsd29)] {
        let error = probe(&mut specimen_disk(format), Some(other)).unwrap_err();
        assert_eq!(error.to_string(), format!("this is no {other} volume; it looks like {format}"));
    }
}

/// The positions follow from the drivers' formulas, worked out by hand.
#[test]
fn each_sector_order_is_found_and_puts_a_block_in_its_place() {
    let orders = [
        (SectorOrder::Rx01, 100, (16 * 26 + 6) * 128),
        (SectorOrder::Rx01, 498, 21 * 128),
        (SectorOrder::Rx02, 100, (8 * 26 + 1) * 256),
        (SectorOrder::Rx50, 127, (13 * 10 + 9) * 512),
        (SectorOrder::Lsx, 100, (16 * 26 + 4) * 128),
        (SectorOrder::VenixRx50, 127, (14 * 10 + 1) * 512),
        (SectorOrder::VenixPc, 330, (77 * 9 + 2) * 512),
        (SectorOrder::VenixPc320, 100, (24 * 8 + 4) * 512),
        (SectorOrder::ShortTrack, 100, 3328 + 100 * 512),
    ];
    for (order, block, position) in orders {
        let bytes = order.image_bytes().unwrap_or(400_000).next_multiple_of(512);
        let (mut image, mut place) = (RamDisk::zeroed(bytes as usize), Place::WHOLE);
        place.order = order;
        fsmod::BlockDevice::write(&mut place.open(&mut image), fsmod::Sector(block), &[1; 512])
            .unwrap();
        let first_quarter = &mut [[9; 128], [0; 128], [0; 128], [0; 128]];
        let sector = fsmod::Sector(block);
        fsmod::BlockDevice::write(
            &mut place.open(&mut image),
            sector,
            first_quarter.as_flattened(),
        )
        .unwrap();
        assert_eq!(image.0.iter().position(|&byte| byte != 0), Some(position), "{order}");

        for format in [Format::V6, Format::V7, Format::Bsd29] {
            fsmod::mkfs(place.open(&mut image), &plain(format)).unwrap();
            let found = locate::volumes(&mut image, None, Scan::Fallback).unwrap().remove(0);
            let info = found.info.unwrap();
            assert_eq!((found.place.order, info.format, info.doubt), (order, format, None));
        }
    }
}

/// A V6 volume made at `now`, with a file for each of the times.
fn v6_with_times(now: i64, times: &[i64]) -> RamDisk {
    let mut disk = new_disk(&variant(Format::V6, |o| o.time = now), 200 << 10);
    let mut options = options();
    options.clock = Arc::new(move || now);
    let mut volume = Volume::open_writable(&mut disk, &options).unwrap();
    for (number, &time) in times.iter().enumerate() {
        let file = put(&mut volume, fsmod::Ino(1), &number.to_string(), b"");
        volume
            .set_attributes(file, &Attributes { mtime: Some(time), ..Attributes::default() })
            .unwrap();
    }
    volume.unmount().unwrap();
    disk
}

fn times_in(disk: &mut RamDisk, count: usize) -> Vec<i64> {
    let mut volume = open(disk);
    let mut time_of =
        |name: String| volume.namei(name.as_bytes(), Follow::No).and_then(|ino| volume.stat(ino));
    (0..count).map(|number| time_of(number.to_string()).unwrap().mtime).collect()
}

#[test]
fn venix_is_told_from_v6_by_its_times() {
    const YEAR_1984: i64 = 441_763_200;
    let mut rng = fastrand::Rng::with_seed(5);
    for _ in 0..300 {
        let times: Vec<_> =
            (0..rng.usize(..6)).map(|_| rng.i64(..1 << 31).rem_euclid(1 << 31)).collect();
        let mut ours = v6_with_times(rng.i64(0..1 << 31), &times);
        assert_eq!(times_in(&mut ours, times.len()), times);

        // A few files from each of a few days, as on a distribution floppy.
        let days: Vec<_> = (0..4).map(|_| YEAR_1984 + rng.i64(0..100_000_000)).collect();
        let times: Vec<_> = (0..12).map(|file| days[file % 4] + rng.i64(0..600)).collect();
        let mut venix = v6_with_times(days[0], &times);
        let inode_times = (0..16).flat_map(|inode| [24, 28].map(|field| 1024 + 32 * inode + field));
        inode_times.chain([512 + 412]).for_each(|at| venix.0[at..at + 4].rotate_left(2));
        let mut volume = open(&mut venix);
        put(&mut volume, fsmod::Ino(1), "12", b"");
        assert_eq!(volume.info().variant, "Venix");
        volume.unmount().unwrap();
        assert_eq!(times_in(&mut venix, 13), [times, vec![NOW]].concat());
    }
}

#[test]
fn the_clean_flag_of_ffs_is_read_as_each_system_means_it() {
    const VALID: u32 = 0x7C26_9D38 - NOW as u32;
    // The flag, where a state word is and what it holds, and what that means.
    let cases = [
        (1, (1352, 0), State::Clean),
        (2, (1352, 0), State::Flagged),
        (4, (1352, 0), State::Flagged),
        (1, (1352, VALID), State::Clean),
        (2, (132, VALID), State::Clean),
        (0, (1352, VALID), State::Flagged),
        (0xFD, (1352, VALID), State::Flagged),
        (1, (1352, VALID - 30), State::Flagged),
        (2, (1336, VALID + 30), State::Flagged),
    ];
    for format in [Format::Ffs43, Format::Ffs44] {
        for (flag, (offset, word), state) in cases {
            let mut disk = specimen_disk(format);
            patch(&mut disk, 8192 + 209, &[flag]);
            patch(&mut disk, 8192 + offset, &word.to_le_bytes());
            let mut volume = open(&mut disk);
            assert_eq!(volume.info().state, state, "{format}: {flag}, {word:#x} at {offset}");
            assert_eq!(volume.writable().is_ok(), state == State::Clean);
            volume.repair().unwrap();
            volume.unmount().unwrap();
            assert_eq!(probe(&mut disk, None).unwrap().state, State::Clean);
        }
    }
}

#[test]
fn the_reserve_is_for_a_caller_who_is_root_whoever_owns_the_file() {
    let room = |owner, is_root| {
        let mut disk = new_disk(&variant(Format::Ffs44, |o| o.minfree = Some(50)), 2 << 20);
        let mut volume = open(&mut disk);
        volume.set_privileged(is_root);
        let node = NewNode { uid: owner, ..NewNode::new(Kind::File, 0o666) };
        let file = volume.create(volume.root(), b"file", &node).unwrap();
        volume.write(file, 0, &vec![1; 2 << 20]).unwrap() >> 20
    };
    assert_eq!([room(0, false), room(7, false), room(0, true), room(7, true)], [0, 0, 1, 1]);
}

#[test]
fn the_superblock_tells_where_and_when_it_was_last_changed() {
    for (format, kept) in
        [(Format::Ffs44, "/usr/local/share"), (Format::Bsd211, "/usr/local/"), (Format::V7, "")]
    {
        let mut disk = new_disk(&variant(format, |o| o.time = 5), 2 << 20);
        let mut volume = open(&mut disk);
        assert_eq!(volume.info().last_written, Some(5));
        volume.set_mount_point(b"/usr/local/share");
        put(&mut volume, fsmod::Ino(2), "file", b"");
        volume.unmount().unwrap();
        let info = probe(&mut disk, None).unwrap();
        assert_eq!((&info.label[..], info.last_written), (kept.as_bytes(), Some(NOW)));
    }
}

#[test]
fn a_minix_inode_that_is_free_in_the_bitmap_alone_is_free() {
    for format in [Format::Minix1, Format::Minix2, Format::Minix3] {
        let mut disk = specimen_disk(format);
        let mut volume = open(&mut disk);
        let outer = volume.namei(b"/outer", Follow::No).unwrap();
        let tree = volume.create(outer, b"tree", &NewNode::new(Kind::Directory, 0o755)).unwrap();
        let leaf = put(&mut volume, tree, "leaf", &pattern("deleted", 9000));
        let inodes = [tree, leaf].map(|ino| volume.explain_inode(ino).unwrap());
        volume.unlink(tree, b"leaf").and_then(|()| volume.rmdir(outer, b"tree")).unwrap();
        let expected = manifest(&mut volume);
        volume.unmount().unwrap();
        inodes.iter().for_each(|inode| patch(&mut disk, inode.offset as usize, &inode.bytes));
        assert_clean(&mut disk);

        // A crash must not bring them back either.
        let mut crashed = disk.clone();
        let mut volume = open(&mut crashed);
        volume.set_attributes(outer, &Attributes::default()).and_then(|()| volume.sync()).unwrap();
        drop(volume);
        let mut volume = open(&mut crashed);
        assert_eq!(volume.repair().unwrap().verdict(), Verdict::Repaired);
        assert_eq!(manifest(&mut volume), expected);

        let mut volume = open(&mut disk);
        assert_eq!(put(&mut volume, outer, "new", b"in a deleted file's inode"), tree.min(leaf));
        volume.unmount().unwrap();
        assert_clean(&mut disk);
    }
}

/// An orphan counts as its own parent, and this one has a nameless entry for itself.
#[test]
fn an_orphan_has_no_path() {
    let mut patient = Patient::new(&plain(Format::Minix1));
    let dot = patient.entry("/outer/inner", ".");
    patient.fill(dot.offset + 2, 14, 0);
    patient.repoint("/outer", "inner", 0);
    let (inner, mut volume) =
        (patient.ino("/outer/inner"), Volume::open(patient.disk, &options()).unwrap());
    let report = volume.check().unwrap();
    let its_own = report.findings.iter().filter(|it| it.inode == Some(fsmod::Ino(inner as u32)));
    assert_eq!(its_own.map(|finding| &finding.path).max(), Some(&None), "{}", told(&report));
}

/// Requires what the checkers of Coherent and V10 do: that a file's last block is
/// there, and that no indirect block is all zeros.
fn assert_no_idle_holes(disk: &mut RamDisk) {
    let (bytes, mut volume) = (disk.0.clone(), open(disk));
    let mut owners = Vec::new();
    let mut look = |region: fsmod::Region| {
        let block = &bytes[region.offset as usize..][..region.length as usize];
        assert!(region.role != fsmod::Role::Indirect || block.iter().any(|&byte| byte != 0));
        owners.extend(region.owner);
    };
    volume.survey(&mut look).unwrap();
    for ino in owners {
        let last = volume.stat(ino).unwrap().size - 1;
        assert!(volume.extent(ino, last).unwrap().position.is_some(), "inode {ino}");
    }
}

#[test]
fn coherent_and_v10_get_no_last_block_that_is_a_hole_and_no_empty_indirect_block() {
    for format in [Format::Coherent, Format::V10Small, Format::V10Large] {
        let mut disk = specimen_disk(format);
        let mut volume = open(&mut disk);
        let (root, block) = (volume.root(), u64::from(volume.info().block_size));
        let [grown, cut, spare] =
            ["grown", "cut", "spare"].map(|name| put(&mut volume, root, name, b"x"));
        volume.truncate(grown, 5000 * block).unwrap();
        volume
            .write_all(cut, 30 * block, b"far")
            .and_then(|()| volume.truncate(cut, 20 * block))
            .unwrap();
        // With one block left, a write gets an indirect block and then finds no room for its data.
        let filler = put(&mut volume, root, "filler", b"");
        while volume.usage().unwrap().free_bytes > 0 {
            let size = volume.stat(filler).unwrap().size;
            volume.write_all(filler, size, &vec![1; block as usize]).unwrap();
        }
        volume.truncate(spare, 0).unwrap();
        assert_eq!(volume.write(grown, 15 * block, b"x").unwrap_err().kind(), ErrorKind::NoSpace);
        volume.unmount().unwrap();
        assert_clean(&mut disk);
        assert_no_idle_holes(&mut disk);

        let mut patient = Patient::new(&plain(format));
        patient.fill_indirect("/long", "single indirect", Some(1));
        assert_eq!(repair_and_recheck(&mut patient.disk, &options()), Some(Verdict::Repaired));
        assert_no_idle_holes(&mut RamDisk(patient.disk.bytes()));
    }
}

#[test]
fn v10_gets_no_name_that_its_checker_would_change_or_find_past_the_end() {
    for format in [Format::V10Small, Format::V10Large] {
        let mut disk = specimen_disk(format);
        let mut volume = open(&mut disk);
        let error = volume.create(volume.root(), "é".as_bytes(), &NewNode::new(Kind::File, 0o644));
        assert!(error.unwrap_err().to_string().contains("only ASCII"));
        let expected = manifest(&mut volume);

        let mut patient = Patient::new(&plain(format));
        patient.set_size("/outer/inner", 32);
        assert_eq!(repair_and_recheck(&mut patient.disk, &options()), Some(Verdict::Repaired));
        assert_eq!(manifest(&mut Volume::open(patient.disk, &options()).unwrap()), expected);
    }
}

#[test]
fn a_repair_that_would_drop_a_large_part_of_the_files_must_be_forced() {
    for format in writable_formats().filter(|&format| format != Format::Bfs) {
        let mut disk = new_disk(&plain(format), 2 << 20);
        let mut volume = open(&mut disk);
        let root = volume.root();
        (0..20).for_each(|number| _ = put(&mut volume, root, &format!("{number}"), b"text"));
        volume.unmount().unwrap();
        let mut patient = Patient::of(Overlay::new(disk.0));
        (0..9).for_each(|number| patient.set_inode(&format!("/{number}"), "address 0", 1));
        let before = patient.disk.bytes();

        let mut volume = Volume::open_writable(&mut patient.disk, &options()).unwrap();
        assert!(volume.check().unwrap().is_drastic(), "{format}");
        assert!(volume.repair().unwrap_err().to_string().contains("--force"));
        volume.unmount().unwrap();
        assert!(patient.disk.bytes() == before);
        let mut forced = options();
        forced.force_repair = true;
        assert_eq!(repair_and_recheck(&mut patient.disk, &forced), Some(Verdict::Repaired));
    }
}

/// V7 has no flag, so this is how its disks look after a crash.
#[test]
fn a_free_list_that_names_a_block_in_use_is_not_safe_to_write_by() {
    let mut patient = Patient::new(&plain(Format::V7));
    Volume::open_writable(&mut patient.disk, &options()).unwrap().check_safe_to_write().unwrap();
    let (top, block) = (patient.top_of_free_list(), patient.block("/bystander"));
    let count = field(&patient.superblock(), "free blocks listed");
    let last = top.position + 4 * (patient.get(count) - 1);
    patient.set(crate::damage::patient::Spot { position: last, ..top }, block);
    let error = Volume::open_writable(patient.disk, &options()).unwrap().check_safe_to_write();
    assert!(error.unwrap_err().to_string().contains("in use, but listed as free; run fsck"));
}

#[test]
fn mounting_a_full_tree_takes_a_handful_of_reads() {
    for format in writable_formats().filter(|&format| format != Format::Bfs) {
        let mut disk = new_disk(&plain(format), 8 << 20);
        let mut volume = open(&mut disk);
        let (root, node) = (volume.root(), NewNode::new(Kind::Directory, 0o755));
        for upper in 0..20 {
            let upper = volume.create(root, format!("{upper}").as_bytes(), &node).unwrap();
            (0..20).for_each(|lower| {
                _ = volume.create(upper, format!("{lower}").as_bytes(), &node).unwrap()
            });
        }
        volume.unmount().unwrap();
        let mut disk = crate::requests::Counted(disk, 0);
        drop(Volume::open_writable(&mut disk, &options()).unwrap());
        assert!(disk.1 <= 40, "{format}: {} sectors", disk.1);
    }
}
