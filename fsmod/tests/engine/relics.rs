//! Layouts that `mkfs` does not make and that no sample shows, built here by
//! hand from their byte offsets.

use crate::model::exercise;
use crate::support::*;
use fsmod::{ErrorKind, Format, Kind, NewNode, RamDisk, Verdict};

fn big(disk: &RamDisk, at: usize) -> usize {
    u32::from_be_bytes(disk.0[at..at + 4].try_into().unwrap()) as usize
}

fn patch(disk: &mut RamDisk, at: usize, bytes: &[u8]) {
    disk.0[at..at + bytes.len()].copy_from_slice(bytes);
}

/// Rewrites a big-endian ffs43 volume of ours as SunOS 2 would have it.
fn to_old_groups(disk: &mut RamDisk) {
    let [header, groups, per_group] = [12, 44, 188].map(|field| big(disk, 8192 + field));
    for start in (0..groups).map(|group| (group * per_group + header) * 1024) {
        let new = RamDisk(disk.0[start..start + 8192].to_vec());
        let (inodes, fragments) = (big(&new, 92), big(&new, 96));
        let free = &new.0[fragments..fragments + per_group / 8];
        disk.0[start + 84..start + 8192].fill(0);
        patch(disk, start + 4, &[0; 4]);
        patch(disk, start + 724, &new.0[inodes..fragments]);
        patch(disk, start + 980, &[0x00, 0x09, 0x02, 0x55]);
        patch(disk, start + 984, free);
        // A block is 16 sectors, a track 64, a cylinder 1024; a track has 8 positions.
        for block in (0..free.len()).filter(|&block| free[block] == 0xFF) {
            let (cylinder, position) = (block / 64, block % 4 * 2);
            disk.0[start + 84 + cylinder * 4 + 3] += 1;
            disk.0[start + 212 + (cylinder * 8 + position) * 2 + 1] += 1;
        }
    }
    patch(disk, 8192 + 209, &[0]);
    patch(disk, 8192 + 1316, &[0xFF; 56]);
}

#[test]
fn ffs42_is_read_and_checked_but_not_written() {
    let mut disk = new_disk(&variant(Format::Ffs43, |o| o.big_endian = true), 4 << 20);
    exercise(&mut disk, &options(), 1, 1);
    let mut volume = open(&mut disk);
    let empty =
        volume.create(volume.root(), b"empty one", &NewNode::new(Kind::Directory, 0o755)).unwrap();
    let (expected, inode) =
        (manifest(&mut volume), volume.explain_inode(empty).unwrap().offset as usize);
    volume.unmount().unwrap();
    to_old_groups(&mut disk);
    patch(&mut disk, inode + 8, &24u64.to_be_bytes());

    assert_clean(&mut disk);
    let mut volume = open(&mut disk);
    assert_eq!((volume.info().format, manifest(&mut volume)), (Format::Ffs42, expected));
    let error = volume.rmdir(volume.root(), b"empty one").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::ReadOnly);
    assert!(error.to_string().contains("ffs42"), "{error}");
    drop(volume);

    let rotations = big(&disk, 8192 + 12) * 1024 + 212;
    disk.0[rotations + 3] += 1;
    assert_eq!(open(&mut disk).check().unwrap().verdict(), Verdict::FaultsLeft);
}

#[test]
fn ffs_recovers_from_a_spare_superblock() {
    // The first spare is found unasked. For the others the format must be named.
    for (ruined, format) in [(8192..16384, None), (0..24576, Some(Format::Ffs44))] {
        let mut disk = new_disk(&plain(Format::Ffs44), 4 << 20);
        exercise(&mut disk, &options(), 2, 1);
        let expected = manifest(&mut open(&mut disk));
        disk.0[ruined].fill(0);
        let mut options = options();
        options.format = format;
        let mut volume = fsmod::Volume::open_writable(&mut disk, &options).unwrap();
        assert_eq!(manifest(&mut volume), expected);
        assert_eq!(volume.repair().unwrap().verdict(), Verdict::Repaired);
        volume.unmount().unwrap();
        assert_eq!(open(&mut disk).info().variant, "");
        assert_clean(&mut disk);
    }
}

#[test]
fn minix_bitmaps_in_big_endian_words_are_understood() {
    for word in [2, 4] {
        let mut disk = new_disk(&variant(Format::Minix2, |o| o.big_endian = true), 2 << 20);
        exercise(&mut disk, &options(), 3, 1);
        disk.0[2048..4096].chunks_mut(word).for_each(<[u8]>::reverse);
        assert_clean(&mut disk);
        exercise(&mut disk, &options(), 4, 1);
    }
}

#[test]
fn minix_zones_may_be_several_blocks() {
    // 256 inodes in blocks 4 to 11; zones of 4K, so data begins at zone 3.
    let mut disk = RamDisk::zeroed(600 * 4096);
    let words =
        |words: &[u16]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    patch(&mut disk, 1024, &words(&[256, 600, 1, 1, 3, 2, 0, 0x1000, 0x137F]));
    (disk.0[2048], disk.0[3072]) = (3, 3);
    patch(&mut disk, 4096, &words(&[0o040755, 0, 32, 0, 0, 0, 2 << 8, 3]));
    patch(&mut disk, 3 * 4096, b"\x01\0.");
    patch(&mut disk, 3 * 4096 + 16, b"\x01\0..");
    assert_clean(&mut disk);

    let mut volume = open(&mut disk);
    let root = volume.root();
    let file = put(&mut volume, root, "far", b"");
    volume.write_all(file, (7 + 512) * 4096, b"first of the double indirect zone").unwrap();
    volume.unmount().unwrap();
    assert_ne!(disk.0[4096 + 32 + 30], 0, "an indirect zone has one block of entries");
    exercise(&mut disk, &tiny_options(), 5, 3);
}
