//! Images that are cut, damaged or made to do harm.

use crate::{Work, assert_says};

/// In a V7 directory, an entry's inode number comes just before its name.
const V7_INODE_BEFORE_NAME: isize = -2;
const V7_ROOT: [u8; 2] = [2, 0];

#[test]
fn get_and_tar_save_all_that_a_cut_image_has() {
    let work = Work::with_disk("v7");
    work.ok("seq 500000 | tail -c 3M > tree/last; oldfs put disk.img tree/last /; truncate -s 2000100 disk.img");
    for copy in ["oldfs get disk.img / out", "mkdir out; oldfs tar disk.img | tar -xC out"] {
        let outcome = work.fails(&format!("rm -rf out; {copy}"), "/last: bytes ");
        assert_says(&outcome.stderr, "to 3145727 are lost");
        work.ok("diff -r -x last tree out; cmp -n 1M {tree,out}/last; test $(wc -c < out/last) = 3145728");
    }
    assert_says(&work.fails("oldfs manifest disk.img", "/last").stdout, "\t3145728\t?\n");
}

#[test]
fn a_cut_image_is_not_written_but_one_that_only_ends_early_is() {
    let work = Work::with_disk("minix3");
    work.ok("head -c 2M disk.img > short; oldfs put short tree/numbers /more; oldfs fsck short");
    work.ok("head -c 300K short > cut; cp cut before");
    work.fails("oldfs mkdir cut /new", "cut short");
    work.ok("cmp cut before");
}

#[test]
fn files_in_a_lost_directory_are_saved_by_number() {
    let work = Work::with_disk("v7");
    work.ok("echo orphan | oldfs put disk.img - /etc/alone");
    for name in [&b"deep\0"[..], b"alone\0"] {
        work.patch_near(name, V7_INODE_BEFORE_NAME, &[0xff, 0xff]);
    }
    for copy in ["oldfs get disk.img / out", "mkdir out; oldfs tar disk.img | tar -xC out"] {
        work.fails(&format!("rm -rf out; {copy}"), "this directory has lost its name");
        let saved = work.ok(
            "cd out/lost+found#; ls | wc -l; cat */again; find -maxdepth 1 -type f | xargs cat",
        );
        assert_eq!(saved, "2\nhello\norphan\n");
    }
}

#[test]
fn no_name_leads_a_write_outside_the_destination() {
    let work = Work::new();
    work.ok("mkdir -p tree/twin-2 deep/outside; ln -s ../outside tree/twin-1
        for name in climber-- absolute dotdot twin-2/inner; do echo $name | tr a-z A-Z > tree/$name; done
        oldfs mkfs -t minix3 disk.img --size 1M --from tree");
    work.patch(b"climber--", b"../escape");
    work.patch(b"absolute", b"/a/b/c/d");
    work.patch(b"dotdot", b"..\0\0\0\0");
    work.patch(b"twin-2", b"twin-1");
    for copy in
        ["oldfs get disk.img / deep/out", "mkdir deep/out; oldfs tar disk.img | tar -xC deep/out"]
    {
        work.fails(&format!("rm -rf deep/out; {copy}"), "\"../escape\" became");
        assert_eq!(work.ok("find deep -path deep/out -prune -o -print"), "deep\ndeep/outside\n");
        let saved = work.ok("find deep/out -type f -exec cat {} + | sort");
        assert_eq!(saved, "ABSOLUTE\nCLIMBER--\nDOTDOT\nTWIN-2/INNER\n");
    }
}

#[test]
fn links_already_in_the_destination_are_not_followed() {
    let work = Work::with_disk("v7");
    work.ok("mkdir out outside; echo mine > outside/file; ln -s ../outside out/etc; ln -s ../outside/file out/numbers");
    work.fails("oldfs get disk.img / out", "/etc: ");
    assert_eq!(work.ok("cmp {tree,out}/numbers; ls outside; cat outside/file"), "file\nmine\n");
}

#[test]
fn no_name_sends_control_codes() {
    let work = Work::new();
    work.ok(
        r"mkdir -p tree/$'\e[2J\a\x7f\xc2\x9b\x9b'; ln -s $'\e]0;x\a' tree/$'two\nlines\xc2\x9b'
        oldfs mkfs -t ffs44 disk.img --size 2M --from tree --label $'\e[1m'",
    );
    for command in [
        "ls -lR",
        "ls -R --json",
        "manifest",
        "info",
        "info --json",
        "explain",
        "explain --inode 2",
    ] {
        let output = work.ok(&format!("oldfs {command} disk.img 2>&1"));
        let is_harmful = |it: char| it == '\u{fffd}' || it.is_control() && !"\n\t".contains(it);
        assert!(!output.contains(is_harmful), "{command}: {output:?}");
    }
    assert_says(&work.ok("oldfs ls disk.img"), r"\x1b[2J\x07\x7f\xc2\x9b\x9b");
    work.fails(r"oldfs cat disk.img $'/\e[2J'", r"/\x1b[2J");
}

#[test]
fn a_directory_cycle_is_walked_once() {
    let work = Work::with_disk("v7");
    work.ok("oldfs mkdir disk.img /etc/circle");
    work.patch_near(b"circle", V7_INODE_BEFORE_NAME, &V7_ROOT);
    for command in ["ls -R disk.img", "manifest disk.img", "tar disk.img", "get disk.img / out"] {
        work.fails(&format!("oldfs {command}"), "/etc/circle: not entered");
    }
    work.ok("diff -r -x lost+found# tree out");
    work.fails("oldfs rm -r disk.img /etc", "/etc");
    work.ok("oldfs cat disk.img /numbers | cmp - tree/numbers");
}

#[test]
#[ignore = "takes long"]
fn ten_thousand_nested_directories_need_no_stack_and_few_descriptors() {
    let work = Work::new();
    let counts = work.ok("ulimit -s 512 -n 32; trap 'rm -rf out' EXIT
        make() { oldfs mkfs -t minix3 --size 16M --inodes 11000 \"$@\"; }
        make disk.img; oldfs mkdir disk.img --parents $(printf '/d%.0s' {1..10000})
        oldfs get disk.img / out; make second --from out
        oldfs tar second | make third --from -
        oldfs manifest third | wc -l; oldfs ls -R third | grep -c ':$'
        oldfs rm -r third /d; oldfs ls third; oldfs fsck third > /dev/null");
    assert_eq!(counts, "10000\n10001\n");
}

#[test]
fn a_terabyte_of_holes_costs_nothing() {
    let work = Work::new();
    work.ok("mkdir tree; echo start > tree/vast; truncate -s 1T tree/vast; echo end >> tree/vast
        oldfs mkfs -t ffs44 disk.img --size 2M --from tree; oldfs get disk.img / out");
    assert_eq!(work.ok("tail -c 4 out/vast; oldfs cat disk.img /vast | head -n 1"), "end\nstart\n");
    assert_says(&work.ok("oldfs tar disk.img | tar tv"), " 1099511627780 ");
    work.fails("oldfs manifest disk.img", "not hashed");
}
