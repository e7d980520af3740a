//! Runs user/examples/torture: its ordinary parts on Linux and in the guest, the hostile ones in the guest alone.

use crate::harness::Guest;
use crate::programs::{built, guest_target};
use std::{fs, path::PathBuf, process::Command, sync::LazyLock};

const ORDINARY: &str = "files processes permissions";
const HOSTILE: &str = "flags pointers random faults elf forks memory descriptors disk privileges";

static TORTURE: LazyLock<PathBuf> = LazyLock::new(|| {
    let mut cargo = Command::new(testkit::checkout().join("bare/cargo.sh"));
    cargo.args(["build", "--release", "-p", "user", "--example", "torture"]);
    testkit::output_of(cargo.env("GUEST_TARGET_DIR", guest_target()));
    built().join("examples/torture")
});

fn all_ok(parts: &str) -> String {
    parts.split(' ').map(|part| format!("{part}: ok\n")).collect()
}

fn on_linux(parts: &str) {
    let scratch = testkit::tempdir().unwrap();
    let output = testkit::output_of(
        Command::new(&*TORTURE).arg(scratch.path().join("work")).args(parts.split(' ')),
    );
    assert_eq!(String::from_utf8_lossy(&output), all_ok(parts));
}

#[test]
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
fn linux_agrees_on_ordinary_behaviour() {
    on_linux("files processes");
}

#[test]
#[ignore = "needs root on Linux"]
fn linux_agrees_on_permissions() {
    on_linux("permissions");
}

/// The machine is small, so that memory and disk run out quickly.
fn in_the_guest(format: &str, parts: &str) {
    let guest = Guest::new();
    guest.write("add/bin/torture", fs::read(&*TORTURE).unwrap());
    guest
        .blockzero(&["image", "-o", "disk", "--fs", format, "--size", "12M", "--add", "add"])
        .text();
    // The first look and the subshell keep the shell's own heap from growing between the two figures.
    // /dev/shm takes its memory at its first use.
    let commands = format!(
        "chmod 755 /bin/torture; ls /dev/shm; sync
        others() {{ ls /proc | grep -c '^[0-9]'; }}
        usual=$(others)
        free_memory() {{ while [ $(others) != $usual ]; do :; done; grep MemFree /proc/meminfo; }}
        free_memory >/dev/null; free_memory; (torture /tmp/work {parts}); free_memory"
    );
    let outcome = guest.run_with(&["--root", "disk", "--", "-m", "64M"], &commands);
    let text = outcome.text();
    let free_before = text.lines().next().unwrap();
    assert_eq!(
        text,
        format!("{free_before}\n{}{free_before}\n", all_ok(parts)),
        "{}",
        outcome.stderr
    );

    let mut disk = fsmod::RamDisk(fs::read(guest.path("disk")).unwrap());
    let root = fsmod::locate::Mbr::read(&mut disk).unwrap().partitions[0].unwrap().place();
    let report =
        fsmod::Volume::open(root.open(disk), &fsmod::Options::default()).unwrap().check().unwrap();
    assert_eq!(report.verdict(), fsmod::Verdict::Clean, "{:?}", report.findings);
}

#[test]
fn our_kernel_agrees_on_ordinary_behaviour() {
    in_the_guest("minix3", ORDINARY);
}

#[test]
fn bad_programs_leave_the_shell_the_memory_and_the_disk_as_they_were() {
    in_the_guest("v7", HOSTILE);
}

#[test]
fn threads_that_race_leave_them_so_too() {
    in_the_guest("v7", "races stacks");
}
