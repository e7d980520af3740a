//! The shell and the small programs, judged by dash and GNU's programs.

use crate::harness::{Guest, Outcome, Session};
use crate::samples::{volume, write_executable};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{collections::BTreeSet, fs};

const CASES: &str = include_str!("../../../../user/tests/like-linux.txt");

/// Where the guest's code is built: beside the profile that holds `blockzero`.
pub fn guest_target() -> PathBuf {
    Path::new(env!("CARGO_BIN_EXE_blockzero")).ancestors().nth(2).unwrap().join("guest")
}

/// The programs as files on the host.
pub fn built() -> PathBuf {
    guest_target().join("x86_64-unknown-linux-gnu/release")
}

fn cases() -> impl Iterator<Item = String> {
    CASES
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
        .map(|line| line.replace('⏎', "\n"))
}

fn on_host(shell: &Path, search_path: &Path, directory: &Path, commands: &str) -> Outcome {
    let mut command = Command::new(shell);
    command.env_clear().env("PATH", search_path).current_dir(directory);
    Session::spawn(command.args(["-c", &format!("umask 022; {commands}")])).outcome()
}

fn ours(directory: &Path, commands: &str) -> Outcome {
    on_host(&built().join("sh"), &built(), directory, commands)
}

/// The output and then the status, as one text to compare.
fn verdict(outcome: &Outcome) -> String {
    format!("{}status {}\n", String::from_utf8_lossy(&outcome.stdout), outcome.status)
}

#[test]
#[ignore = "needs dash, GNU's coreutils, findutils and grep, and hexdump"]
fn they_behave_as_linuxs_do_on_both_kernels() {
    let guest = Guest::with(&["--fs", "minix3", "--add", "add"]);
    let scratch = || testkit::tempdir().unwrap();
    let mut expected = Vec::new();
    for (number, case) in cases().enumerate() {
        let theirs = verdict(&on_host(
            "/bin/dash".as_ref(),
            "/usr/bin:/bin".as_ref(),
            scratch().path(),
            &case,
        ));
        let outcome = ours(scratch().path(), &case);
        assert_eq!(verdict(&outcome), theirs, "on Linux: {case}\n{}", outcome.stderr);
        guest.write(&format!("add/cases/{number:03}"), &case);
        expected.push((case, theirs));
    }
    let all = r#"for c in /cases/*; do mkdir $c.d; cd $c.d; sh -c "$(cat $c)"; echo "status $?"; echo '<end>'; done"#;
    let text = guest.run(all).text();
    assert_eq!(text.matches("<end>\n").count(), expected.len(), "{text}");
    for ((case, theirs), ours) in expected.iter().zip(text.split("<end>\n")) {
        assert_eq!(ours, theirs, "in the guest: {case}");
    }
}

