//! Images as people keep them.

use crate::floppies::make_imagedisk;
use crate::{Work, assert_says};

#[track_caller]
fn assert_reads_the_same(work: &Work, arguments: &str) -> String {
    let outcome = work.exits(0, &format!("oldfs manifest {arguments}"));
    assert_eq!(outcome.stdout, work.ok("oldfs manifest disk.img"), "{arguments}");
    outcome.stderr
}

#[test]
#[ignore = "needs xz, bzip2, zstd and zip"]
fn containers_are_known_by_content_and_never_written() {
    let work = Work::with_disk("v7");
    make_imagedisk(&work);
    for pack in [
        "gzip < disk.img",
        "xz < disk.img",
        "bzip2 < disk.img",
        "zip -q - tree/etc/motd disk.img",
        "zip -q0 stored.zip disk.img; cat stored.zip",
        "zstd < disk.img",
        "pzstd -c disk.img",
        "head -c 1M disk.img | zstd --no-check; tail -c +1048577 disk.img | zstd --long",
        "gzip < disk.img; head -c 9999 /dev/zero",
        "bzip2 < disk.img; head -c 9999 /dev/zero",
        "zstd < disk.img; head -c 9999 /dev/zero",
        "head -c 1M disk.img | gzip; tail -c +1048577 disk.img | gzip",
        "cat floppy",
        "gzip < floppy",
        "head -c 1M disk.img | xz; tail -c +1048577 disk.img | xz",
    ] {
        work.ok(&format!("({pack}) > 'vieux café.img'"));
        assert_eq!(assert_reads_the_same(&work, "'vieux café.img'"), "");
        work.fails("oldfs mkdir 'vieux café.img' /new", "read-only");
        work.fails("oldfs mkfs -t v7 'vieux café.img' --size 1M", "--force");
        work.fails("oldfs ls 'vieux café.img' --unpack-limit 3M", "limit of 3 MiB");
        work.ok("oldfs unpack 'vieux café.img' raw --force; cmp raw disk.img");
    }
    work.fails(
        "cp disk.img other; zip -q two.zip disk.img other; oldfs ls two.zip",
        "more than one",
    );
}

#[test]
fn padding_headers_early_ends_and_swapped_bytes_do_not_matter() {
    let work = Work::with_disk("v7");
    work.ok("(cat disk.img; seq 9999) > padded; head -c 2M disk.img > short");
    work.ok("(head -c 100 /dev/zero; cat disk.img) > headed; dd if=disk.img of=swapped conv=swab");
    assert_reads_the_same(&work, "padded");
    assert_reads_the_same(&work, "short");
    assert_reads_the_same(&work, "headed --offset 100");
    assert_says(&assert_reads_the_same(&work, "swapped"), "byte-swapped");
    assert_says(&work.ok("oldfs info short"), "ends 2 MiB early");
}

#[test]
#[ignore = "needs xz, zstd and zip"]
fn a_cut_container_gives_what_comes_before_the_cut() {
    let work = Work::with_disk("v7");
    work.ok("head -c 1M /dev/urandom > noise; oldfs put disk.img noise /");
    for pack in ["gzip < disk.img", "xz -1 < disk.img", "zstd < disk.img", "zip -q - disk.img"] {
        work.ok(&format!("rm -rf out; {pack} | cat > whole; head -c 600K whole > cut"));
        let outcome = work.fails("oldfs get cut / out", "cut short");
        assert_says(&outcome.stderr, "/noise: bytes ");
        work.ok("diff -r -x noise tree out; cmp -n 300K noise out/noise");
    }
}

#[test]
#[ignore = "needs zstd"]
fn a_wrong_checksum_or_a_strange_ending_is_a_loss() {
    let work = Work::with_disk("v7");
    for (pack, words) in [
        ("zstd < disk.img | head -c -4; printf 1234", "wrong checksum"),
        ("gzip < disk.img; head -c 99 /dev/zero; seq 99", "damaged"),
    ] {
        work.fails(&format!("rm -rf out; ({pack}) > packed; oldfs get packed / out"), words);
        work.ok("diff -r tree out");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_sample_containers_give_their_files() {
    let work = Work::new();
    let cases = testkit::shared("cases/disks");
    let big =
        ["vm-sysv.dyn.vhd", "vm-ffs.vdi", "vm-ffs.qcow2", "vm-ffs.vmdk"].map(|it| (it, "big"));
    let small = [
        "short-track0.imd",
        "bad-boot-sector.imd",
        "diskcopy42.image",
        "teledisk.td0",
        "v7.img.zst",
    ];
    for (image, sums) in small.map(|it| (it, "small")).into_iter().chain(big) {
        work.ok(&format!(
            "rm -rf out; oldfs get {cases:?}/{image}.xz / out
            sed 's| /| out/|' {cases:?}/{sums}.sums | sha256sum --check"
        ));
    }
    work.fails(&format!("oldfs tar {cases:?}/bad-sector-filler.img.xz"), "/bin/other: bytes");
    for (archive, names) in [("v7-x", "a\nb\nc\nd\n"), ("v7-z", "a\nb\nd\ng\n")] {
        let from = format!("--from {cases:?}/{archive}.tar.xz");
        assert_eq!(
            work.ok(&format!("oldfs mkfs -t v7 {archive} --size 1M {from}; oldfs ls {archive}")),
            names
        );
    }
}

#[test]
#[ignore = "needs root and loop devices"]
fn a_block_device_is_read_written_and_formatted() {
    let work = Work::with_disk("minix3");
    let listing =
        work.ok("device=$(losetup --find --show disk.img); trap 'losetup -d $device' EXIT
        oldfs cat $device /etc/motd
        oldfs mkfs -t v7 $device --force; oldfs mkdir $device /new; test -b $device");
    assert_eq!(listing, "hello\n");
    assert_eq!(work.ok("oldfs ls disk.img -t v7"), "new\n");
}
