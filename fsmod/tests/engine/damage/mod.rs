//! Damaged volumes: nothing panics, fsck finds and mends the damage, and the
//! files that it did not touch stay as they were.

mod catalogue;
mod judged;
mod patient;

use crate::ordeal::{read_everything, repair_and_recheck, write_everywhere};
use crate::specimen::{Overlay, pattern, specimen};
use crate::support::*;
use catalogue::Damage;
use fsmod::{Follow, Format, Kind, NewNode, Options, Verdict, Volume};
use patient::{Patient, Spot, field};
use std::collections::BTreeMap;

/// A file's kind, permissions, and the bytes of each stretch that is no hole.
type Likeness = (Kind, u16, Vec<u8>);

fn likenesses(disk: &Overlay) -> BTreeMap<String, Likeness> {
    let mut volume = Volume::open(disk.clone(), &options()).unwrap();
    let (mut all, mut pending) = (BTreeMap::new(), vec![(String::new(), volume.root())]);
    while let Some((prefix, directory)) = pending.pop() {
        for (name, ino) in list(&mut volume, directory) {
            let (path, stat) = (
                format!("{prefix}/{}", name.escape_ascii()),
                volume.stat(ino).unwrap(),
            );
            let (mut data, mut offset) = (volume.read_link(ino).unwrap_or_default(), 0);
            while stat.kind == Kind::File && offset < stat.size {
                let extent = volume.extent(ino, offset).unwrap();
                data.extend(
                    extent
                        .position
                        .iter()
                        .flat_map(|&at| disk.peek(at, extent.length as usize)),
                );
                offset += extent.length;
            }
            pending.extend((stat.kind == Kind::Directory).then(|| (path.clone(), ino)));
            all.insert(path, (stat.kind, stat.permissions, data));
        }
    }
    all
}

/// Damage may make detection ask for the format, but never give the wrong one.
fn options_for(patient: &mut Patient) -> Options {
    let mut options = options();
    match fsmod::probe(&mut patient.disk, None) {
        Ok(info) => assert_eq!(info.format, patient.info.format),
        Err(_) => options.format = Some(patient.info.format),
    }
    options
}

fn treat(sound: &Overlay, damage: &Damage) -> Overlay {
    let mut patient = Patient::of(sound.clone());
    (damage.inflict)(&mut patient);
    let (options, mut disk) = (options_for(&mut patient), patient.disk);
    read_everything(disk.clone(), &options);
    (0..11).for_each(|choice| write_everywhere(&mut disk.clone(), &options, choice));

    let report = Volume::open(&mut disk, &options).unwrap().check().unwrap();
    let (path, words) = damage.finding;
    let tells = |finding: &fsmod::Finding| {
        finding.problem.contains(words) && (path.is_empty() || finding.path == Some(path.into()))
    };
    assert!(
        report.findings.iter().any(tells),
        "no {:?} in\n{}",
        damage.finding,
        told(&report)
    );
    assert_eq!(
        repair_and_recheck(&mut disk, &options),
        Some(Verdict::Repaired)
    );

    let after = likenesses(&disk);
    for (path, before) in likenesses(sound) {
        if damage.moved.iter().any(|top| path.starts_with(top)) {
            let saved = before.0 == Kind::Directory || after.values().any(|file| *file == before);
            assert!(saved, "{path} is lost");
        } else if !damage.touched.contains(&&path[..]) {
            assert!(after.get(&path) == Some(&before), "{path} has changed");
        }
    }
    disk
}

fn catalogue(format: Format) -> impl Iterator<Item = &'static Damage> {
    catalogue::ALL
        .into_iter()
        .flatten()
        .filter(move |damage| (damage.suits)(format))
}

#[test]
fn every_kind_of_damage_is_found_and_mended_in_every_variant() {
    let (mut cases, mut failures) = (0, Vec::new());
    for variant in variants() {
        let sound = specimen(&variant);
        for damage in catalogue(variant.format) {
            if std::panic::catch_unwind(|| treat(&sound, damage)).is_err() {
                println!("^ {}: {}", variant.format, damage.name);
                failures.push(damage.name);
            }
            cases += 1;
        }
    }
    println!("{cases} cases");
    assert!(failures.is_empty(), "{} cases failed", failures.len());
}

/// OpenBSD's checker compares them, and found that only their first part was restored.
#[test]
fn ruined_superblocks_are_restored_whole() {
    let sound = specimen(&plain(Format::Ffs44));
    for damage in catalogue(Format::Ffs44).filter(|damage| damage.name.ends_with("superblock")) {
        let mut patient = Patient::of(treat(&sound, damage));
        for start in patient.places(fsmod::Role::Superblock) {
            assert!(
                !patient
                    .disk
                    .peek(start, 2048)
                    .windows(4)
                    .any(|bytes| bytes == [0xDB; 4])
            );
        }
    }
}

/// Found by fuzzing: the count of files went below zero.
#[test]
fn a_directory_in_the_place_of_the_bad_blocks_is_counted() {
    let mut patient = Patient::of(Overlay::new(new_disk(&plain(Format::V7), 100 << 10).0));
    let inode = patient.numbered(1);
    patient.set(field(&inode, "mode"), 0o40755);
    assert_eq!(
        repair_and_recheck(&mut patient.disk, &options()),
        Some(Verdict::Repaired)
    );
}

