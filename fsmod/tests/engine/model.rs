//! Random operations on every variant of every format, against the model.
//!
//! `MODEL_SEEDS=100 cargo test -p fsmod model` goes on for longer.

use crate::support::*;
use crate::workload::Workload;
use fsmod::{Format, MkfsOptions, Options, RamDisk, Volume};

/// Small enough to fill, large enough for several cylinder groups.
const VOLUME_BYTES: usize = 2_500_000;

/// Runs rounds of work with a remount and a check after each.
/// Returns how often the disk was full.
pub fn exercise(disk: &mut RamDisk, options: &Options, seed: u64, rounds: u32) -> u32 {
    let mut workload = Workload::new(&mut Volume::open(&mut *disk, options).unwrap(), seed);
    for round in 0..rounds {
        let mut volume = Volume::open_writable(&mut *disk, options).unwrap();
        if round == 2 {
            workload.fill(&mut volume);
        }
        workload.run(&mut volume, 200);
        workload.verify(&mut volume);
        volume.unmount().unwrap();
        assert_clean(disk);
    }
    workload.verify(&mut Volume::open(disk, options).unwrap());
    workload.refusals
}

fn exercise_all(variants: &[MkfsOptions], options: &Options, first_seed: u64) {
    let seeds = std::env::var("MODEL_SEEDS").map_or(1, |seeds| seeds.parse().unwrap());
    for (index, variant) in (0..).zip(variants) {
        let mut refusals = 0;
        for seed in (0..seeds).map(|round| first_seed + 1000 * round + index) {
            println!("seed {seed}: {variant:?}");
            let mut disk = new_disk(variant, VOLUME_BYTES);
            assert_eq!(fsmod::probe(&mut disk, None).unwrap().format, variant.format);
            refusals += exercise(&mut disk, options, seed, 4);
        }
        assert!(refusals > 0, "the disk never filled");
    }
}

#[test]
fn every_variant_matches_the_model() {
    exercise_all(&variants(), &options(), 0);
}

#[test]
fn every_variant_matches_the_model_with_a_tiny_cache() {
    exercise_all(&variants(), &tiny_options(), 100);
}

#[test]
fn links_of_mode_1000_match_the_model() {
    let mut options = options();
    options.mode_1000_links = true;
    exercise_all(&[Format::Xenix, Format::Coherent].map(plain), &options, 200);
}

#[test]
fn a_v10_bitmap_at_the_end_matches_the_model() {
    let mut disk = RamDisk::zeroed(130 << 20);
    fsmod::mkfs(&mut disk, &plain(Format::V10Large)).unwrap();
    assert_eq!(open(&mut disk).info().variant, "bitmap at the end");
    exercise(&mut disk, &tiny_options(), 300, 2);
}
