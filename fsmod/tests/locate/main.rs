//! Finding volumes: on real disks, behind tables that other tools made, behind
//! tables built here from their published layouts, and with no table at all.

mod hand_built;
mod other_tools;
mod real_disks;
mod scanning;

use fsmod::locate::{self, Found, Scan};
use fsmod::{Follow, Format, Kind, MkfsOptions, NewNode, Options, RamDisk, SECTOR_SIZE, Volume};

/// The length of every volume made here.
const SECTORS: usize = 800;

/// A volume whose file /name holds these bytes.
fn volume(format: Format, name: impl AsRef<[u8]>) -> Vec<u8> {
    volume_of(SECTORS, format, name.as_ref())
}

fn volume_of(sectors: usize, format: Format, name: &[u8]) -> Vec<u8> {
    let mut disk = blank(sectors);
    fsmod::mkfs(&mut disk, &MkfsOptions::new(format)).unwrap();
    let mut volume = Volume::open_writable(&mut disk, &Options::default()).unwrap();
    let node = NewNode::new(Kind::File, 0o644);
    let file = volume.create(volume.root(), b"name", &node).unwrap();
    volume.write_all(file, 0, name).unwrap();
    volume.unmount().unwrap();
    disk.0
}

fn blank(sectors: usize) -> RamDisk {
    RamDisk::zeroed(sectors * SECTOR_SIZE)
}

/// Stores bytes at an offset from the start of a sector.
fn poke(disk: &mut RamDisk, sector: usize, offset: usize, bytes: &[u8]) {
    disk.0[sector * SECTOR_SIZE + offset..][..bytes.len()].copy_from_slice(bytes);
}

/// The disk as `dd conv=swab` would copy it.
fn swapped(disk: &RamDisk) -> RamDisk {
    let mut copy = disk.clone();
    copy.0.chunks_exact_mut(2).for_each(|word| word.swap(0, 1));
    copy
}

fn name_inside(disk: &mut RamDisk, found: &Found) -> String {
    let mut volume = Volume::open(found.place.open(disk), &Options::default()).unwrap();
    let file = volume.namei(b"/name", Follow::No).unwrap();
    let mut name = [0; 32];
    let length = volume.read(file, 0, &mut name).unwrap();
    String::from_utf8_lossy(&name[..length]).into_owned()
}

/// Every volume as "its name=what its file holds". Each name must also select it.
fn listing(disk: &mut RamDisk, scan: Scan) -> String {
    let all = locate::volumes(disk, None, scan).unwrap();
    let describe = |found: &Found| {
        let selected = locate::select(disk, &found.name, None).unwrap();
        assert_eq!(selected.place.start, found.place.start);
        format!("{}={}", found.name, name_inside(disk, found))
    };
    all.iter().map(describe).collect::<Vec<_>>().join(" ")
}

/// Requires this listing from the tables alone, from a full scan, and from a swapped dump.
#[track_caller]
fn assert_lists(disk: &mut RamDisk, expected: &str) {
    assert_eq!(listing(disk, Scan::Never), expected);
    assert_eq!(listing(disk, Scan::Full), expected);
    assert_eq!(listing(&mut swapped(disk), Scan::Never), expected);
}
