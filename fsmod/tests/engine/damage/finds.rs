//! Faults that the fuzzers and the judges once found.

use super::patient::{Patient, field};
use super::{catalogue, likenesses, options_for, treat};
use crate::ordeal::repair_and_recheck;
use crate::specimen::{Overlay, pattern, specimen};
use crate::support::*;
use fsmod::{Follow, Format, Kind, NewNode, Verdict, Volume};

/// OpenBSD's checker compares them, and found that only their first part was restored.
#[test]
fn ruined_superblocks_are_restored_whole() {
    let sound = specimen(&plain(Format::Ffs44));
    for damage in catalogue(Format::Ffs44).filter(|damage| damage.name.ends_with("superblock")) {
        let mut patient = Patient::of(treat(&sound, damage));
        for start in patient.places(fsmod::Role::Superblock) {
            assert!(!patient.disk.peek(start, 2048).windows(4).any(|bytes| bytes == [0xDB; 4]));
        }
    }
}

/// The count of files went below zero.
#[test]
fn a_directory_in_the_place_of_the_bad_blocks_is_counted() {
    let mut patient = Patient::of(Overlay::new(new_disk(&plain(Format::V7), 100 << 10).0));
    let inode = patient.numbered(1);
    patient.set(field(&inode, "mode"), 0o40755);
    assert_eq!(repair_and_recheck(&mut patient.disk, &options()), Some(Verdict::Repaired));
}

/// Listing it took minutes.
#[test]
fn a_directory_is_no_longer_than_its_disk() {
    let mut patient = Patient::new(&variant(Format::SysV4, |o| o.block_size = Some(512)));
    patient.set_superblock("blocks in the volume", 16_000_000);
    patient.set_size("/outer", 1 << 30);
    let sparse = patient.inode("/outer/sparse");
    let circle = patient.get(field(&sparse, "double indirect"));
    patient.fill_indirect("/outer/sparse", "double indirect", None);
    patient.set_inode("/outer", "triple indirect", circle);
    patient.set_inode("/outer", "double indirect", circle);

    let (most, outer) = (patient.disk.bytes().len() / 16, fsmod::Ino(patient.ino("/outer") as u32));
    let options = options_for(&mut patient);
    let (mut volume, mut cursor) = (Volume::open(patient.disk, &options).unwrap(), 0);
    let entries = std::iter::from_fn(|| volume.read_dir(outer, &mut cursor).transpose());
    assert!((1000..=most).contains(&entries.take(most + 1).count()));
}

#[test]
fn lost_and_found_takes_no_more_directories_than_it_can_have_links() {
    let mut disk = new_disk(&plain(Format::V6), 1 << 20);
    let mut volume = open(&mut disk);
    for upper in ["a", "b"] {
        let mut mkdir = |parent, name: &str| {
            volume.create(parent, name.as_bytes(), &NewNode::new(Kind::Directory, 0o755)).unwrap()
        };
        let upper = mkdir(fsmod::Ino(1), upper);
        for number in 0..100 {
            mkdir(upper, &number.to_string());
        }
    }
    volume.unmount().unwrap();
    let mut patient = Patient::of(Overlay::new(disk.0));
    ["/a", "/b"].into_iter().for_each(|path| patient.wipe_inode(path));
    let mut forced = options();
    forced.force_repair = true;
    assert_eq!(repair_and_recheck(&mut patient.disk, &forced), Some(Verdict::Repaired));
    assert_eq!(likenesses(&patient.disk).len(), 201);
    let mut volume = Volume::open(patient.disk, &options()).unwrap();
    let home = volume.namei(b"/lost+found", Follow::No).unwrap();
    assert_eq!(volume.stat(home).unwrap().links, volume.info().limits.links);
}

/// Copies for a junk inode filled the disk, at the cost of sound files.
#[test]
fn junk_that_points_all_over_a_full_disk_robs_no_other_file() {
    let mut rng = fastrand::Rng::with_seed(1);
    for format in writable_formats().filter(|&format| format != Format::Bfs) {
        let mut disk = fsmod::RamDisk(specimen(&plain(format)).bytes());
        let mut volume = open(&mut disk);
        let root = volume.root();
        let filler = put(&mut volume, root, "filler", b"");
        volume.write_all(filler, 0, &pattern("filler", 2 << 20)).unwrap_err();
        volume.unmount().unwrap();
        let sound = Overlay::new(disk.0);
        let mut before = likenesses(&sound);
        before.remove("/long");
        for _ in 0..10 {
            let mut patient = Patient::of(sound.clone());
            let (inode, units) = (patient.inode("/long"), patient.info.bytes / patient.position(1));
            let step = u64::from(patient.info.block_size / patient.info.fragment_size);
            for address in inode.fields.iter().filter(|field| field.name.starts_with("address")) {
                patient.set(field(&inode, &address.name), rng.u64(..units) / step * step);
            }
            patient.set_size("/long", rng.u64(..));
            assert_eq!(repair_and_recheck(&mut patient.disk, &options()), Some(Verdict::Repaired));
            let after = likenesses(&patient.disk);
            for (path, likeness) in &before {
                assert!(after.get(path) == Some(likeness), "{format}: {path} has changed");
            }
        }
    }
}

/// Every address of an FFS root is bad. The next name went to the middle of a block of zeros.
#[test]
fn a_directory_that_loses_its_last_block_is_shortened() {
    let input = b"XXX\xe0\x7f1\xff\xff\xfeI\xff\xf7\xff\xffI\xff\xf7\0\0\0\0\xff\xff1";
    let (mut disk, options, _) = crate::wounds::damaged(input).unwrap();
    assert_eq!(repair_and_recheck(&mut disk, &options), Some(Verdict::Repaired));
}

/// The check passed, and the next new file left its number on the list.
#[test]
fn an_inode_that_is_listed_as_free_twice_is_found() {
    let input = b"\x04A\0\xac\0\x06\xec\xec\xecA\0\xaca`\xec\xec\xec\xec\xec";
    let (mut disk, options, _) = crate::wounds::damaged(input).unwrap();
    let found = told(&Volume::open(disk.clone(), &options).unwrap().check().unwrap());
    assert!(found.contains("lists inode 19 as free twice"), "{found}");
    assert_eq!(repair_and_recheck(&mut disk, &options), Some(Verdict::Repaired));
}

/// Found by a power cut in a repair: the name led to the new lost+found, which had taken the inode.
#[test]
fn an_orphans_name_for_a_free_inode_goes_before_lost_and_found_is_made() {
    let mut disk = new_disk(&plain(Format::V7), 100 << 10);
    let mut volume = open(&mut disk);
    let node = NewNode::new(Kind::Directory, 0o755);
    let directory = volume.create(volume.root(), b"orphan", &node).unwrap();
    ["stale", "kept"].into_iter().for_each(|name| _ = put(&mut volume, directory, name, b"text"));
    volume.unmount().unwrap();
    let mut patient = Patient::of(Overlay::new(disk.0));
    patient.wipe_inode("/orphan/stale");
    patient.repoint("/", "orphan", 0);
    let report = Volume::open_writable(patient.disk, &options()).unwrap().repair().unwrap();
    assert!(
        told(&report).contains("\"stale\" (inode 4) names no inode in use"),
        "{}",
        told(&report)
    );
}
