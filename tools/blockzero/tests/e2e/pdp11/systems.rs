//! The real V6, V7 and 2.11BSD, rebuilt on the host and started by our bootstrap.
//! Each trades a file with our x86 kernel.

use super::{PROMPT, ask, disk_bytes, install, leave, start};
use crate::harness::{Guest, Session};
use std::{path::Path, process::Command};

/// What to wait for, if anything, and the line to answer it with.
type Dialogue<'a> = &'a [(&'a str, &'a str)];

const STTY: (&str, &str) = ("# ", "stty -lcase nl0 cr0 tabs");
const V6_DIALOGUE: Dialogue = &[(PROMPT, ""), ("login: ", "root"), STTY];

fn oldfs(guest: &Guest) -> Command {
    let program = Path::new(env!("CARGO_BIN_EXE_blockzero")).with_file_name("oldfs");
    assert!(program.exists(), "this test needs `cargo build -p oldfs`");
    let mut command = Command::new(program);
    command.current_dir(guest.path(""));
    command
}

fn unpack(guest: &Guest, name: &str) {
    testkit::unpack(&format!("outside/{name}"), &guest.path(""));
}

/// The recipe in docs/pdp11.md, and then a visit from the x86 kernel.
fn rebuild(name: &str, format: &str, size: &str, drive: &str) -> Guest {
    let guest = Guest::new();
    unpack(&guest, name);
    guest.write("root.tar", testkit::output_of(oldfs(&guest).args(["tar", name])));
    testkit::output_of(
        oldfs(&guest).args(["mkfs", "-t", format, "disk", "--size", size, "--from", "root.tar"]),
    );
    assert!(!install(&guest, drive, &[]).text().contains("warning"));
    guest.run_with(&["disk", "--rw"], "echo greetings from x86 > /mnt/1/x86").text();
    guest
}

fn shell(guest: &Guest, options: &[&str], dialogue: Dialogue) -> Session {
    let mut session = start(guest, options);
    for (question, answer) in dialogue {
        if !question.is_empty() {
            session.expect(question);
        }
        session.send(&format!("{answer}\n"));
    }
    session.expect("# ");
    session
}

fn trade_files(guest: &Guest, dialogue: Dialogue, judge: &str) {
    let mut session = shell(guest, &["disk", "--rw"], dialogue);
    assert_eq!(ask(&mut session, "cat /x86", "# "), "greetings from x86\n");
    ask(&mut session, "echo from the pdp-11 >/pdp11; sync", "# ");
    // These kernels return from sync when the writes have merely been queued.
    ask(&mut session, "sleep 1", "# ");
    leave(session);
    assert_eq!(guest.run_with(&["disk"], "cat /mnt/1/pdp11").text(), "from the pdp-11\n");
    testkit::assert_judged_clean(judge, &guest.path("disk"));
}

#[test]
#[ignore = "needs SIMH and ../shared"]
fn sixth_edition() {
    let guest = rebuild("v6-rk05.dsk", "v6", "4000s", "rk05");
    trade_files(&guest, V6_DIALOGUE, "judge-v6");

    let before = disk_bytes(&guest);
    let mut session = shell(&guest, &["disk"], V6_DIALOGUE);
    ask(&mut session, "rm /x86; sync; sleep 1", "# ");
    leave(session);
    assert!(disk_bytes(&guest) == before, "without --rw the image must not change");
}

#[test]
#[ignore = "needs SIMH and ../shared"]
fn seventh_edition() {
    let guest = rebuild("v7-rp04.dsk", "v7", "9614s", "rp04");
    let mut session = shell(&guest, &["disk"], &[("Boot", "hp(0,0)unix")]);
    session.expect_message("to start V7, type hp(0,0)unix");
    leave(session);
    install(&guest, "rp04", &["--replace-boot"]).text();
    trade_files(&guest, &[(PROMPT, ""), STTY], "judge-v7");
}

#[test]
#[ignore = "needs SIMH and ../shared"]
fn bsd_2_11() {
    let guest = rebuild("bsd211-mscp.dsk", "bsd211", "16M", "mscp");
    let with_its_own_boot = disk_bytes(&guest);
    install(&guest, "mscp", &["--replace-boot"]).text();
    let through_ours = [(PROMPT, ""), ("Boot from ra(0,1,0)", "")];
    leave(shell(&guest, &["disk", "--unit", "1"], &through_ours));

    guest.write("disk", with_its_own_boot);
    trade_files(&guest, &[("Boot from ra(0,0,0) at 0172150", "")], "judge-bsd211");
}

#[test]
#[ignore = "needs SIMH and ../shared"]
fn run_picks_the_machine_for_each_untouched_disk_and_says_what_to_type() {
    let disks: [(_, _, _, Dialogue); 3] = [
        (
            "v6-rk05.dsk",
            "11/40, booting rk05",
            "type unix and Return at the @, then log in as root",
            &[("@", "unix"), ("login: ", "root")],
        ),
        (
            "v7-rp04.dsk",
            "11/70, booting rp04",
            "Type boot and Return, then hp(0,0)unix and Return at the colon",
            &[("", "boot"), (": ", "hp(0,0)unix")],
        ),
        ("bsd211-mscp.dsk", "11/73, booting mscp", "Return at the colon", &[("0172150", "")]),
    ];
    for (name, machine, hint, dialogue) in disks {
        let guest = Guest::new();
        unpack(&guest, name);
        let mut session = shell(&guest, &[name], dialogue);
        session.expect_message(machine);
        session.expect_message(hint);
    }
}

#[test]
#[ignore = "needs SIMH and ../shared"]
fn bsd_2_9_boots_with_no_options() {
    let guest = Guest::new();
    guest.write("disk", testkit::case("bsd29-rl02.dsk"));
    let mut session = shell(&guest, &["disk"], &[("Boot", "rl(0,0)unix")]);
    session.expect_message("11/23, booting rl02");
    session.expect_message("type rl(0,0)unix and Return at the colon");
    assert_eq!(ask(&mut session, "ls /unix", "# "), "/unix\n");
    leave(session);
}
