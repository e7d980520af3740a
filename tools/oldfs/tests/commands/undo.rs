//! `fsck --repair`'s undo file, and `oldfs undo`.

use crate::{Work, assert_says};

/// A V7 volume with a wiped inode, and `before.img`, a copy of it.
fn damaged() -> Work {
    let work = Work::with_disk("v7");
    work.ok("ino=$(oldfs ls -i disk.img /etc/motd | awk '{print $1}')
        dd if=/dev/zero of=disk.img bs=64 seek=$((16 + ino - 1)) count=1 conv=notrunc status=none
        cp disk.img before.img");
    work
}

#[test]
fn repairs_are_undone_byte_for_byte_the_last_first() {
    let work = damaged();
    assert_says(
        &work.exits(1, "oldfs fsck --repair disk.img").stderr,
        "disk.img.undo; `oldfs undo disk.img`",
    );
    work.ok("oldfs fsck --repair disk.img; test ! -e disk.img.undo.2; cp disk.img repaired.img");
    work.patch(b"numbers\0", b"num/");
    work.ok("cp disk.img second.img");
    assert_says(&work.exits(1, "oldfs fsck --repair disk.img --json").stdout, "disk.img.undo.2");
    work.ok("oldfs undo disk.img; cmp disk.img second.img");
    work.fails("oldfs undo disk.img", "has changed since");
    work.ok("cp repaired.img disk.img; oldfs undo disk.img; cmp disk.img before.img");
    work.fails("oldfs undo disk.img", "no undo file");
}

#[test]
fn an_image_that_has_changed_since_is_left_alone() {
    let changes = [
        "echo new | oldfs put disk.img - /new",
        "printf x | dd of=disk.img bs=1 seek=4194303 conv=notrunc status=none",
        "printf x | dd of=disk.img bs=1 seek=700 conv=notrunc status=none",
        "printf '\\0' >> disk.img",
    ];
    for change in changes {
        let work = damaged();
        work.exits(1, "oldfs fsck --repair disk.img");
        work.ok(&format!("{change}; cp disk.img changed.img"));
        work.fails("oldfs undo disk.img", "has changed since");
        work.ok("cmp disk.img changed.img; test -e disk.img.undo");
    }
}

/// Going past the limit on a file's size kills the process, at its first write beyond that.
#[test]
fn a_killed_repair_is_undone() {
    let work = Work::with_disk("v7");
    work.patch(b"numbers\0", b"num/");
    // A new free list is written all over the disk.
    work.ok(
        "dd if=/dev/zero of=disk.img bs=1 seek=518 count=2 conv=notrunc; cp disk.img before.img",
    );
    for kibibytes in [500, 1500, 3000] {
        let killed =
            work.run(&format!("ulimit -c 0 -f {kibibytes}; exec oldfs fsck --repair disk.img"));
        assert!(!matches!(killed.status, Some(0..=8)), "{}", killed.stderr);
        work.exits(1, "cmp -s disk.img before.img");
        work.ok("oldfs undo disk.img; cmp disk.img before.img");
    }
}

#[test]
fn odd_offsets_sector_orders_and_images_that_grow_are_undone_too() {
    let images = [
        ("cat <(head -c 77 /dev/zero) plain.img > disk.img", "--offset 77"),
        ("head -c 300000 plain.img > disk.img", ""),
        ("oldfs mkfs -t v7 disk.img --sector-order rx01 --from tree", ""),
    ];
    for (make, option) in images {
        let work = Work::new();
        work.ok(
            "mkdir tree; echo text > tree/victim; oldfs mkfs -t v7 plain.img --size 1M --from tree",
        );
        work.ok(make);
        work.patch(b"victim", b"vic/");
        work.ok("cp disk.img before.img");
        work.exits(1, &format!("oldfs fsck --repair disk.img {option}"));
        work.ok(&format!(
            "oldfs fsck disk.img {option}; oldfs undo disk.img; cmp disk.img before.img"
        ));
    }
}

#[test]
fn the_undo_file_can_be_elsewhere_or_nowhere() {
    let work = damaged();
    for taken in ["before.img", "disk.img", "missing/saved"] {
        let refusal = work.exits(8, &format!("oldfs fsck --repair disk.img --undo-file {taken}"));
        assert_says(&refusal.stderr, "nothing was changed");
    }
    work.ok("cmp disk.img before.img");
    work.exits(1, "oldfs fsck --repair disk.img --undo-file saved");
    work.fails("head -c 900 saved > cut; oldfs undo disk.img cut", "cut short");
    work.fails(
        "cp saved bad; printf x | dd of=bad bs=1 seek=200 conv=notrunc; oldfs undo disk.img bad",
        "damaged",
    );
    work.fails("oldfs undo disk.img before.img", "no undo file of oldfs");
    work.ok("oldfs undo disk.img saved; cmp disk.img before.img; test -e saved");
    work.exits(1, "oldfs fsck --repair disk.img --no-undo");
    work.ok("test ! -e disk.img.undo");

    // No name can be made beside this one, not even by root.
    let long = format!("export XDG_STATE_HOME=$PWD/state; image={};", "n".repeat(255));
    let repair = work.exits(1, &format!("{long} cp before.img $image; oldfs fsck --repair $image"));
    assert_says(&repair.stderr, "/state/oldfs/nnnn");
    work.ok(&format!("{long} oldfs undo $image; cmp $image before.img"));
}
