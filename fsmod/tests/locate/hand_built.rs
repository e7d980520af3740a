//! Tables that no tool at hand can make, built from their published layouts.

use crate::{SECTORS, assert_lists, blank, listing, poke, volume};
use fsmod::locate::{self, Bsd211Label, Mbr, Partition, Scan};
use fsmod::{
    BlockDevice, DeviceError, ErrorKind, Format, Options, RamDisk, SECTOR_SIZE, Sector, Volume,
};

/// Writes a table of (type, first sector, sectors) into a sector.
fn mbr(disk: &mut RamDisk, sector: usize, entries: &[(u8, u32, u32)]) {
    for (slot, &(kind, start, sectors)) in entries.iter().enumerate() {
        poke(disk, sector, 450 + 16 * slot, &[kind]);
        poke(disk, sector, 454 + 16 * slot, &start.to_le_bytes());
        poke(disk, sector, 458 + 16 * slot, &sectors.to_le_bytes());
    }
    poke(disk, sector, 510, &[0x55, 0xAA]);
}

fn minix_disk() -> RamDisk {
    let mut disk = blank(2000);
    poke(&mut disk, 2, 0, &volume(Format::Minix2, "root"));
    poke(&mut disk, 1000, 0, &volume(Format::Minix2, "usr"));
    mbr(&mut disk, 0, &[(0x81, 1, 1999)]);
    mbr(&mut disk, 1, &[(0x81, 2, 800), (0, 0, 0), (0x81, 1000, 800)]);
    disk
}

#[test]
fn minix_subpartitions() {
    assert_lists(&mut minix_disk(), "1s0=root 1s2=usr");
}

#[test]
fn a_minix_partition_with_an_empty_subtable_is_one_volume() {
    let mut disk = blank(1000);
    poke(&mut disk, 1, 0, &volume(Format::Minix1, "all"));
    mbr(&mut disk, 0, &[(0x81, 1, 800)]);
    mbr(&mut disk, 1, &[]);
    assert_lists(&mut disk, "1=all");
}

#[test]
fn names_may_be_shortened_and_a_wrong_one_lists_the_rest() {
    let mut disk = minix_disk();
    for (name, start) in [("1", 2), ("s2", 1000), ("2", 1000)] {
        assert_eq!(locate::select(&mut disk, name, None).unwrap().place.start, Sector(start));
    }
    for name in ["", "3", "é"] {
        let error = locate::select(&mut disk, name, None).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::NotFound);
        assert!(error.to_string().ends_with("1s0 1s2"), "{error}");
    }
}

/// Partition 1 begins at sector 63, and its label calls that sector `origin`.
fn bsd_disk(origin: u32) -> RamDisk {
    let mut disk = blank(2063);
    poke(&mut disk, 63, 0, &volume(Format::Ffs44, "root"));
    poke(&mut disk, 1063, 0, &volume(Format::Ffs43, "usr"));
    mbr(&mut disk, 0, &[(0xA5, 63, 2000)]);
    poke(&mut disk, 64, 0, &0x8256_4557u32.to_le_bytes());
    poke(&mut disk, 64, 138, &[4, 0]);
    for (index, (start, sectors)) in
        [(0, 800u32), (800, 200), (0, 2000), (1000, 800)].into_iter().enumerate()
    {
        poke(&mut disk, 64, 148 + 16 * index, &sectors.to_le_bytes());
        poke(&mut disk, 64, 152 + 16 * index, &(origin + start).to_le_bytes());
    }
    disk
}

#[test]
fn disklabels_count_from_the_disk_or_from_their_partition() {
    assert_lists(&mut bsd_disk(63), "1a=root 1d=usr");
    assert_lists(&mut bsd_disk(0), "1a=root 1d=usr");
    let partition_alone = bsd_disk(63).0.split_off(63 * SECTOR_SIZE);
    assert_lists(&mut RamDisk(partition_alone), "a=root d=usr");
}

#[test]
fn our_211bsd_label_names_one_volume_though_its_swap_space_is_past_the_end() {
    let mut disk = RamDisk(volume(Format::Bsd211, "root"));
    let label = Bsd211Label {
        mscp: true,
        cylinders: 100,
        heads: 2,
        sectors_per_track: 20,
        root_sectors: SECTORS as u32,
        swap_sectors: 70000,
    };
    poke(&mut disk, 1, 0, &label.encode());
    assert_lists(&mut disk, "a=root");
    assert_eq!(locate::select(&mut disk, "b", None).unwrap().place.limit, 70000);
}

