//! Sound volumes in disguise: as other machines, drivers and imaging tools would leave them.
//! Each must be read rightly or be refused, and neither a write nor a repair may harm it.
//!
//! `DISGUISES=50` goes on for more rounds.

use crate::specimen::pattern;
use crate::support::*;
use fastrand::Rng;
use fsmod::locate::{self, Scan};
use fsmod::{ByteOrder, Format, Ino, Kind, MkfsOptions, NewNode, RamDisk, SECTOR_SIZE, Volume};

/// Floppies, so that the known sector orders are among the readings tried.
const FLOPPY_SIZES: [usize; 3] = [327_680, 409_600, 512_512];

/// A volume that is over half full of files and directories, made in no particular order.
fn sound_volume(variant: &MkfsOptions, rng: &mut Rng) -> Vec<u8> {
    let needs_room = variant.block_size > Some(1024)
        || matches!(variant.format, Format::Ffs43 | Format::Ffs44 | Format::V10Large);
    let bytes = if needs_room { 2 << 20 } else { rng.choice(FLOPPY_SIZES).unwrap() };
    let mut disk = RamDisk::zeroed(bytes);
    fsmod::mkfs(&mut disk, variant).unwrap();
    let mut volume = open(&mut disk);
    let (mut directories, block) = (vec![volume.root()], volume.info().block_size as usize);
    for number in 0..volume.info().inodes.min(60) - 8 {
        let (parent, name) = (rng.choice(directories.clone()).unwrap(), format!("n{number}"));
        if number % 3 == 0 && variant.format != Format::Bfs {
            let node = NewNode::new(Kind::Directory, 0o755);
            directories.push(volume.create(parent, name.as_bytes(), &node).unwrap());
        } else if volume.usage().unwrap().free_bytes > bytes as u64 / 3 {
            put(&mut volume, parent, &name, &pattern(&name, rng.usize(..20 * block)));
        }
    }
    volume.unmount().unwrap();
    disk.0
}

/// Moves each piece of `unit` bytes to the place that `to` gives for its number.
fn rearranged(volume: &[u8], unit: usize, to: impl Fn(usize) -> usize) -> Vec<u8> {
    let mut image = vec![0; volume.len()];
    for (number, piece) in volume.chunks(unit).enumerate() {
        let place = to(number) * unit;
        image.resize(image.len().max(place + piece.len()), 0);
        image[place..][..piece.len()].copy_from_slice(piece);
    }
    image
}

fn encoded(addresses: &[u32], order: ByteOrder, width: usize) -> impl Iterator<Item = u8> {
    let bytes = addresses.iter().flat_map(move |address| {
        let [a, b, c, d] = address.to_le_bytes();
        match (order, width) {
            (ByteOrder::Big, _) => [d, c, b, a][4 - width..].to_vec(),
            (ByteOrder::Pdp11, 3) => vec![c, a, b],
            (ByteOrder::Pdp11, 4) => vec![c, d, a, b],
            _ => [a, b, c, d][..width].to_vec(),
        }
    });
    bytes.chain(std::iter::repeat(0))
}

/// The same inodes, with their addresses in another width, or with only four of them direct.
fn with_other_addresses(volume: &[u8], rng: &mut Rng) -> (String, Vec<u8>) {
    let (mut image, mut disk) = (volume.to_vec(), RamDisk(volume.to_vec()));
    let mut volume = open(&mut disk);
    let (info, choice) = (volume.info(), rng.usize(..3));
    let mut store = |start: usize, length: usize, addresses: &[u32], width| {
        let bytes = encoded(addresses, info.byte_order, width);
        image[start..][..length].iter_mut().zip(bytes).for_each(|(to, byte)| *to = byte);
    };
    for ino in (volume.root().0..info.inodes).map(Ino) {
        let inode = volume.explain_inode(ino).unwrap();
        let slots: Vec<_> =
            inode.fields.iter().filter(|it| it.name.starts_with("address")).collect();
        let Some(first) = slots.first() else { continue };
        let mut addresses: Vec<u32> = slots.iter().map(|it| it.value.parse().unwrap()).collect();
        let mut width = first.length;
        if choice == 2 && slots.len() > 8 {
            // The fifth block becomes the indirect one.
            let rest = addresses.split_off(5);
            if addresses[4] != 0 {
                let start = addresses[4] as usize * info.fragment_size as usize;
                store(
                    start,
                    SECTOR_SIZE,
                    &[&addresses[..1], &rest].concat(),
                    width.next_multiple_of(2),
                );
            }
        } else {
            width = [2, 3, 4].into_iter().filter(|&other| other != width).nth(choice % 2).unwrap();
        }
        store(inode.offset as usize + first.offset, slots.len() * first.length, &addresses, width);
    }
    (format!("other addresses, choice {choice}"), image)
}

const KINDS_OF_DISGUISE: usize = 10;

