//! The host's side of a disk: containers, locks, and devices that are in use.

use crate::harness::Guest;
use std::process::Command;

/// Runs a script that must succeed, with `$blockzero` set, and returns all that it says.
fn shell(guest: &Guest, script: &str) -> String {
    let mut command = Command::new("timeout");
    command.args(["300", "bash", "-euc", &format!("exec 2>&1 < /dev/null; {script}")]);
    command.current_dir(guest.path("")).env("BLOCKZERO_DISKS", guest.path("disks"));
    command.env("blockzero", env!("CARGO_BIN_EXE_blockzero"));
    String::from_utf8_lossy(&testkit::output_of(&mut command)).into()
}

const ATTACH: &str = "truncate -s 16M disk.img; device=$(losetup --find --show disk.img)
    trap 'umount -q mnt || :; losetup -d $device' EXIT";

#[test]
#[ignore = "needs qemu-img"]
fn the_disk_of_a_virtual_machine_is_mounted_and_never_written() {
    let guest = Guest::new();
    guest.write("files/note", "inside\n");
    shell(
        &guest,
        "$blockzero image -o disk.img --size 16M --add files; qemu-img convert -c -O qcow2 disk.img vm",
    );
    assert_eq!(guest.run_with(&["vm"], "cat /mnt/1/note").text(), "inside\n");
    guest.run_with(&["--rw", "vm"], "true").assert_fails("read-only");
}

#[test]
#[ignore = "needs cc"]
fn our_own_qemu_starts_where_the_two_kinds_of_lock_see_each_other() {
    let guest = Guest::new();
    guest.write("lock.c", include_str!("../../../oldfs/tests/commands/one_kind_of_lock.c"));
    let script = "cc -shared -fPIC -o lock.so lock.c
        LD_PRELOAD=$PWD/lock.so $blockzero run --run 'echo started' 2> log || cat log";
    assert_eq!(shell(&guest, script), "started\n");
}

#[test]
#[ignore = "needs root and loop devices"]
fn every_writer_refuses_a_mounted_device() {
    let writers = [
        "image -o $device --size 16M --yes",
        "pdp11 install $device --drive rk05",
        "pdp11 run $device --rw",
        "run --rw $device --run true",
        "run --root $device --run true",
    ];
    let attempts = writers.map(|writer| format!("$blockzero {writer} && exit 1\n")).concat();
    let said = shell(
        &Guest::new(),
        &format!(
            "{ATTACH}; mkdir mnt; mkfs.ext2 -q $device
        printf '\\125\\252' | dd of=$device bs=1 seek=510 status=none
        mount -r $device mnt; cp $device before\n{attempts} cmp $device before"
        ),
    );
    assert_eq!(said.matches("mounted on").count(), writers.len(), "{said}");
}

#[test]
#[ignore = "needs root and loop devices"]
fn image_asks_on_a_terminal_before_it_replaces_a_device() {
    for (answer, options, asks, writes) in [
        ("", "", true, false),
        ("n", "", true, false),
        ("y", "", true, true),
        ("n", "--yes", false, true),
    ] {
        let said = shell(&Guest::new(), &format!(
            "{ATTACH}; echo {answer} | script -qc \"$blockzero image -o $device --size 16M {options}\" /dev/null
            cmp -s -n 16M $device /dev/zero || echo written"
        ));
        assert_eq!((said.contains("[y/N]"), said.contains("written")), (asks, writes), "{said}");
    }
}
