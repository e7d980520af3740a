//! The work that reaches the disk, and the bounds of the cache and the inode table.
//! These counts do not vary from run to run.

use crate::support::*;
use fsmod::{ErrorKind, Follow, Format, RamDisk, Volume};

#[test]
fn mounting_reads_a_handful_of_blocks_whatever_the_size() {
    for format in writable_formats() {
        let reads = [2 << 20, 30 << 20].map(|bytes| {
            let mut disk = Counted(RamDisk::zeroed(bytes), 0);
            fsmod::mkfs(&mut disk, &plain(format)).unwrap();
            disk.1 = 0;
            drop(Volume::open_writable(&mut disk, &options()).unwrap());
            disk.1
        });
        assert!(reads.iter().all(|&sectors| sectors <= 25), "{format}: {reads:?}");
    }
}

/// Counts the sectors read.
pub struct Counted(pub RamDisk, pub usize);

impl fsmod::BlockDevice for Counted {
    fn sectors(&self) -> u64 {
        self.0.sectors()
    }

    fn read(&mut self, first: fsmod::Sector, buffer: &mut [u8]) -> Result<(), fsmod::DeviceError> {
        self.1 += buffer.len() / 512;
        self.0.read(first, buffer)
    }

    fn write(&mut self, first: fsmod::Sector, data: &[u8]) -> Result<(), fsmod::DeviceError> {
        self.0.write(first, data)
    }

    fn flush(&mut self) -> Result<(), fsmod::DeviceError> {
        Ok(())
    }
}

#[test]
fn a_long_file_moves_in_few_requests_and_then_stays_in_the_cache() {
    const PIECES: u64 = 128;
    let mut options = options();
    (options.cache_bytes, options.bypass_bytes) = (64 << 20, usize::MAX);
    for format in writable_formats() {
        let (mut disk, mut piece) = (new_disk(&plain(format), 16 << 20), [5; 1 << 16]);
        let mut volume = Volume::open_writable(&mut disk, &options).unwrap();
        let root = volume.root();
        let file = put(&mut volume, root, "long", b"");
        (0..PIECES).for_each(|index| volume.write_all(file, index << 16, &piece).unwrap());
        volume.close().unwrap();
        let written = volume.counters();
        assert!(
            written.reads + written.writes <= 70 && written.flushes <= 7,
            "{format}: {written:?}"
        );
        drop(volume);

        let mut volume = Volume::open(&mut disk, &options).unwrap();
        let [cold, warm] = [(); 2].map(|()| {
            (0..PIECES).for_each(|index| {
                assert_eq!(volume.read(file, index << 16, &mut piece), Ok(1 << 16))
            });
            volume.counters().reads
        });
        assert!(cold <= 35 && warm == cold, "{format}: {cold} and {warm}");
    }
}

#[test]
fn two_thousand_small_files_take_few_requests() {
    let mut options = options();
    options.cache_bytes = 64 << 20;
    let names = || (0..2000).map(|index| format!("file{index}"));
    for format in writable_formats() {
        let mut disk = new_disk(&variant(format, |o| o.inodes = Some(2048)), 16 << 20);
        let mut volume = Volume::open_writable(&mut disk, &options).unwrap();
        let root = volume.root();
        names().for_each(|name| _ = put(&mut volume, root, &name, &[1; 1024]));
        volume.sync().unwrap();
        let made = volume.counters();
        assert!(made.reads + made.writes <= 40 && made.flushes <= 5, "{format}: {made:?}");

        names().for_each(|name| volume.unlink(root, name.as_bytes()).unwrap());
        volume.sync().unwrap();
        let gone = volume.counters();
        let (writes, flushes) = (gone.writes - made.writes, gone.flushes - made.flushes);
        assert!(
            gone.reads == made.reads && writes <= 25 && flushes <= 4,
            "{format}: {made:?}, then {gone:?}"
        );
    }
}

/// Scanning the directory would take hundreds of looks for each name.
#[test]
fn a_name_takes_few_looks_in_the_cache_even_among_20_000() {
    const FILES: u64 = 20_000;
    for format in [Format::V7, Format::Bsd211, Format::Minix3, Format::Ffs44] {
        let mut disk = new_disk(&variant(format, |o| o.inodes = Some(21_000)), 32 << 20);
        let mut volume = open(&mut disk);
        let root = volume.root();
        let names = || (0..FILES).map(|index| format!("file{index}"));
        names().for_each(|name| _ = put(&mut volume, root, &name, b"x"));
        names().for_each(|name| _ = volume.namei(name.as_bytes(), Follow::Yes).unwrap());
        names().for_each(|name| volume.unlink(root, name.as_bytes()).unwrap());
        let looks = volume.counters().buffer_hits + volume.counters().buffer_misses;
        assert!(looks <= 50 * FILES, "{format}: {looks}");
    }
}

#[test]
fn blocks_set_aside_for_a_directory_are_given_up_when_the_disk_fills() {
    for format in writable_formats().filter(|&format| format != Format::Bfs) {
        let room_left = |syncs: bool| {
            let mut disk = new_disk(&plain(format), 2 << 20);
            let mut volume = open(&mut disk);
            let root = volume.root();
            let (info, mut file) = (volume.info(), root);
            for index in 0.. {
                let name = format!("{index:0width$}", width = info.limits.name_length);
                match index % 100 {
                    0 => file = put(&mut volume, root, &name, b""),
                    _ => volume.link(file, root, name.as_bytes()).unwrap(),
                }
                if volume.stat(root).unwrap().size > 9 * u64::from(info.block_size) {
                    break;
                }
            }
            if syncs {
                volume.sync().unwrap();
            }
            let written = volume.write(file, 0, &vec![1; 2 << 20]).unwrap();
            volume.unmount().unwrap();
            assert_clean(&mut disk);
            written
        };
        assert_eq!(room_left(false), room_left(true), "{format}");
    }
}