fn xenix_disk() -> RamDisk {
    let mut disk = blank(4100);
    mbr(&mut disk, 0, &[(0, 0, 0), (0, 0, 0), (0, 0, 0), (0x02, 63, 4037)]);
    poke(&mut disk, 63 + 42, 0, &0x1234u16.to_le_bytes());
    for (index, start, blocks) in [(0, 0u32, 400u32), (1, 400, 100), (2, 500, 400), (7, 0, 2018)] {
        poke(&mut disk, 63 + 42, 2 + 8 * index, &start.to_le_bytes());
        poke(&mut disk, 63 + 42, 6 + 8 * index, &blocks.to_le_bytes());
    }
    poke(&mut disk, 2016, 0, &volume(Format::Xenix, "root"));
    poke(&mut disk, 3016, 0, &volume(Format::Xenix, "u"));
    disk
}

#[test]
fn xenix_divisions() {
    assert_lists(&mut xenix_disk(), "4d0=root 4d2=u");
}

/// A 3B1 disk of 60 cylinders and 2 heads, with a volume in slice 2 from track 7.
fn three_b1_disk(track: u16, stored: usize, used: usize) -> RamDisk {
    let mut disk = blank(120 * stored);
    poke(&mut disk, 0, 0, b"UQVQ");
    poke(&mut disk, 0, 14, &[0, 60, 0, 2]);
    poke(&mut disk, 0, 18, &track.to_be_bytes());
    poke(&mut disk, 0, 26, &[0, 0, 0, 0, 0, 0, 0, 2, 0, 0, 0, 7]);
    for (index, data) in volume(Format::SysV2, "root").chunks(used * SECTOR_SIZE).enumerate() {
        let first = (7 + index) * stored;
        poke(&mut disk, first, 0, &vec![0xE5; stored * SECTOR_SIZE]);
        poke(&mut disk, first, 0, data);
    }
    disk
}

#[test]
fn three_b1_floppies_and_hard_disks_with_and_without_their_spares() {
    for (track, stored, used) in [(10, 10, 10), (17, 17, 16), (17, 16, 16)] {
        assert_lists(&mut three_b1_disk(track, stored, used), "s2=root");
    }
}

#[test]
fn writes_go_around_the_spares_and_keep_a_dump_swapped() {
    let mut disk = crate::swapped(&three_b1_disk(17, 17, 16));
    let place = locate::select(&mut disk, "s2", None).unwrap().place;
    let mut volume = Volume::open_writable(place.open(&mut disk), &Options::default()).unwrap();
    let file = volume.lookup(volume.root(), b"name").unwrap();
    volume.write_all(file, 0, &b"ab".repeat(100_000)).unwrap();
    volume.unmount().unwrap();

    let mut plain = crate::swapped(&disk);
    assert_eq!(listing(&mut plain, Scan::Never), format!("s2={}", "ab".repeat(16)));
    for track in plain.0.chunks(17 * SECTOR_SIZE).skip(7).take(SECTORS / 16) {
        assert_eq!(track[16 * SECTOR_SIZE..], [0xE5; SECTOR_SIZE]);
    }
}

#[test]
fn a_circular_chain_of_logical_partitions_ends() {
    let mut disk = blank(2000);
    mbr(&mut disk, 0, &[(0x05, 100, 1900)]);
    mbr(&mut disk, 100, &[(0x63, 10, 800), (0x05, 0, 1900)]);
    poke(&mut disk, 110, 0, &volume(Format::V7, "only"));
    assert_lists(&mut disk, "5=only");
}

