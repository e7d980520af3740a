//! The small commands that change a volume, and the options of mkfs.

use crate::{Work, assert_says};

#[test]
fn names_and_attributes_change() {
    let work = Work::new();
    let listing = work.ok("export SOURCE_DATE_EPOCH=86400
        oldfs mkfs -t ffs44 disk.img --size 2M
        on() { oldfs $1 disk.img \"${@:2}\"; }
        on mkdir /etc /gone; on mkdir --parents -m 700 /a/b/c /etc
        echo dmr::7:3::: | on put - /etc/passwd
        on mknod /tty c 1 2; on mknod /a/b/pipe p -m 600
        on ln /tty /a; on ln -s ../etc /a/link
        on mv /tty /a/console; on mv /a/b/pipe /a/b/c /a
        on chmod -R go=u-w /a; on chmod -x /a/c; on chown -R dmr:9 /a; on chown :5 /a/pipe
        on chflags nodump /a/pipe
        on rm /gone /a/b; on rm -f /absent; on rm -r /a/link/; on ln -s ../etc /a/link; on rm -r /etc
        on fsck > /dev/null; on ls; on ls -l /a | grep -v ^d");
    let expected = "\
a
crw-r--r-- 2 7 9      - 1, 2 1970-01-02 00:00 console
lrwxrwxrwx 1 0 0      -    6 1970-01-02 00:00 link -> ../etc
prw-r--r-- 1 7 5 nodump    0 1970-01-02 00:00 pipe
crw-r--r-- 2 7 9      - 1, 2 1970-01-02 00:00 tty
";
    assert_eq!(listing, expected);
    assert_says(&work.ok("oldfs manifest disk.img"), "/a/c\td\t0644\t7\t9\t2\t");
}

#[test]
fn a_refused_change_changes_nothing() {
    let work = Work::with_disk("v7");
    let before = work.ok("oldfs manifest disk.img");
    for (command, words) in [
        ("rm disk.img /etc", "/etc"),
        ("rm disk.img -r /", "cannot be removed"),
        ("rm disk.img -r /etc/deep/..", "cannot be removed"),
        ("mkdir disk.img /absent/new", "/absent"),
        ("mv disk.img /etc /etc/deep", "/etc"),
        ("mv disk.img /numbers /holes /nothing", "no such directory"),
        ("ln disk.img -s a /b", "symbolic link"),
        ("chown disk.img 70000 /etc", "65535"),
        ("chown disk.img nobody /etc", "/etc/passwd"),
        ("compact disk.img", "v7"),
    ] {
        work.fails(&format!("oldfs {command}"), words);
    }
    assert_eq!(work.ok("oldfs fsck disk.img > /dev/null; oldfs manifest disk.img"), before);
}

#[test]
fn layout_options_reach_the_volume() {
    let work = Work::new();
    for (options, expected) in [
        ("-t sysv4 --block-size 2K --big-endian", "big-endian byte order; 2048-byte blocks"),
        ("-t sysv2 --3b1 --big-endian", "3B1"),
        ("-t minix1 --name-length 14 --inodes 64", "14-byte names; 64 inodes"),
        ("-t ffs43 --block-size 4096 --fragment-size 512 --minfree 3", "512-byte fragments"),
        ("-t xenix --label old", "label \"old\""),
    ] {
        let script = format!(
            "oldfs mkfs disk.img --size 2M --force {options}; oldfs fsck disk.img; oldfs info disk.img"
        );
        assert_says(&work.ok(&script), expected);
    }
    work.ok("export SOURCE_DATE_EPOCH=1; oldfs mkfs -t v7 plain --size 2M
        oldfs mkfs -t v7 spread --size 2M --interleave 7:100; oldfs fsck spread");
    work.exits(1, "cmp plain spread");
}

#[test]
fn mode_1000_links_are_an_option() {
    let work = Work::new();
    work.ok("mkdir tree; ln -s target tree/link");
    let make = "oldfs mkfs -t xenix disk.img --size 1M --from tree";
    work.fails(make, "/link");
    work.ok(&format!("{make} --mode-1000-links"));
    assert_says(&work.ok("oldfs ls -l disk.img --mode-1000-links"), "link -> target");
    assert_says(&work.ok("oldfs manifest disk.img"), "/link\tf\t1000\t");
}

#[test]
fn compact_closes_a_gap() {
    let work = Work::new();
    let moved = work.ok("mkdir tree; seq 1000 > tree/a; seq 99999 | tail -c 100K > tree/b
        oldfs mkfs -t bfs disk.img --size 1M --from tree; oldfs rm disk.img /a
        oldfs compact disk.img; oldfs compact disk.img
        oldfs cat disk.img /b | cmp - tree/b; oldfs fsck disk.img > /dev/null");
    assert!(moved.starts_with("moved 100") && moved.ends_with("moved 0 B\n"), "{moved}");
}
