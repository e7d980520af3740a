//! get, put, tar and mkfs --from.

use crate::{PLAIN_TREE, Work, assert_says};

/// Lists a host tree: each name with its kind, mode, links, time and target.
const DESCRIBE: &str = "describe() { (cd $1; find . -printf '%p %M %n %T@ %l\n' | sort); }";

#[track_caller]
fn assert_same_tree(work: &Work, copy: &str) {
    let describe = |tree| work.ok(&format!("{DESCRIBE}; describe {tree}"));
    assert_eq!(describe(copy), describe("tree"));
    work.ok(&format!("diff -r --no-dereference -x pipe tree {copy}"));
    let stored: u32 = work.ok(&format!("du -k {copy}/holes | cut -f1")).trim().parse().unwrap();
    assert!(stored < 200, "{copy}/holes takes {stored} KiB");
}

#[test]
fn a_tree_comes_back_from_every_format() {
    let work = Work::new();
    work.ok(PLAIN_TREE);
    // 2.11BSD's mkfs makes a lost+found. A set-uid bit survives only where the owner does.
    work.ok(
        "mkdir tree/lost+found; chmod u-s tree/numbers; touch -d @300000000 tree/{,lost+found}",
    );
    let flat_or_read_only = [fsmod::Format::Bfs, fsmod::Format::Ffs42, fsmod::Format::V1];
    for format in fsmod::Format::ALL.iter().filter(|it| !flat_or_read_only.contains(it)) {
        work.ok(&format!(
            "oldfs mkfs -t {format} disk.img --size 4M --from tree --owner 3:4 --force
            oldfs fsck disk.img; mkdir {format}
            oldfs tar disk.img | tar -C {format} -xp
            oldfs get disk.img / {format}.got"
        ));
        assert_same_tree(&work, &format.to_string());
        assert_same_tree(&work, &format!("{format}.got"));
    }
}