#[test]
fn a_foreign_partition_is_named_last_and_an_empty_one_only_on_request() {
    let mut disk = blank(3000);
    mbr(&mut disk, 0, &[(0x83, 100, 1000), (0x82, 1100, 100), (0x63, 2000, 800)]);
    poke(&mut disk, 102, 56, &[0x53, 0xEF]);
    poke(&mut disk, 300, 0, &volume(Format::V7, "a file inside ext2"));
    poke(&mut disk, 2000, 0, &volume(Format::V7, "ours"));
    let found = locate::volumes(&mut disk, None, Scan::Full).unwrap();
    let names: Vec<_> = found.iter().map(|found| found.name.as_str()).collect();
    assert_eq!(names, ["3", "1"]);
    assert!(found[1].info.as_ref().unwrap_err().to_string().contains("ext2"));
    let empty = locate::select(&mut disk, "2", None).unwrap();
    assert_eq!(empty.info.unwrap_err().kind(), ErrorKind::Unrecognised);
}

#[test]
fn a_leftover_table_does_not_hide_a_volume() {
    let mut disk = RamDisk(volume(Format::Minix3, "whole"));
    mbr(&mut disk, 0, &[(0x83, 500, 200)]);
    assert_lists(&mut disk, "1=whole");
}

#[test]
fn block_0_is_reported_in_words() {
    let mut disk = blank(1);
    assert_eq!(Mbr::read(&mut disk).unwrap().to_string(), "no boot signature");
    mbr(&mut disk, 0, &[(0, 0, 0), (0x63, 2048, 100)]);
    let table = Mbr::read(&mut disk).unwrap();
    assert_eq!(
        table.to_string(),
        "boot signature 55 AA, 1 partition\n  partition 2: type 0x63, 100 sectors from sector 2048"
    );
    assert_eq!(
        table.partitions[1].map(|partition| partition.kind),
        Some(Partition::kind_for(Format::SysV4))
    );
}

/// A disk that counts its reads, and has one bad sector.
struct Watched {
    disk: RamDisk,
    reads: u32,
    bad: u64,
}

impl BlockDevice for Watched {
    fn sectors(&self) -> u64 {
        self.disk.sectors()
    }
    fn read(&mut self, first: Sector, buffer: &mut [u8]) -> Result<(), DeviceError> {
        self.reads += 1;
        if (first.0..first.0 + (buffer.len() / SECTOR_SIZE) as u64).contains(&self.bad) {
            return Err(DeviceError::Failed("bad sector".into()));
        }
        self.disk.read(first, buffer)
    }
    fn write(&mut self, _: Sector, _: &[u8]) -> Result<(), DeviceError> {
        panic!("a search wrote to the disk")
    }
    fn flush(&mut self) -> Result<(), DeviceError> {
        Ok(())
    }
}

#[test]
fn the_common_case_takes_few_reads_and_survives_a_bad_sector() {
    let mut disk = blank(100_000);
    mbr(&mut disk, 0, &[(0x63, 2048, 90_000)]);
    poke(&mut disk, 2048, 0, &volume(Format::V7, "root"));
    let mut watched = Watched { disk, reads: 0, bad: u64::MAX };
    assert_eq!(locate::volumes(&mut watched, None, Scan::Nearby).unwrap().len(), 1);
    assert!(watched.reads <= 16, "{} reads", watched.reads);

    watched.bad = 5;
    assert_eq!(locate::volumes(&mut watched, None, Scan::Never).unwrap()[0].name, "1");
}

/// Sets each word of each table in turn to values that overflow or loop.
#[test]
fn no_number_in_a_table_upsets_the_search() {
    let cases = [
        (minix_disk(), SECTOR_SIZE + 444..2 * SECTOR_SIZE),
        (bsd_disk(63), 444..SECTOR_SIZE),
        (bsd_disk(63), 64 * SECTOR_SIZE + 136..64 * SECTOR_SIZE + 212),
        (xenix_disk(), 105 * SECTOR_SIZE + 2..105 * SECTOR_SIZE + 30),
        (three_b1_disk(17, 17, 16), 14..42),
    ];
    for (disk, table) in cases {
        let mut watched = Watched { disk, reads: 0, bad: u64::MAX };
        for offset in table.step_by(2) {
            for value in [0, 1, 0x8000_0000, u32::MAX] {
                let before = watched.disk.0[offset..][..4].to_vec();
                poke(&mut watched.disk, 0, offset, &value.to_le_bytes());
                watched.reads = 0;
                let found = locate::volumes(&mut watched, None, Scan::Never).unwrap_or_default();
                assert!(found.len() <= 4 && watched.reads < 1000, "offset {offset}, value {value}");
                poke(&mut watched.disk, 0, offset, &before);
            }
        }
    }
}
