//! What a mount allows, and what it records.

use crate::harness::Guest;
use crate::samples::{volume, with_volume};
use fsmod::{Format, MkfsOptions, RamDisk};
use std::fs;

fn ffs(bytes: usize) -> Vec<u8> {
    let (mut disk, mut options) = (RamDisk::zeroed(bytes), MkfsOptions::new(Format::Ffs44));
    options.minfree = Some(20);
    fsmod::mkfs(&mut disk, &options).unwrap();
    disk.0
}

#[test]
fn the_reserve_is_a_root_callers_and_the_mount_point_is_recorded() {
    let guest = Guest::with(&["--rw", "disk"]);
    guest.write("disk", ffs(4 << 20));
    let outcome = guest.run(
        "cd /mnt/1; touch roots users; chmod 666 roots; chown user users
         su user -c 'cat /dev/zero >> /mnt/1/roots' || echo full
         head -c 200000 /dev/zero >> users; wc -c < users",
    );
    assert_eq!(outcome.text().split_whitespace().collect::<Vec<_>>(), ["full", "200000"]);
    assert_eq!(with_volume(&guest.path("disk"), |volume| volume.info().label), b"/mnt/1");
}

#[test]
fn without_a_date_the_clock_goes_on_from_the_roots_last_change() {
    let guest = Guest::new();
    guest.run_with(&["--", "-rtc", "base=2031-05-05T05:00:00"], "touch /new").text();
    let root = guest.root_disk("v7").display().to_string();
    let outcome = guest.run_with(&["--root", &root, "--", "-rtc", "base=1970-01-02"], "date +%F");
    assert_eq!(outcome.text(), "2031-05-05\n");
    outcome.assert_says("the battery clock has no date");
}

#[test]
fn a_doubtful_volume_is_written_only_if_its_format_is_named() {
    const INODES: usize = 1024;
    let guest = Guest::with(&["--rw", "disk"]);
    let names: Vec<_> = (0..12).map(|number| format!("/file{number}")).collect();
    let files: Vec<_> = names.iter().map(|name| (name.as_str(), &b"words"[..])).collect();
    let mut disk = volume(1 << 20, &files);
    // The root's names now lead to free inodes, as they would under a wrong reading.
    disk[INODES + 2 * 64..][..12 * 64].fill(0);
    guest.write("disk", &disk);
    let outcome = guest.run("touch /mnt/1/new || mount -o remount,rw /mnt/1 || echo refused");
    assert_eq!(outcome.text(), "refused\n");
    outcome.assert_says("vdb: it is doubtful that this is v7: ");
    assert!(fs::read(guest.path("disk")).unwrap() == disk);
    guest.run("umount /mnt/1 && mount -t v7 /dev/vdb /mnt/1 && touch /mnt/1/new").text();
}

#[test]
fn noexec_refuses_programs() {
    let guest = Guest::with(&["--rw", "disk"]);
    guest.write("disk", volume(1 << 20, &[]));
    let commands = "cp /bin/echo /mnt/1; /mnt/1/echo runs; mount -o remount,noexec /mnt/1
        grep -c noexec /proc/mounts; /mnt/1/echo again; echo $?";
    assert_eq!(guest.run(commands).text(), "runs\n1\n126\n");
}