#[test]
fn scripts_from_any_editor_run_or_say_why_not() {
    let guest = Guest::with(&["--add", "add"]);
    let script = "#!/bin/sh\nif true; then\n  echo \"a\" \\\n b\nfi\ncat <<E\nc\nE\n";
    let windows = script.replace('\n', "\r\n");
    guest.write("add/crlf", &windows);
    guest.write("add/bom", format!("\u{feff}{windows}"));
    guest.write(
        "add/utf16",
        format!("\u{feff}{script}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    let outcome = guest.run("chmod +x crlf bom utf16; for s in crlf bom; do ./$s; sh $s; sh <$s; done; ./utf16; echo $?");
    assert_eq!(outcome.text(), "a b\nc\n".repeat(6) + "126\n");
    outcome.assert_says("utf16: this is UTF-16; save the script as UTF-8");
}

#[test]
fn mistakes_get_one_line_that_names_the_cause() {
    let mistakes = [
        ("nonesuch", "sh: nonesuch: command not found"),
        ("cat missing", "cat: missing: No such file or directory"),
        ("ls -y", "ls: option -y is unknown; usage: ls"),
        ("touch fifteen-letters", "v7 allows 14"),
        ("echo a >f; cat f >>f", "cat: f: this is also the output file"),
        ("mkdir d; cp -r d d/e", "cp: cannot put d inside itself"),
        ("sh -c 'if true; then'", "sh: syntax error: expected 'fi' but found the end"),
        ("sh -c 'f() { f; }; f'", "sh: commands are nested more than"),
        ("sh -c \"$(yes '(' | head -n 5000)\"", "sh: syntax error: nested more than"),
        ("su user -c 'cat /dev/mem'", "cat: /dev/mem: Permission denied"),
    ];
    let script: String =
        mistakes.iter().map(|(commands, _)| format!("{commands} || echo failed\n")).collect();
    let outcome = Guest::new().run(&script);
    assert_eq!(outcome.text(), "failed\n".repeat(mistakes.len()));
    mistakes.iter().for_each(|(_, message)| outcome.assert_says(message));
}

#[test]
fn a_pdp11_program_is_named_as_one() {
    let guest = Guest::with(&["--add", "add"]);
    write_executable(&guest.path("add/old"), include_bytes!("../../../../boot/pdp11/bin/sample"));
    write_executable(&guest.path("add/vax"), &[7, 1, 0, 0, 0, 4, 0, 0]);
    let outcome = guest.run("/old; echo $?; env /old; echo $?; /vax; echo $?");
    assert_eq!(outcome.text(), "126\n".repeat(3));
    for caller in ["sh", "env"] {
        outcome.assert_says(&format!("{caller}: /old: this is a PDP-11 program"));
    }
    assert_eq!(outcome.stderr.matches("blockzero pdp11 run").count(), 2, "{outcome:?}");
    outcome.assert_says("/vax: this is a binary file");
}

#[test]
fn only_the_roots_own_limits_point_to_ffs44() {
    const ADVICE: &str = "--fs ffs44";
    let guest = Guest::with(&["--rw", "image"]);
    guest.write("image", volume(1 << 20, &[]));
    let refused = ["touch fifteen-letters", "echo >/tmp/fifteen-letters", "ln -s /bin/sh link"];
    let unhelped = ["touch /mnt/1/fifteen-letters", &format!("touch {:0256}", 0), "ln /bin dir"];
    for (commands, count) in [(refused, 3), (unhelped, 0)] {
        let outcome = guest.run(&commands.map(|line| format!("{line} || echo no\n")).concat());
        assert_eq!(outcome.text(), "no\n".repeat(3));
        assert_eq!(outcome.stderr.matches(ADVICE).count(), count, "{outcome:?}");
    }
    guest.write("long/fifteen-letters", "");
    guest.write("linked/file", "");
    std::os::unix::fs::symlink("file", guest.path("linked/link")).unwrap();
    for folder in ["long", "linked"] {
        guest.run_with(&["--add", folder], "").assert_fails(ADVICE);
    }
    guest.run_with(&["--fs", "ffs44", "--add", "long"], &refused.join(" && ")).text();
}

#[test]
fn help_and_the_manual_know_every_program() {
    let words = |text: &str| -> BTreeSet<String> {
        text.split(|c: char| !c.is_ascii_alphanumeric()).map(String::from).collect()
    };
    let guest = Guest::new();
    let text = guest
        .run("ls /bin; echo @; help; echo @; for p in /bin/*; do help ${p#/bin/} | head -n 1; done")
        .text();
    let [programs, overview, usages] = text.split("@\n").collect::<Vec<_>>()[..] else {
        panic!("{text}")
    };
    let manual = words(&fs::read_to_string(testkit::checkout().join("docs/shell.md")).unwrap());
    assert_eq!(programs.lines().count(), usages.lines().count());
    for (program, usage) in programs.lines().zip(usages.lines()) {
        assert!(words(overview).contains(program), "help omits {program}");
        assert!(manual.contains(program), "docs/shell.md omits {program}");
        assert!(usage.starts_with(&format!("usage: {program}")), "{usage}");
    }
}

#[test]
fn keys_edit_recall_complete_and_interrupt() {
    let guest = Guest::new();
    let mut session = guest.start(&[]);
    let mut type_and_see = |keys: &str, answer: &str| {
        session.expect("# ");
        session.send(keys);
        session.expect(answer);
    };
    type_and_see("echo $((6 * 7))\r", "\n42\r\n");
    type_and_see("\x1b[A\x1b[D\x1b[D0\r", "\n420\r\n");
    type_and_see("wrong\x15ec\t/etc/mo\tjunk\x17!\r", "\n/etc/motd !\r\n");
    type_and_see("for i in 1 2\rdo echo x$i; done\r", "\nx1\r\nx2\r\n");
    type_and_see("echo 'never\rends\x03", "^C");
    type_and_see("sh -c 'echo $((1 + 1)); exec sleep 1000'; echo skipped\r", "\n2\r\n");
    session.send("\x03");
    assert!(!session.expect("# ").contains("skipped"));
    session.send("echo $?\r");
    session.expect("\n130\r\n");
    session.expect("# ");
    session.send("\x04");
    assert_eq!(session.finish(), 0);
}

#[test]
fn mkfs_and_fsck_work_on_a_disk_and_the_root() {
    let guest = Guest::new();
    guest.write("blank.img", vec![0; 4 << 20]);
    let commands = "set -e; mkfs -t minix2 /dev/vdb; mkdir /n; mount /dev/vdb /n; cp /bin/sh /n
        mkfs -f -t v7 /dev/vdb || echo refused; fsck /dev/vdb; umount /n
        mkfs -t v7 /dev/vdb || echo refused
        dd if=/dev/zero of=/dev/vdb bs=1024 seek=3 count=1 status=none
        fsck /dev/vdb || echo status $?; fsck --repair /dev/vdb || echo status $?; fsck /dev/vdb
        mount /dev/vdb /n; cmp /bin/sh /n/sh; fsck; touch /still-writes";
    let outcome = guest.run_with(&["blank.img", "--rw"], commands);
    let text = outcome.text();
    let marks: Vec<_> =
        text.lines().filter(|line| *line == "refused" || line.starts_with("status")).collect();
    assert_eq!(marks, ["refused", "refused", "status 4", "status 1"], "{text}");
    outcome.assert_says("holds a minix2 volume");
}

#[test]
fn the_experiment_commands_reach_the_hardware() {
    let commands = "set -e; setpci -s 00:00.0 0.w 2.w; port 0x3ff 8 0x5a; port 0x3ff
        devmem 0xb8f00 16 0x4f41; devmem 0xb8f00 8; setpci -s 0.0 3c.b=0b 3c.b; lspci; memmap; acpi; drives; cpuid";
    let text = Guest::new().run(commands).text();
    assert!(text.starts_with("8086\n1237\n0x5a\n0x41\n0b\n"), "{text}");
    for word in ["8086:1237", "usable", "FACP", "vda", " sse2 "] {
        assert!(text.contains(word), "no {word} in {text}");
    }
}
