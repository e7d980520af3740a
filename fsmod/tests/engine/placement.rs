//! Where each format puts things: interleave, inode search, groups, fragments, compaction.

use crate::support::*;
use fsmod::{Attributes, ErrorKind, Format, Ino, Kind, NewNode, State, Verdict, Volume};

/// The byte at which a file's `offset` lies on the volume.
fn position(volume: &mut Volume<'_>, ino: Ino, offset: u64) -> u64 {
    volume.extent(ino, offset).unwrap().position.unwrap()
}

fn in_root(volume: &mut Volume<'_>, name: &str, bytes: usize) -> Ino {
    put(volume, volume.root(), name, &pattern(bytes))
}

fn pattern(bytes: usize) -> Vec<u8> {
    (0..bytes).map(|index| (index % 251) as u8).collect()
}

fn superblock_field(volume: &mut Volume<'_>, name: &str) -> u64 {
    let fields = volume.explain_superblock().unwrap().fields;
    fields.iter().find(|field| field.name.contains(name)).unwrap().value.parse().unwrap()
}

#[test]
fn mkfs_and_fsck_honour_the_interleave() {
    for format in [
        Format::V7,
        Format::Bsd211,
        Format::V10Small,
        Format::SysV4,
        Format::Xenix,
        Format::Coherent,
    ] {
        let mut disk = new_disk(&variant(format, |o| o.interleave = Some((3, 500))), 1 << 20);
        for name in ["made", "repaired"] {
            // Dropping the volume unclosed makes the next repair rebuild the list.
            let mut volume = open(&mut disk);
            volume.repair().unwrap();
            let block = u64::from(volume.info().block_size);
            let file = in_root(&mut volume, name, 4 * block as usize);
            let places =
                [0, 1, 2, 3].map(|index| position(&mut volume, file, index * block) / block);
            assert_eq!(places, [0, 3, 6, 9].map(|step| places[0] + step), "{format} {name}");
            volume.sync().unwrap();
        }
    }
}

#[test]
fn bsd211_searches_for_inodes_in_a_circle_and_keeps_its_clean_flag() {
    let mut disk = new_disk(&variant(Format::Bsd211, |o| o.inodes = Some(1024)), 1 << 20);
    let flags =
        |disk: &fsmod::RamDisk| u16::from_le_bytes([disk.0[1024 + 444], disk.0[1024 + 445]]);
    assert_eq!(flags(&disk), 0x2000);
    let mut volume = open(&mut disk);
    let files: Vec<_> =
        (0..699).map(|index| in_root(&mut volume, &format!("{index}"), 0)).collect();
    // The superblock lists 100 of these; the others are only counted.
    (0..150).for_each(|index| volume.unlink(volume.root(), format!("{index}").as_bytes()).unwrap());
    volume.close().unwrap();
    assert_eq!(superblock_field(&mut volume, "last inode search"), u64::from(files[698].0));
    assert_eq!(superblock_field(&mut volume, "free inodes before"), 50);
    let again: Vec<_> =
        (0..101).map(|index| in_root(&mut volume, &format!("{index}"), 0)).collect();
    assert_eq!(again[100], Ino(files[698].0 + 1), "the search goes on from where it stopped");
    volume.sync().unwrap();
    drop(volume);
    assert_eq!(flags(&disk), 0x4000);
    let mut volume = open(&mut disk);
    volume.repair().unwrap();
    volume.unmount().unwrap();
    assert_eq!(flags(&disk), 0x6000);
}

#[test]
fn an_invalid_v10_bitmap_is_read_only_until_repaired() {
    let mut disk = new_disk(&plain(Format::V10Large), 1 << 20);
    disk.0[4096 + 248] = 0;
    disk.0[4096 + 252..8192].fill(0xFF);
    let mut volume = open(&mut disk);
    assert_eq!(volume.info().state, State::NotClosed);
    assert_eq!(volume.writable().unwrap_err().kind(), ErrorKind::ReadOnly);
    assert_eq!(volume.repair().unwrap().verdict(), Verdict::Repaired);
    in_root(&mut volume, "new", 10_000);
    volume.unmount().unwrap();
    assert_eq!(disk.0[4096 + 248], 1);
    assert_clean(&mut disk);
}

#[test]
fn ffs_spreads_directories_and_keeps_files_near_them() {
    let mut disk = new_disk(&plain(Format::Ffs44), 16 << 20);
    let mut volume = open(&mut disk);
    let per_group = superblock_field(&mut volume, "(ipg)") as u32;
    let mut groups = Vec::new();
    for name in [b"a", b"b", b"c"] {
        let directory =
            volume.create(volume.root(), name, &NewNode::new(Kind::Directory, 0o755)).unwrap();
        let file = put(&mut volume, directory, "file", &[1; 200_000]);
        let group = directory.0 / per_group;
        assert_eq!(
            (file.0 / per_group, position(&mut volume, file, 199_999) >> 22),
            (group, group.into())
        );
        groups.push(group);
    }
    assert_eq!(groups, [1, 2, 3]);
}

