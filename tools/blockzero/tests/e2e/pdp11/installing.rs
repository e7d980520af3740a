//! What `install` changes, and what it and `run` refuse. None of this needs SIMH.

use super::{SAMPLE, disk_bytes, install, make_disk, open};
use crate::harness::Guest;
use fsmod::{Follow, Format, Verdict};

fn file(guest: &Guest, path: &str) -> Vec<u8> {
    let mut volume = open(guest);
    let ino = volume.namei(path.as_bytes(), Follow::No).unwrap();
    let mut bytes = vec![0; volume.stat(ino).unwrap().size as usize];
    volume.read(ino, 0, &mut bytes).unwrap();
    bytes
}

#[test]
fn with_a_boot_and_a_label_only_the_first_sector_changes() {
    let guest = Guest::new();
    make_disk(&guest, Format::Bsd211, 1000, &[("/boot", SAMPLE), ("/unix", b"kernel")]);
    assert!(install(&guest, "rl02", &[]).text().contains("disk label: new"));
    let before = disk_bytes(&guest);
    assert!(!install(&guest, "mscp", &[]).text().contains("label"));
    let after = disk_bytes(&guest);
    assert_ne!(before[..512], after[..512]);
    assert!(before[512..] == after[512..]);
}

#[test]
fn the_old_boot_is_kept_once_and_ours_follows_the_drive() {
    let guest = Guest::new();
    make_disk(&guest, Format::V6, 500, &[("/boot", SAMPLE)]);
    assert!(install(&guest, "rk05", &["--replace-boot"]).text().contains("/boot.old"));
    let for_rk05 = file(&guest, "/boot");
    install(&guest, "mscp", &["--replace-boot"]).text();
    assert_ne!(file(&guest, "/boot"), for_rk05);
    assert_eq!(file(&guest, "/boot.old"), SAMPLE);
    assert_eq!(open(&guest).check().unwrap().verdict(), Verdict::Clean);
}

#[test]
fn a_refusal_names_its_cause_and_changes_nothing() {
    let refuses = |format, sectors, files: &[(&str, &[u8])], options: &[&str], words| {
        let guest = Guest::new();
        make_disk(&guest, format, sectors, files);
        let before = disk_bytes(&guest);
        install(&guest, "rk05", options).assert_fails(words);
        assert!(disk_bytes(&guest) == before, "{words}");
    };
    refuses(Format::Minix1, 500, &[], &[], "reads minix1 on rk05");
    refuses(Format::V7, 5000, &[], &[], "holds only 4872");
    refuses(Format::V7, 500, &[("/boot/file", b"")], &[], "/boot is a directory");
    refuses(Format::V7, 500, &[("/boot", &[1; 60000])], &[], "longer than 55296 bytes");
    refuses(
        Format::V7,
        500,
        &[("/boot", SAMPLE), ("/boot.old", b"")],
        &["--replace-boot"],
        "which exists",
    );
}

#[test]
fn a_volume_that_overlaps_the_kernels_swap_space_gets_a_warning() {
    for (sectors, warned) in [(4000, false), (4872, true)] {
        let guest = Guest::new();
        make_disk(&guest, Format::V6, sectors, &[("/unix", b"kernel")]);
        assert_eq!(install(&guest, "rk05", &[]).text().contains("--size 4000s"), warned);
    }
}

#[test]
fn run_refuses_what_cannot_boot() {
    let guest = Guest::new();
    make_disk(&guest, Format::V7, 500, &[]);
    guest.blockzero(&["pdp11", "run", "disk"]).assert_fails("block 0 is blank");
    install(&guest, "rk05", &[]).text();
    guest
        .blockzero(&["pdp11", "run", "disk", "--drive", "mscp"])
        .assert_fails("reads rk05, not mscp");
}
