//! Damaged volumes: nothing panics, fsck finds and mends the damage, and the
//! files that it did not touch stay as they were.

mod catalogue;
mod finds;
mod judged;
pub mod patient;

use crate::ordeal::{read_everything, repair_and_recheck, write_everywhere};
use crate::specimen::{Overlay, specimen};
use crate::support::*;
use catalogue::Damage;
use fsmod::{Follow, Format, Kind, NewNode, Options, Verdict, Volume};
use patient::{Patient, Spot};
use std::collections::BTreeMap;

/// A file's kind, permissions, and the bytes of each stretch that is no hole.
type Likeness = (Kind, u16, Vec<u8>);

fn likenesses(disk: &Overlay) -> BTreeMap<String, Likeness> {
    let mut volume = Volume::open(disk.clone(), &options()).unwrap();
    let (mut all, mut pending) = (BTreeMap::new(), vec![(String::new(), volume.root())]);
    while let Some((prefix, directory)) = pending.pop() {
        for (name, ino) in list(&mut volume, directory) {
            let (path, stat) =
                (format!("{prefix}/{}", name.escape_ascii()), volume.stat(ino).unwrap());
            let (mut data, mut offset) = (volume.read_link(ino).unwrap_or_default(), 0);
            while stat.kind == Kind::File && offset < stat.size {
                let extent = volume.extent(ino, offset).unwrap();
                data.extend(
                    extent.position.iter().flat_map(|&at| disk.peek(at, extent.length as usize)),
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
    let found = fsmod::probe(&mut patient.disk, None);
    found.iter().for_each(|info| assert_eq!(info.format, patient.info.format));
    if !found.is_ok_and(|info| info.doubt.is_none()) {
        (options.format, options.force_repair) = (Some(patient.info.format), true);
    }
    options
}

fn treat(sound: &Overlay, damage: &Damage) -> Overlay {
    let mut patient = Patient::of(sound.clone());
    (damage.inflict)(&mut patient);
    let (options, mut disk) = (options_for(&mut patient), patient.disk);
    if let Ok(info) = fsmod::probe(&mut disk, None) {
        assert_eq!(info.doubt.is_some(), damage.spoils_the_root, "{:?}", info.doubt);
    }
    read_everything(disk.clone(), &options);
    (0..11).for_each(|choice| write_everywhere(&mut disk.clone(), &options, choice));

    let report = Volume::open(&mut disk, &options).unwrap().check().unwrap();
    let (path, words) = damage.finding;
    let tells = |finding: &fsmod::Finding| {
        finding.problem.contains(words) && (path.is_empty() || finding.path == Some(path.into()))
    };
    assert!(report.findings.iter().any(tells), "no {:?} in\n{}", damage.finding, told(&report));
    assert_eq!(repair_and_recheck(&mut disk, &options), Some(Verdict::Repaired));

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
    catalogue::ALL.into_iter().flatten().filter(move |damage| (damage.suits)(format))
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
        (options.format, options.force_repair) = (Some(format), true);
        for field in &superblock.fields {
            for value in [0, 1, u64::MAX >> 33, u64::MAX] {
                println!("{format}: {} = {value:#x}", field.name);
                let position = superblock.offset + field.offset as u64;
                patient.disk = sound.clone();
                patient.set(Spot { position, length: field.length.min(4) }, value);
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
        let mut disk = new_disk(&variant(format, |o| o.inodes = Some(DEPTH as u32 + 99)), 14 << 20);
        let mut volume = open(&mut disk);
        let (root, node) = (volume.root(), NewNode::new(Kind::Directory, 0o755));
        let bottom = (0..DEPTH).fold(root, |above, _| volume.create(above, b"d", &node).unwrap());
        put(&mut volume, bottom, "pearl", b"pearl");
        volume.unmount().unwrap();

        let mut patient = Patient::of(Overlay::new(disk.0));
        let top = patient.ino("/d");
        patient.repoint("/", "d", 0);
        assert_eq!(repair_and_recheck(&mut patient.disk, &options()), Some(Verdict::Repaired));
        let mut volume = Volume::open(patient.disk, &options()).unwrap();
        let path = format!("/lost+found/#{top}/{}pearl", "d/".repeat(DEPTH - 1));
        let pearl = volume.namei(path.as_bytes(), Follow::No).unwrap();
        assert_eq!(contents(&mut volume, pearl), b"pearl");
    };
    let small_stack = std::thread::Builder::new().stack_size(256 << 10);
    let formats = [Format::V6, Format::V7, Format::Bsd211, Format::Minix3, Format::Ffs44];
    small_stack.spawn(move || formats.map(rescue)).unwrap().join().unwrap();
}
