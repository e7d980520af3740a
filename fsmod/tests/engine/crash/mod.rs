//! Power cuts and failing disks. docs/reliability.md states what is promised.

mod failing;
mod operation;
mod oracle;
mod recorder;
mod trial;

use crate::specimen::Overlay;
use crate::support::{plain, tiny_options, variants, writable_formats};
use fastrand::Rng;
use fsmod::Format;
use operation::{Operation, repertoire};
use recorder::Entry;
use trial::{HARDSHIPS, Hardship, Setting, Tally};

/// Every list of one to `longest` operations.
fn short_workloads(format: Format, longest: u32) -> Vec<Vec<Operation>> {
    let (choices, mut all) = (repertoire(format), Vec::new());
    for length in 1..=longest {
        for number in 0..choices.len().pow(length) {
            let digit = |place| number / choices.len().pow(place) % choices.len();
            all.push((0..length).map(|place| choices[digit(place)].clone()).collect());
        }
    }
    all
}

/// Cuts before the last operation belong to a shorter workload.
fn try_short(setting: &Setting, operations: &[Operation], tally: &mut Tally) {
    let recording = setting.record_list(operations);
    if !recording.senseless {
        setting.judge(&recording, operations.len(), tally);
    }
}

/// CI takes a sample. `CRASH_ALL=1` asks for everything.
fn is_full_run() -> bool {
    std::env::var_os("CRASH_ALL").is_some()
}

#[test]
fn short_workloads_keep_the_promises() {
    let (mut tally, mut rng) = (Tally::default(), Rng::with_seed(1));
    for format in writable_formats() {
        for hardship in HARDSHIPS {
            let longest = if hardship == Hardship::None || !is_full_run() { 3 } else { 2 };
            let (setting, mut workloads) =
                (Setting::new(&plain(format), hardship), short_workloads(format, longest));
            if !is_full_run() {
                workloads = rng.choose_multiple(workloads, 12);
            }
            workloads.iter().for_each(|operations| try_short(&setting, operations, &mut tally));
        }
    }
    tally.assert_faultless();
}

#[test]
fn long_workloads_keep_the_promises() {
    let (rounds, length) = if is_full_run() { (HARDSHIPS.len(), 150) } else { (1, 40) };
    let mut tally = Tally::default();
    for round in 0..rounds {
        for (index, variant) in variants().iter().enumerate() {
            let setting = Setting::new(variant, HARDSHIPS[(index + round) % HARDSHIPS.len()]);
            let recording = setting.record_random(length, (1000 * round + index) as u64);
            setting.judge(&recording, 0, &mut tally);
        }
    }
    tally.assert_faultless();
}

/// The trials found that this could leave the file in lost+found, or free it.
#[test]
fn a_link_and_an_unlink_leave_one_name_or_both() {
    let (setting, mut tally) = (Setting::new(&plain(Format::V7), Hardship::None), Tally::default());
    try_short(
        &setting,
        &[Operation::Link("d/b".into(), "c".into()), Operation::Remove("d/b".into())],
        &mut tally,
    );
    tally.assert_faultless();
}

/// Such a directory takes its blocks from spares, which files then get back.
#[test]
fn a_large_directory_grows_safely() {
    use Operation::{Link, Sync, Write};
    const NAMES: usize = 400;
    let step = |index: usize| match index % 40 {
        20 => Write("d/b".into(), 2 * index, 150),
        39 if index % 80 > 40 => Sync,
        _ => Link("a".into(), format!("e/{index}")),
    };
    let mut tally = Tally::default();
    for format in [Format::V7, Format::Minix3] {
        for hardship in [Hardship::None, Hardship::TinyCache] {
            let setting = Setting::new(&plain(format), hardship);
            let recording = setting.record_list(&(0..NAMES).map(step).collect::<Vec<_>>());
            assert!(!recording.senseless);
            setting.judge(&recording, NAMES - 130, &mut tally);
        }
    }
    tally.assert_faultless();
}

#[test]
fn a_bfs_compaction_loses_nothing() {
    let mut tally = Tally::default();
    for hardship in [Hardship::None, Hardship::TinyCache] {
        let setting = Setting::new(&plain(Format::Bfs), hardship);
        let recording = setting.record_list(&[Operation::Compact]);
        assert!(recording.states[0] == recording.states[1] && recording.log.len() > 30);
        (0..10).for_each(|_| setting.judge(&recording, 0, &mut tally));
    }
    tally.assert_faultless();
    assert!(tally.in_repairs > 0);
}

/// The order comes from the flushes between a sync's phases. Keep only its last.
fn drop_the_ordering(log: &mut Vec<Entry>) {
    let mut kept = Vec::new();
    for entry in log.drain(..).filter(|entry| !matches!(entry, Entry::Flush)) {
        kept.extend(matches!(entry, Entry::Synced(_)).then_some(Entry::Flush));
        kept.push(entry);
    }
    *log = kept;
}

#[test]
fn without_the_write_order_faults_are_found() {
    for format in writable_formats() {
        let (setting, mut tally) = (Setting::new(&plain(format), Hardship::None), Tally::default());
        let mut recording = setting.record_random(30, 1);
        drop_the_ordering(&mut recording.log);
        setting.judge(&recording, 0, &mut tally);
        println!("{format}: {} faults in {} crash states", tally.faults.len(), tally.wrecks);
        let stale = |fault: &String| fault.contains("was never this file's");
        assert!(tally.faults.iter().any(stale), "{format}: {:?}", tally.faults);
    }
}

/// Cuts the power part of the way through a long workload, and repairs what is left.
pub fn cut_and_repair(disk: Overlay) -> Overlay {
    let setting = Setting { name: "for a judge".into(), disk, options: tiny_options() };
    let mut wreck = setting.wreck(&setting.record_random(60, 1));
    oracle::repair(&mut wreck.disk).unwrap();
    wreck.disk
}