#[test]
fn ffs_fragments_grow_in_place_or_move_as_time_or_space_asks() {
    for (minfree, saves_time) in [(10, true), (0, false)] {
        let mut disk = new_disk(&variant(Format::Ffs44, |o| o.minfree = Some(minfree)), 8 << 20);
        let mut volume = open(&mut disk);
        let file = in_root(&mut volume, "grows", 1000);
        let first = position(&mut volume, file, 0);
        volume.write_all(file, 0, &pattern(2000)).unwrap();
        assert_eq!(position(&mut volume, file, 0), first);

        let neighbour = in_root(&mut volume, "in the way", 1);
        assert_eq!(position(&mut volume, neighbour, 0), first + 2048);
        let gap = in_root(&mut volume, "leaves three", 5 * 1024);
        volume.write_all(file, 2000, &pattern(3000)[2000..]).unwrap();
        let moved = position(&mut volume, file, 0);
        assert_eq!(contents(&mut volume, file), pattern(3000));
        assert_eq!(moved.is_multiple_of(8192), saves_time, "a block to grow in");
        assert_eq!(
            moved / 8192 <= position(&mut volume, gap, 0) / 8192,
            !saves_time,
            "a tight fit"
        );
    }
}

#[test]
fn ffs_keeps_minfree_for_root() {
    let mut disk = new_disk(&variant(Format::Ffs44, |o| o.minfree = Some(20)), 4 << 20);
    let mut volume = open(&mut disk);
    let (users, roots) = (in_root(&mut volume, "user", 0), in_root(&mut volume, "root", 0));
    volume.set_attributes(users, &Attributes { uid: Some(1), ..Attributes::default() }).unwrap();
    assert_eq!(volume.write_all(users, 0, &[1; 4 << 20]).unwrap_err().kind(), ErrorKind::NoSpace);
    let usage = volume.usage().unwrap();
    assert!(usage.available_bytes < 8192 && usage.free_bytes + 1024 > usage.total_bytes / 5);
    volume.write_all(roots, 0, &[1; 500_000]).unwrap();
}

#[test]
fn ffs44_keeps_short_links_in_the_inode() {
    for (format, length, takes) in
        [(Format::Ffs44, 59, 0), (Format::Ffs44, 60, 1024), (Format::Ffs43, 1, 1024)]
    {
        let mut disk = new_disk(&plain(format), 1 << 20);
        let mut volume = open(&mut disk);
        let before = volume.usage().unwrap().free_bytes;
        volume.symlink(volume.root(), b"link", &vec![b'x'; length], 0, 0).unwrap();
        assert_eq!(before - volume.usage().unwrap().free_bytes, takes);
    }
}

#[test]
fn bfs_leaves_gaps_until_told_or_until_the_end_is_reached() {
    let mut disk = new_disk(&plain(Format::Bfs), 1 << 20);
    let mut volume = open(&mut disk);
    let [first, second] = [("first", 100_000), ("second", 400_000)]
        .map(|(name, bytes)| in_root(&mut volume, name, bytes));
    let start = position(&mut volume, first, 0);
    volume.write_all(first, 0, &pattern(150_000)).unwrap();
    assert!(
        position(&mut volume, first, 0) > position(&mut volume, second, 0),
        "it moved to the end"
    );
    assert_eq!(volume.compact(), Ok(400_384 + 150_016));
    assert_eq!(position(&mut volume, second, 0), start);

    volume.truncate(second, 10_000).unwrap();
    let third = in_root(&mut volume, "third", 800_000);
    assert_eq!(position(&mut volume, first, 0), start + 10_240, "reaching the end compacted");
    for (file, bytes) in [(first, 150_000), (second, 10_000), (third, 800_000)] {
        assert!(contents(&mut volume, file) == pattern(bytes));
    }
}

#[test]
fn bfs_compacts_when_a_large_file_before_a_small_last_one_goes() {
    for (large, small, compacts) in [(500, 10, true), (499, 10, false), (500, 11, false)] {
        let mut disk = new_disk(&plain(Format::Bfs), 1 << 20);
        let mut volume = open(&mut disk);
        let (gone, last) = (
            in_root(&mut volume, "large", large * 512),
            in_root(&mut volume, "small", small * 512),
        );
        let gap = position(&mut volume, gone, 0);
        volume.unlink(volume.root(), b"large").unwrap();
        volume.sync().unwrap();
        assert_eq!(position(&mut volume, last, 0) == gap, compacts);
        assert_eq!(contents(&mut volume, last), pattern(small * 512));
    }
}