#[test]
fn each_form_of_archive_gives_the_same_volume_as_the_folder() {
    let work = Work::new();
    work.ok(PLAIN_TREE);
    work.ok("long=$(printf %0120d 7); ln -s $long tree/link; echo > tree/$long; mkfifo tree/pipe
        find tree -exec touch -h -d @300000000 {} +
        oldfs mkfs -t ffs44 disk.img --size 4M --from tree");
    let manifest = work.ok("oldfs manifest disk.img");
    for archive in ["tar -C tree -Sc .", "tar -C tree --posix -Scz .", "oldfs tar disk.img"] {
        work.ok(&format!(
            "{archive} > archive; oldfs mkfs -t ffs44 new --size 4M --from archive --force"
        ));
        assert_eq!(work.ok("oldfs manifest new"), manifest, "{archive}");
        work.ok("rm -rf out; oldfs get new / out");
        assert_same_tree(&work, "out");
    }
}

#[test]
fn owners_and_devices_pass_through_tar_without_root() {
    let work = Work::with_disk("v7");
    work.ok("oldfs mknod disk.img /tty c 3 7 -m 620; oldfs ln disk.img /tty /console");
    let listing = work.ok("oldfs tar disk.img | TZ=UTC tar tv");
    assert_says(&listing, "crw--w---- 0/0             3,7 ");
    assert_says(&listing, "-rws--x--x 3/4          168894 1979-07-05 05:20 numbers");
    work.ok("oldfs tar disk.img | oldfs mkfs -t sysv4 new --size 4M --from -");
    assert_eq!(work.ok("oldfs manifest new"), work.ok("oldfs manifest disk.img"));
}

#[test]
fn destinations_are_chosen_as_cp_chooses_them() {
    let work = Work::with_disk("v7");
    let found = work.ok("mkdir in; oldfs get disk.img /etc in; oldfs get disk.img /etc/motd in/m
        oldfs get disk.img /etc/deep/. in; oldfs get disk.img /etc/motd in/m; find in -type f | sort");
    assert_eq!(found, "in/again\nin/etc/deep/again\nin/etc/motd\nin/m\n");
    let listed = work.ok("put() { oldfs put disk.img --owner 0:0 \"$@\"; }
        put in/etc /empty; put in/etc/deep/. /empty; put in/m /empty/n; echo piped | put - /empty/p
        oldfs ls disk.img /empty; oldfs cat disk.img /empty/p");
    assert_eq!(listed, "again\netc\nn\np\npiped\n");
    work.fails("oldfs put disk.img in/m /absent/", "no such directory");
    work.fails("oldfs get disk.img /etc/motd disk.img", "the image itself");
}

#[test]
fn a_fixed_date_gives_the_same_bytes() {
    let work = Work::new();
    work.ok(PLAIN_TREE);
    for format in ["v7", "bsd211", "minix3", "ffs44"] {
        work.ok(&format!(
            "make() {{ SOURCE_DATE_EPOCH=400000000 oldfs mkfs -t {format} --size 4M --force \"$@\"; }}
            touch tree/nothing; make one --from tree
            rm -rf copy; cp -a tree copy; touch -d tomorrow copy/nothing; touch -a copy/numbers
            make two --from copy; cmp one two"
        ));
    }
    assert_says(&work.ok("oldfs ls one -l /nothing"), "1982-09-04");
}

#[test]
fn mkfs_harms_no_volume_unasked_and_leaves_nothing_half_made() {
    let work = Work::with_disk("v7");
    work.ok("cp disk.img before; touch tree/a-name-too-long-for-v7; tar -cf - tree/numbers | head -c 9K > cut || :");
    work.fails("oldfs mkfs -t minix3 disk.img --size 1M", "v7 volume; --force");
    work.fails("oldfs mkfs -t minix3 disk.img --offset 0", "v7 volume; --force");
    work.fails("oldfs mkfs -t v7 disk.img --force --from tree", "14");
    work.fails("oldfs mkfs -t v7 new --size 1M --from cut", "cut short");
    work.fails("oldfs mkfs -t v7 new --size 1M --from tree/numbers", "not a tar archive");
    work.fails("oldfs mkfs -t v6 new --size 1G", "v6");
    assert_eq!(work.ok("cmp before disk.img; ls -A"), "before\ncut\ndisk.img\ntree\n");
}

#[test]
fn an_image_is_not_copied_into_itself() {
    let work = Work::new();
    let make = "oldfs mkfs -t v7 disk.img --size 1M --from . --force";
    assert_eq!(
        work.ok(&format!("touch a; {make}; {make}; oldfs put disk.img . /; oldfs ls disk.img")),
        "a\n"
    );
}

#[test]
fn a_failed_put_leaves_the_old_file_whole() {
    for format in ["v7", "minix3", "ffs44"] {
        let work = Work::with_disk(format);
        let before = work.ok("oldfs manifest disk.img; head -c 5M /dev/urandom > big");
        work.fails("oldfs put disk.img big /etc/motd", "/etc/motd");
        work.fails("oldfs put disk.img big /etc/new", "/etc/new");
        assert_eq!(work.ok("oldfs manifest disk.img"), before);
        work.ok("oldfs fsck disk.img");
    }
}

#[test]
fn put_lists_what_the_format_cannot_hold_and_copies_the_rest() {
    let work = Work::with_disk("v7");
    work.ok("mkdir more; touch more/a-name-too-long-for-v7 more/z; ln -s z more/link");
    let outcome = work.fails("oldfs put disk.img more /", "/more/a-name-too-long-for-v7");
    assert_says(&outcome.stderr, "/more/link");
    assert_eq!(work.ok("oldfs ls disk.img /more"), "z\n");
}

/// Starts a put that has written a megabyte and waits for more, as the job `$writer`.
const STALLED_PUT: &str = "
    mkfifo input; oldfs put disk.img - /etc/motd < input & writer=$!
    exec 3> input; head -c 1200K /dev/urandom >&3
";

#[test]
fn a_second_writer_is_refused() {
    let work = Work::with_disk("v7");
    for second in ["mkdir disk.img /new", "fsck disk.img --repair", "mkfs -t v7 disk.img --force"] {
        let script = format!(
            "{STALLED_PUT} oldfs {second} 2>&1 && exit 1; exec 3>&-; wait $writer; rm input"
        );
        assert_says(&work.ok(&script), "in use by another writer");
    }
}

#[test]
fn an_interrupted_put_closes_the_volume_and_a_killed_one_needs_fsck() {
    let work = Work::with_disk("v7");
    work.fails(
        &format!("{STALLED_PUT} kill -TERM $writer; exec 3>&-; rm input; wait $writer"),
        "interrupted",
    );
    work.ok("oldfs fsck disk.img");
    work.ok(&format!("{STALLED_PUT} kill -KILL $writer; wait $writer || :"));
    work.fails("oldfs mkdir disk.img /new", "fsck");
    work.exits(4, "oldfs fsck disk.img");
    work.exits(1, "oldfs fsck disk.img --repair");
    assert_eq!(work.ok("oldfs mkdir disk.img /new; oldfs cat disk.img /etc/motd"), "hello\n");
}

#[test]
#[ignore = "needs GNU time"]
fn a_large_image_is_extracted_in_little_memory() {
    let work = Work::new();
    let peak = work.ok("oldfs mkfs -t ffs44 disk.img --size 2G
        head -c 200M /dev/zero | oldfs put disk.img - /large
        command time -f %M oldfs get disk.img / out 2>&1; test $(du -m out/large | cut -f1) -ge 200");
    assert!(peak.trim().parse::<u32>().unwrap() < 64 << 10, "{peak} KiB");
}