/// Found by fuzzing: listing it took minutes.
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

    let (most, outer) = (
        patient.disk.bytes().len() / 16,
        fsmod::Ino(patient.ino("/outer") as u32),
    );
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
            volume
                .create(
                    parent,
                    name.as_bytes(),
                    &NewNode::new(Kind::Directory, 0o755),
                )
                .unwrap()
        };
        let upper = mkdir(fsmod::Ino(1), upper);
        for number in 0..100 {
            mkdir(upper, &number.to_string());
        }
    }
    volume.unmount().unwrap();
    let mut patient = Patient::of(Overlay::new(disk.0));
    ["/a", "/b"]
        .into_iter()
        .for_each(|path| patient.wipe_inode(path));
    assert_eq!(
        repair_and_recheck(&mut patient.disk, &options()),
        Some(Verdict::Repaired)
    );
    assert_eq!(likenesses(&patient.disk).len(), 201);
    let mut volume = Volume::open(patient.disk, &options()).unwrap();
    let home = volume.namei(b"/lost+found", Follow::No).unwrap();
    assert_eq!(volume.stat(home).unwrap().links, volume.info().limits.links);
}

/// Found by fuzzing: copies for a junk inode filled the disk, at the cost of sound files.
#[test]
fn junk_that_points_all_over_a_full_disk_robs_no_other_file() {
    let mut rng = fastrand::Rng::with_seed(1);
    for format in writable_formats().filter(|&format| format != Format::Bfs) {
        let mut disk = fsmod::RamDisk(specimen(&plain(format)).bytes());
        let mut volume = open(&mut disk);
        let root = volume.root();
        let filler = put(&mut volume, root, "filler", b"");
        volume
            .write_all(filler, 0, &pattern("filler", 2 << 20))
            .unwrap_err();
        volume.unmount().unwrap();
        let sound = Overlay::new(disk.0);
        let mut before = likenesses(&sound);
        before.remove("/long");
        for _ in 0..10 {
            let mut patient = Patient::of(sound.clone());
            let (inode, units) = (
                patient.inode("/long"),
                patient.info.bytes / patient.position(1),
            );
            let step = u64::from(patient.info.block_size / patient.info.fragment_size);
            for address in inode
                .fields
                .iter()
                .filter(|field| field.name.starts_with("address"))
            {
                patient.set(field(&inode, &address.name), rng.u64(..units) / step * step);
            }
            patient.set_size("/long", rng.u64(..));
            assert_eq!(
                repair_and_recheck(&mut patient.disk, &options()),
                Some(Verdict::Repaired)
            );
            let after = likenesses(&patient.disk);
            for (path, likeness) in &before {
                assert!(
                    after.get(path) == Some(likeness),
                    "{format}: {path} has changed"
                );
            }
        }
    }
}

/// The fuzzers' trials, unguided. `WOUNDS=100000` goes on for longer.
#[test]
fn random_wounds_do_no_harm() {
    let trials = std::env::var("WOUNDS").map_or(1000, |trials| trials.parse().unwrap());
    let harms = |&seed: &u64| {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut input = vec![0; 12 << rng.u8(..5)];
        rng.fill(&mut input);
        let (mut disk, options, choice) = crate::wounds::damaged(&input).unwrap();
        let trial = move || {
            read_everything(disk.clone(), &options);
            write_everywhere(&mut disk.clone(), &options, choice);
            repair_and_recheck(&mut disk, &options);
        };
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(trial)).is_err()
    };
    let seeds: Vec<_> = (0..trials).filter(harms).take(10).collect();
    assert!(seeds.is_empty(), "seeds {seeds:?}");
}

/// Zero divisors and absurd counts, wherever a superblock can have them.
#[test]
fn no_number_in_a_superblock_does_harm() {
    for format in writable_formats() {
        let mut patient = Patient::new(&plain(format));
        let (superblock, sound) = (patient.superblock(), patient.disk.clone());
        let mut options = options();
        options.format = Some(format);
        for field in &superblock.fields {
            for value in [0, 1, u64::MAX >> 33, u64::MAX] {
                println!("{format}: {} = {value:#x}", field.name);
                let position = superblock.offset + field.offset as u64;
                patient.disk = sound.clone();
                patient.set(
                    Spot {
                        position,
                        length: field.length.min(4),
                    },
                    value,
                );
                read_everything(patient.disk.clone(), &options);
                write_everywhere(&mut patient.disk.clone(), &options, 0);
                repair_and_recheck(&mut patient.disk, &options);
            }
        }
    }
}

#[test]
fn ten_thousand_nested_directories_are_checked_and_rescued_on_a_small_stack() {
    const DEPTH: usize = 10_000;
    let rescue = |format| {
        let mut disk = new_disk(
            &variant(format, |o| o.inodes = Some(DEPTH as u32 + 99)),
            14 << 20,
        );
        let mut volume = open(&mut disk);
        let (root, node) = (volume.root(), NewNode::new(Kind::Directory, 0o755));
        let bottom = (0..DEPTH).fold(root, |above, _| volume.create(above, b"d", &node).unwrap());
        put(&mut volume, bottom, "pearl", b"pearl");
        volume.unmount().unwrap();

        let mut patient = Patient::of(Overlay::new(disk.0));
        let top = patient.ino("/d");
        patient.repoint("/", "d", 0);
        assert_eq!(
            repair_and_recheck(&mut patient.disk, &options()),
            Some(Verdict::Repaired)
        );
        let mut volume = Volume::open(patient.disk, &options()).unwrap();
        let path = format!("/lost+found/#{top}/{}pearl", "d/".repeat(DEPTH - 1));
        let pearl = volume.namei(path.as_bytes(), Follow::No).unwrap();
        assert_eq!(contents(&mut volume, pearl), b"pearl");
    };
    let small_stack = std::thread::Builder::new().stack_size(256 << 10);
    let formats = [
        Format::V6,
        Format::V7,
        Format::Bsd211,
        Format::Minix3,
        Format::Ffs44,
    ];
    small_stack
        .spawn(move || formats.map(rescue))
        .unwrap()
        .join()
        .unwrap();
}
