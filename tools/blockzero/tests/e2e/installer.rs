//! The script that installs QEMU, run against stand-ins for the system's commands.

use crate::harness::{Guest, Outcome, Session};
use crate::samples::write_executable;
use std::{fs, os::unix::fs::symlink, process::Command};

/// Runs the script as `user`, with only these `commands`. Also returns the calls that they got.
fn install(user: u32, commands: &[&str], answer: &str) -> (Outcome, String) {
    let guest = Guest::new();
    write_executable(&guest.path("bin/id"), format!("#!/bin/sh\necho {user}").as_bytes());
    symlink("/usr/bin/env", guest.path("bin/env")).unwrap();
    for name in commands {
        let script = format!("#!/bin/sh\necho {name} \"$@\" >> calls; echo chatter");
        write_executable(&guest.path(&format!("bin/{name}")), script.as_bytes());
    }
    guest.write("answer", answer);
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", r#"/bin/sh "$0" emulator its-package < answer"#]);
    shell.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/install-package.sh"));
    let outcome =
        Session::spawn(shell.current_dir(guest.path("")).env("PATH", guest.path("bin"))).outcome();
    assert!(outcome.stdout.is_empty(), "{outcome:?}");
    (outcome, fs::read_to_string(guest.path("calls")).unwrap_or_default())
}

#[test]
fn it_installs_as_root_or_when_allowed() {
    for (user, answer, caller) in [(0, "", "apt-get"), (1000, "y\n", "sudo")] {
        let (outcome, calls) = install(user, &["apt-get", "sudo"], answer);
        assert_eq!(outcome.status, 0, "{outcome:?}");
        assert!(calls.lines().all(|call| call.starts_with(caller)), "{calls}");
        assert!(calls.ends_with("--no-install-recommends its-package\n"), "{calls}");
    }
}

#[test]
fn otherwise_it_touches_nothing_and_names_the_package() {
    let (outcome, calls) = install(0, &["apt-get", "emulator"], "");
    assert_eq!((outcome.status, outcome.stderr + &calls), (0, String::new()));
    let cases: [(&[&str], &str); 4] = [
        (&["apt-get", "sudo"], "n\n"),
        (&["apt-get", "sudo"], ""),
        (&["apt-get"], "y\n"),
        (&["sudo"], "y\n"),
    ];
    for (commands, answer) in cases {
        let (outcome, calls) = install(1000, commands, answer);
        assert_eq!((outcome.status, calls.as_str()), (1, ""), "{outcome:?}");
        assert!(outcome.stderr.ends_with("its-package\n"), "{outcome:?}");
    }
}