fn disguised(volume: &[u8], kind: usize, rng: &mut Rng) -> (String, Vec<u8>) {
    let (unit, track) = (rng.choice([128, 256, 512, 1024]).unwrap(), rng.usize(8..=26));
    let (sectors, tracks) = (volume.len() / SECTOR_SIZE, volume.len().div_ceil(unit * track));
    let (name, image) = match kind {
        0 => ("swapped pairs".into(), rearranged(volume, 1, |byte| byte ^ 1)),
        1 => ("swapped words".into(), rearranged(volume, 2, |word| word ^ 1)),
        2 => ("reversed longs".into(), rearranged(volume, 1, |byte| byte ^ 3)),
        3 => {
            let length = rng.choice([1, 16, 84, 128, 256, 512, 3328, 8704, 9984, 65536]).unwrap();
            let header = std::iter::repeat_with(|| if rng.bool() { rng.u8(..) } else { 0 });
            (format!("header of {length}"), header.take(length).chain(volume.to_vec()).collect())
        }
        4 | 5 => {
            // The boot tracks of some machines are in plain order.
            let (mut order, skew): (Vec<_>, _) = ((0..track).collect(), rng.usize(..track));
            let plain = if kind == 4 { 0 } else { rng.usize(1..=2) };
            rng.shuffle(&mut order);
            let to = |number: usize| match number / track {
                early if early < plain => number,
                later => later * track + (order[number % track] + later * skew) % track,
            };
            (format!("shuffled after {plain} tracks"), rearranged(volume, unit, to))
        }
        6 => ("a spare on each track".into(), rearranged(volume, unit, |n| n + n / track)),
        7 => {
            let half = tracks.div_ceil(2);
            let to = |n: usize| (n / track % half * 2 + n / track / half) * track + n % track;
            ("one side after the other".into(), rearranged(volume, unit, to))
        }
        8 => {
            let (at, mut image) = (rng.usize(3..sectors / 8) * SECTOR_SIZE, volume.to_vec());
            image.splice(at..at, [0; SECTOR_SIZE]);
            (format!("a sector too many at {at}"), image)
        }
        _ => with_other_addresses(volume, rng),
    };
    (format!("{name} (tracks of {track} x {unit})"), image)
}

/// The first volume, unless it is refused or doubted.
fn trusted(image: &[u8]) -> Option<Volume<'static>> {
    let mut disk = RamDisk(image.to_vec());
    let place = locate::volumes(&mut disk, None, Scan::Fallback).ok()?[0].place;
    let mut volume = Volume::open(place.open(disk), &options()).ok()?;
    volume.confirm().is_none().then_some(volume)
}

/// The image after a new file, or after a repair, with no more care than the kernel takes.
fn after_writing(image: &[u8], repair: bool) -> Vec<u8> {
    let mut disk = RamDisk(image.to_vec());
    let places = locate::volumes(&mut disk, None, Scan::Fallback).unwrap_or_default();
    if let Some(found) = places.first()
        && let Ok(mut volume) = Volume::open_writable(found.place.open(&mut disk), &options())
    {
        let _ = match repair {
            true => volume.repair().map(drop),
            false => (volume.create(volume.root(), b"zz", &NewNode::new(Kind::File, 0o644)))
                .and_then(|file| volume.write_all(file, 0, &[7; 30_000])),
        };
        volume.unmount().unwrap();
    }
    disk.0
}

/// Whether the image was read rightly, or else what went wrong.
fn trial(truth: &str, image: &[u8]) -> Result<bool, &'static str> {
    let reads_as_truth = |image: &[u8]| {
        let list = std::panic::AssertUnwindSafe(|| Some(manifest(&mut trusted(image)?)));
        let listing = std::panic::catch_unwind(list).unwrap_or_default().unwrap_or_default();
        listing.lines().filter(|line| !line.starts_with("/zz")).eq(truth.lines())
    };
    let doubted = trusted(image).is_none();
    if !doubted && !reads_as_truth(image) {
        return Err("misread");
    }
    for after in [false, true].map(|repair| after_writing(image, repair)) {
        if after != image && (doubted || !reads_as_truth(&after)) {
            return Err("harmed");
        }
    }
    Ok(!doubted)
}

#[test]
fn a_disguised_volume_is_read_rightly_or_refused_and_never_harmed() {
    let rounds = std::env::var("DISGUISES").map_or(1, |rounds| rounds.parse().unwrap());
    let (mut counts, mut failures) = ([0; 2], Vec::new());
    for (seed, variant) in (0..).zip((0..rounds).flat_map(|_| variants())) {
        let rng = &mut Rng::with_seed(seed);
        let volume = sound_volume(&variant, rng);
        let mut sound = Volume::open(RamDisk(volume.clone()), &options()).unwrap();
        let (truth, root) = (manifest(&mut sound), sound.extent(sound.root(), 0).unwrap());
        let up_to_root = &volume[..root.position.unwrap() as usize + 32];
        for kind in 0..KINDS_OF_DISGUISE {
            let (name, image) = disguised(&volume, kind, rng);
            // Behind its root, BFS has only files' contents. Nothing can show that those have moved.
            if variant.format == Format::Bfs && image.starts_with(up_to_root) {
                continue;
            }
            match trial(&truth, &image) {
                Ok(was_read) => counts[usize::from(was_read)] += 1,
                Err(what) => {
                    failures.push(format!("{what}: {}, seed {seed}, {name}", variant.format))
                }
            }
        }
    }
    println!("{} refused, {} read rightly", counts[0], counts[1]);
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(counts.iter().all(|&count| count > 50), "{counts:?}");
}
