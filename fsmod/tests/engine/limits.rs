//! What a format cannot hold is refused, by name; what it can hold, it holds.

use crate::support::*;
use fsmod::{Attributes, DeviceNumber, Error, ErrorKind, Format, Kind, NewNode, RamDisk};

#[track_caller]
fn assert_refused<T>(outcome: Result<T, Error>, kind: ErrorKind, naming: impl ToString) {
    let error = outcome.err().expect("a refusal");
    assert_eq!(error.kind(), kind, "{error}");
    assert!(error.to_string().contains(&naming.to_string()), "{error}");
}

/// Name, file size, links and uid of a new volume, as docs/formats.md gives them.
const LIMITS: &[(Format, usize, u64, u32, u32)] = &[
    (Format::V6, 14, 16_777_215, 127, 255),
    (Format::V7, 14, 1_082_201_088, 32_767, 65_535),
    (Format::Bsd29, 14, 2_147_483_647, 32_767, 65_535),
    (Format::Bsd211, 63, 2_147_483_647, 32_767, 65_535),
    (Format::V10Small, 14, 2_147_483_647, 32_767, 65_535),
    (Format::V10Large, 14, 2_147_483_647, 32_767, 65_535),
    (Format::SysV2, 14, 2_147_483_647, 32_767, 65_535),
    (Format::SysV4, 14, 2_147_483_647, 32_767, 65_535),
    (Format::Xenix, 14, 2_147_483_647, 32_767, 65_535),
    (Format::Coherent, 14, 1_082_201_088, 32_767, 65_535),
    (Format::Minix1, 14, 268_966_912, 250, 65_535),
    (Format::Minix2, 14, 2_147_483_647, 32_767, 65_535),
    (Format::Minix3, 60, 2_147_483_647, 32_767, 65_535),
    (Format::Bfs, 14, 2_147_483_647, 32_767, u32::MAX),
    (Format::Ffs43, 255, 2_147_483_647, 32_767, 65_535),
    (Format::Ffs44, 255, 17_592_186_036_223, 32_767, u32::MAX),
];

#[test]
fn each_limit_can_be_reached_and_not_passed() {
    assert!(LIMITS.iter().map(|limits| limits.0).eq(writable_formats()));
    for &(format, name, size, links, uid) in LIMITS {
        let mut disk = new_disk(&plain(format), 4 << 20);
        let mut volume = open(&mut disk);
        let root = volume.root();
        let file = put(&mut volume, root, &"n".repeat(name), b"start");
        let node = NewNode::new(Kind::File, 0o644);
        assert_refused(
            volume.create(root, &vec![b'n'; name + 1], &node),
            ErrorKind::NameTooLong,
            name,
        );

        let owner = |uid| Attributes { uid: Some(uid), ..Attributes::default() };
        volume.set_attributes(file, &owner(uid)).unwrap();
        if let Some(more) = uid.checked_add(1) {
            assert_refused(volume.set_attributes(file, &owner(more)), ErrorKind::OutOfRange, uid);
        }
        let early = Attributes { mtime: Some(-1), ..Attributes::default() };
        assert_refused(volume.set_attributes(file, &early), ErrorKind::OutOfRange, 1970);

        for link in 1..links {
            volume.link(file, root, format!("{link}").as_bytes()).unwrap();
        }
        assert_refused(volume.link(file, root, b"more"), ErrorKind::TooManyLinks, links);

        assert_refused(volume.truncate(file, size + 1), ErrorKind::FileTooLarge, size);
        assert_refused(volume.write(file, size, b"x"), ErrorKind::FileTooLarge, size);
        // BFS has no holes, so its largest file needs a disk to match.
        if format != Format::Bfs {
            assert_eq!(volume.write(file, size - 3, b"end and more"), Ok(3));
        }
        volume.unmount().unwrap();
        assert_clean(&mut disk);

        let mut volume = open(&mut disk);
        let stat = volume.stat(file).unwrap();
        assert_eq!((stat.uid, stat.links), (uid, links));
        if format != Format::Bfs {
            let mut end = [1; 8];
            assert_eq!(
                (volume.read(file, size - 5, &mut end), &end[..5]),
                (Ok(5), &b"\0\0end"[..])
            );
        }
    }
}

#[test]
fn every_level_of_indirection_is_written_and_given_back() {
    for options in variants().into_iter().filter(|options| options.format != Format::Bfs) {
        let mut disk = new_disk(&options, 2 << 20);
        let mut volume = open(&mut disk);
        let (root, largest) = (volume.root(), volume.info().limits.file_size);
        let file = put(&mut volume, root, "sparse", b"");
        let empty = volume.usage().unwrap();
        let offsets: Vec<u64> =
            (8..44).step_by(2).map(|bits| 1 << bits).filter(|&offset| offset < largest).collect();
        for &offset in offsets.iter().rev() {
            volume.write_all(file, offset - 4, &offset.to_le_bytes()).unwrap();
        }
        for &offset in offsets.iter().rev() {
            let mut mark = [0; 8];
            assert_eq!(
                (volume.read(file, offset - 4, &mut mark), mark),
                (Ok(8), offset.to_le_bytes())
            );
            volume.truncate(file, offset - 4).unwrap();
            assert_eq!(told(&volume.check().unwrap()), "", "{options:?}");
        }
        volume.truncate(file, 0).unwrap();
        assert_eq!(volume.usage().unwrap(), empty, "{options:?}");
    }
}