#[test]
fn the_name_cache_spares_the_directory_and_follows_every_change() {
    for format in writable_formats() {
        let mut disk = new_disk(&variant(format, |o| o.inodes = Some(400)), 4 << 20);
        let mut volume = open(&mut disk);
        let root = volume.root();
        let files: Vec<_> =
            (0..300).map(|index| put(&mut volume, root, &format!("file{index}"), b"")).collect();
        let look_up_all = |volume: &mut Volume<'_>| -> Vec<_> {
            (0..300)
                .map(|index| volume.lookup(root, format!("file{index}").as_bytes()).ok())
                .collect()
        };
        let mut expected: Vec<_> = files.iter().copied().map(Some).collect();
        assert_eq!(look_up_all(&mut volume), expected);
        let before = volume.counters();
        assert_eq!(look_up_all(&mut volume), expected);
        assert_eq!(volume.counters(), before, "{format}");

        volume.unlink(root, b"file1").unwrap();
        volume.rename(root, b"file2", root, b"file3").unwrap();
        volume.rename(root, b"file4", root, b"file1").unwrap();
        volume.unlink(root, b"file5").unwrap();
        expected[1..6].copy_from_slice(&[Some(files[4]), None, Some(files[2]), None, None]);
        assert_eq!(look_up_all(&mut volume), expected, "{format}");
        assert!(
            volume.lookup(root, b"\0file0").is_err() && volume.lookup(files[0], b"file0").is_err()
        );
    }
}

#[test]
fn the_cache_and_the_inode_table_keep_their_bounds() {
    let mut disk = new_disk(&plain(Format::V7), 2 << 20);
    let mut options = options();
    (options.cache_bytes, options.inode_slots) = (16 * 512, 10);
    let mut volume = Volume::open_writable(&mut disk, &options).unwrap();
    let root = volume.root();
    let files: Vec<_> =
        (0..100).map(|index| put(&mut volume, root, &format!("{index}"), &[index; 9000])).collect();
    assert_eq!((volume.buffers().count(), volume.inodes().count()), (16, 10));

    files[..9].iter().for_each(|&file| volume.hold(file).unwrap());
    assert_eq!(volume.hold(files[9]).unwrap_err().kind(), ErrorKind::TableFull);
    volume.unlink(root, b"0").unwrap();
    volume.sync().unwrap();
    for (index, &file) in (0..).zip(&files) {
        assert_eq!(contents(&mut volume, file), [index; 9000]);
    }
    volume.unmount().unwrap();
    assert_clean(&mut disk);
}

#[test]
fn the_inode_table_and_the_name_cache_grow_only_while_the_heap_has_room() {
    let mut disk = new_disk(&variant(Format::V7, |o| o.inodes = Some(600)), 2 << 20);
    let names = || (0..500).map(|index| format!("file{index}"));
    let mut volume = open(&mut disk);
    let root = volume.root();
    names().for_each(|name| _ = put(&mut volume, root, &name, b""));
    volume.unmount().unwrap();

    let mut look_twice = |has_room| {
        let mut options = options();
        (options.inode_slots, options.heap_has_room) = (16, Some(has_room));
        let mut volume = Volume::open(&mut disk, &options).unwrap();
        let [first, second] = [(); 2].map(|()| {
            for name in names() {
                let file = volume.lookup(root, name.as_bytes()).unwrap();
                volume.stat(file).unwrap();
            }
            volume.counters().buffer_hits
        });
        (volume.inodes().count(), second - first)
    };
    assert_eq!(look_twice(|_| true), (501, 0));
    assert!(matches!(look_twice(|_| false), (16, 1000..)));
    assert!(matches!(look_twice(|bytes| bytes < 5000), (17..200, 1..)));
}

#[test]
fn an_overwrite_that_leaves_the_inode_as_it_was_takes_one_flush() {
    for format in writable_formats() {
        let mut disk = new_disk(&plain(format), 2 << 20);
        let mut volume = open(&mut disk);
        let root = volume.root();
        let file = put(&mut volume, root, "table", &[1; 40_000]);
        volume.sync().unwrap();
        let before = volume.counters();
        volume.write_all(file, 8192, &[2; 4096]).unwrap();
        volume.fsync().unwrap();
        let after = volume.counters();
        assert_eq!(after.flushes - before.flushes, 1, "{format}");
        assert_eq!(after.sectors_written - before.sectors_written, 8, "{format}");
    }
}

#[test]
fn a_file_whose_blocks_alternate_with_anothers_is_read_ahead() {
    const BLOCK: usize = 8192;
    let mut disk = new_disk(&plain(Format::Ffs44), 16 << 20);
    let mut volume = open(&mut disk);
    let root = volume.root();
    let files = ["one", "other"].map(|name| put(&mut volume, root, name, b""));
    let offsets = (0..4 << 20).step_by(BLOCK);
    for offset in offsets.clone() {
        files.iter().for_each(|&file| volume.write_all(file, offset, &[1; BLOCK]).unwrap());
    }
    volume.unmount().unwrap();

    let mut options = options();
    options.cache_bytes = 16 << 20;
    let mut volume = Volume::open(&mut disk, &options).unwrap();
    offsets.for_each(|at| assert_eq!(volume.read(files[0], at, &mut [0; BLOCK]), Ok(BLOCK)));
    assert!(volume.counters().reads <= 40, "{:?}", volume.counters());
}
