//! Disks with no table.

use crate::{assert_lists, blank, listing, poke, swapped, volume, volume_of};
use fsmod::locate::{self, Origin, Scan};
use fsmod::{ErrorKind, Format, RamDisk, SECTOR_SIZE, Sector};

#[test]
fn every_format_is_found_at_an_odd_sector() {
    for &format in Format::ALL.iter().filter(|format| format.is_writable()) {
        let mut disk = blank(2000);
        disk.0.fill(0xE5);
        poke(&mut disk, 511, 0, &volume(format, format.name()));
        let error = locate::volumes(&mut disk, None, Scan::Never).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unrecognised, "{format}");
        assert_eq!(listing(&mut disk, Scan::Fallback), format!("1={format}"));
        assert_eq!(listing(&mut swapped(&disk), Scan::Fallback), format!("1={format}"));
    }
}

#[test]
fn a_reserved_track_or_cylinder_needs_no_scan() {
    for sectors in [9, 15, 18, 30, 36] {
        let mut disk = blank(1000);
        poke(&mut disk, 0, 0, &b"boot code ".repeat(400));
        poke(&mut disk, sectors, 0, &volume(Format::SysV4, "root"));
        assert_lists(&mut disk, "1=root");
        assert_eq!(locate::select(&mut disk, "1", None).unwrap().origin, Origin::BootArea);
    }
}

#[test]
fn a_second_volume_bounds_the_first() {
    let mut disk = blank(3000);
    poke(&mut disk, 0, 0, &volume(Format::V7, "root"));
    poke(&mut disk, 2000, 0, &volume(Format::V7, "usr"));
    assert_eq!(listing(&mut disk, Scan::Fallback), "1=root");
    assert_eq!(listing(&mut disk, Scan::Nearby), "1=root 2=usr");
    assert_eq!(locate::select(&mut disk, "1", None).unwrap().place.limit, 2000);
}

#[test]
fn an_image_file_inside_a_volume_is_no_volume() {
    let inner = volume_of(200, Format::Minix1, b"inner");
    let mut disk = blank(3000);
    // BFS keeps a file in one piece, so the image lies there as on a disk of its own.
    poke(&mut disk, 1000, 0, &volume(Format::Bfs, &inner));
    assert!(disk.0.windows(inner.len()).step_by(SECTOR_SIZE).any(|bytes| bytes == inner));
    let found = locate::volumes(&mut disk, None, Scan::Full).unwrap();
    assert_eq!(found.len(), 1);
    assert_eq!(found[0].place.start, Sector(1000));
}

#[test]
fn a_spare_superblock_is_no_volume() {
    const MAGIC: [u8; 4] = 0x0001_1954u32.to_le_bytes();
    let whole = volume_of(80_000, Format::Ffs44, b"gone");
    // The volume's beginning is lost, and the later cylinder groups remain.
    let mut disk = RamDisk(whole[1000 * SECTOR_SIZE..].to_vec());
    let spares =
        disk.0.chunks(SECTOR_SIZE).filter(|sector| sector[1372 % SECTOR_SIZE..][..4] == MAGIC);
    assert!(spares.count() > 0);
    let found = locate::volumes(&mut disk, None, Scan::Full).unwrap_or_default();
    assert!(found.iter().all(|found| found.info.is_err()), "{found:?}");
}

#[test]
fn empty_and_tiny_disks_have_no_volume() {
    for sectors in [0, 1, 2, 50] {
        let error = locate::volumes(&mut blank(sectors), None, Scan::Full).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unrecognised, "{sectors} sectors");
    }
}
