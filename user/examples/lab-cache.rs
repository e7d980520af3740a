//! The check of lab 2 in docs/labs.md: how often does a small buffer cache go to the disk?

#![no_std]
#![no_main]

use fsmod::{Format, Ino, MkfsOptions, NewNode, RamDisk, SECTOR_SIZE, Volume};
use user::prelude::*;

program!(main, "lab-cache");

const BUFFERS: usize = 200;
const FILE_BLOCKS: usize = 2000;
const ROUNDS: usize = 20;

/// Each workload's name, the sets of blocks that it loops over in turn, and the most misses allowed, in percent.
const WORKLOADS: [(&str, usize, usize, u64); 2] = [
    ("one loop, a little larger than the cache", 1, BUFFERS * 5 / 4, 60),
    ("ten small loops, one after another", 10, BUFFERS / 2, 25),
];

fn main() -> Result {
    let mut disk = RamDisk::zeroed(2 * FILE_BLOCKS * SECTOR_SIZE);
    let file = make_file(&mut disk).about(b"writing through the cache")?;
    let mut all_good = true;
    for (name, loops, length, allowed) in WORKLOADS {
        // Backwards, so that read-ahead does not blur the count.
        let blocks = (0..loops).flat_map(|set| {
            (0..ROUNDS).flat_map(move |_| (set * length..(set + 1) * length).rev())
        });
        let misses = percent_missed(&mut disk, file, &blocks.collect::<Vec<_>>())?;
        println!("{name}: {misses}% of reads went to the disk; the goal is at most {allowed}%");
        all_good &= misses <= allowed;
    }
    exit((!all_good).into())
}

fn contents(block: usize) -> Vec<u8> {
    (block as u32).to_le_bytes().repeat(SECTOR_SIZE / size_of::<u32>())
}

fn options() -> fsmod::Options {
    let mut options = fsmod::Options::default();
    options.cache_bytes = BUFFERS * SECTOR_SIZE;
    options
}

/// Writing shows up a policy that evicts dirty buffers.
fn make_file(disk: &mut RamDisk) -> fsmod::Result<Ino> {
    fsmod::mkfs(&mut *disk, &MkfsOptions::new(Format::V7))?;
    let mut volume = Volume::open_writable(disk, &options())?;
    let file = volume.create(volume.root(), b"file", &NewNode::new(Kind::File, 0o644))?;
    for block in 0..FILE_BLOCKS {
        volume.write_all(file, (block * SECTOR_SIZE) as u64, &contents(block))?;
    }
    volume.unmount().map(|()| file)
}

fn percent_missed(disk: &mut RamDisk, file: Ino, blocks: &[usize]) -> Result<u64> {
    let mut volume = Volume::open(disk, &options()).about(b"mount")?;
    // The inode comes with its neighbours, which are no part of the count.
    volume.stat(file).about(b"stat")?;
    let (before, mut data) = (volume.counters().sectors_read, [0; SECTOR_SIZE]);
    for &block in blocks {
        volume.read(file, (block * SECTOR_SIZE) as u64, &mut data).about(b"read")?;
        if data[..] != contents(block) {
            fail!("block {block} of the file came back wrong");
        }
    }
    if volume.buffers().count() > BUFFERS {
        fail!("the cache has grown past its {BUFFERS} buffers");
    }
    Ok((volume.counters().sectors_read - before) * 100 / blocks.len() as u64)
}