#[test]
fn kinds_that_a_format_lacks_are_refused() {
    let lacking = [
        (Format::V6, Kind::Fifo),
        (Format::V7, Kind::Symlink),
        (Format::Bsd211, Kind::Fifo),
        (Format::V10Small, Kind::Socket),
        (Format::Xenix, Kind::Symlink),
        (Format::Coherent, Kind::Symlink),
        (Format::Bfs, Kind::Directory),
    ];
    for (format, kind) in lacking {
        let mut disk = new_disk(&plain(format), 1 << 20);
        let before = disk.clone();
        let mut volume = open(&mut disk);
        let outcome = match kind {
            Kind::Symlink => volume.symlink(volume.root(), b"x", b"y", 0, 0),
            _ => volume.create(volume.root(), b"x", &NewNode::new(kind, 0o644)),
        };
        assert_refused(outcome, ErrorKind::Unsupported, format!("{format} cannot hold a {kind}"));
        volume.unmount().unwrap();
        assert!(disk == before, "a refusal changed the {format} volume");
    }
}

#[test]
fn long_targets_and_large_devices_are_refused() {
    let mut disk = new_disk(&plain(Format::Bsd211), 1 << 20);
    let mut volume = open(&mut disk);
    let root = volume.root();
    assert_refused(volume.symlink(root, b"x", &[b'y'; 256], 0, 0), ErrorKind::NameTooLong, 255);
    let node = NewNode {
        device: DeviceNumber { major: 1, minor: 256 },
        ..NewNode::new(Kind::CharDevice, 0)
    };
    assert_refused(volume.create(root, b"x", &node), ErrorKind::OutOfRange, "255,255");
    assert_refused(volume.symlink(root, "é".as_bytes(), b"y", 0, 0), ErrorKind::Invalid, "ASCII");
}

#[test]
fn file_flags_are_kept_and_honoured() {
    let roots_append_only = 0x4_0000;
    for (format, its_byte) in [(Format::Bsd211, 51), (Format::Ffs44, 102)] {
        let mut disk = new_disk(&plain(format), 1 << 20);
        let mut volume = open(&mut disk);
        let root = volume.root();
        let file = put(&mut volume, root, "log", b"one");
        let flags = |flags| Attributes { flags: Some(flags), ..Attributes::default() };
        volume.set_attributes(file, &flags(roots_append_only)).unwrap();
        volume.unmount().unwrap();

        let mut volume = open(&mut disk);
        assert_eq!(volume.stat(file).unwrap().flags, roots_append_only);
        assert_eq!(volume.explain_inode(file).unwrap().bytes[its_byte], 0x04);
        assert_refused(volume.write(file, 0, b"x"), ErrorKind::Protected, "append-only");
        volume.write_all(file, 3, b"two").unwrap();
        volume.set_attributes(file, &flags(2)).unwrap();
        assert_refused(volume.unlink(root, b"log"), ErrorKind::Protected, "immutable");
        volume.set_attributes(file, &flags(0)).unwrap();
        volume.unlink(root, b"log").unwrap();
    }
}

#[test]
fn mkfs_names_the_choice_that_does_not_fit() {
    let refusals = [
        (plain(Format::V6), 33 << 20, "65535 blocks"),
        (plain(Format::Ffs42), 1 << 20, "only read and checked"),
        (plain(Format::Ffs44), 16 << 10, "too small"),
        (plain(Format::V7), 0, "too small"),
        (plain(Format::V1), 1 << 20, "only read and checked"),
        (variant(Format::V6, |o| o.big_endian = true), 1 << 20, "never big-endian"),
        (variant(Format::Bsd29, |o| o.little_endian = true), 1 << 20, "cannot be little-endian"),
        (variant(Format::V7, |o| o.inodes = Some(70_000)), 1 << 20, "allows 65528"),
        (variant(Format::Xenix, |o| o.block_size = Some(2048)), 1 << 20, "1024 or 512"),
        (variant(Format::Minix1, |o| o.name_length = Some(60)), 1 << 20, "14 or 30"),
        (variant(Format::V6, |o| o.interleave = Some((3, 24))), 1 << 20, "no free-list interleave"),
        (variant(Format::SysV4, |o| o.label = b"seven77".into()), 1 << 20, "6 bytes"),
    ];
    for (options, bytes, naming) in refusals {
        let mut disk = RamDisk::zeroed(bytes);
        let error = fsmod::mkfs(&mut disk, &options).unwrap_err();
        assert!(error.to_string().contains(naming), "{error}");
        assert!(disk == RamDisk::zeroed(bytes));
    }
}

#[test]
fn mkfs_makes_a_sound_volume_of_any_size_that_it_accepts() {
    let mut rng = fastrand::Rng::with_seed(1);
    for mut options in variants() {
        for round in 0..12 {
            let mut disk = RamDisk::zeroed(rng.usize(..32 << round) * 512);
            options.inodes = rng.bool().then(|| rng.u32(..8 << round));
            match fsmod::mkfs(&mut disk, &options) {
                Ok(()) => assert_clean(&mut disk),
                Err(error) => assert_eq!(error.kind(), ErrorKind::Invalid, "{options:?}: {error}"),
            }
        }
    }
}
