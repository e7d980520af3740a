//! The scripts that set a host up, run against stand-ins for other systems' commands.

use crate::harness::{Guest, Outcome, Session};
use crate::samples::write_executable;
use std::{env, fs, os::unix::fs::symlink, process::Command};

const ROOT: u32 = 0;
const STUDENT: u32 = 1000;
const INSTALL: &str = r#"sh "$CHECKOUT/tools/blockzero/install-package.sh""#;

/// A host whose PATH has a few POSIX commands, and stand-ins that note their calls.
struct Host(Guest);

impl Host {
    fn new(user: u32, stand_ins: &[&str]) -> Self {
        let host = Self(Guest::new());
        write_executable(&host.0.path("bin/id"), format!("#!/bin/sh\necho {user}").as_bytes());
        for name in ["sh", "env", "dirname", "ln", "mkdir", "readlink"] {
            let path = env::var_os("PATH").unwrap();
            let real = env::split_paths(&path).map(|dir| dir.join(name)).find(|file| file.exists());
            symlink(real.unwrap(), host.0.path("bin").join(name)).unwrap();
        }
        stand_ins.iter().for_each(|name| host.stand_in(&format!("bin/{name}"), "echo chatter"));
        host
    }

    fn stand_in(&self, path: &str, script: &str) {
        let script = format!("#!/bin/sh\necho \"${{0##*/}}\" \"$@\" >> \"$HOME/calls\"\n{script}");
        write_executable(&self.0.path(path), script.as_bytes());
    }

    /// Gives it a Rust that lacks the guest's target until rustup adds that.
    fn on_arm(self, system: &str) -> Self {
        let uname = format!("#!/bin/sh\n[ $1 = -s ] && echo {system} || echo {system} arm64");
        write_executable(&self.0.path("bin/uname"), uname.as_bytes());
        write_executable(&self.0.path("bin/rustc"), b"#!/bin/sh\necho \"$HOME/lib\"");
        self.stand_in("bin/rustup", r#"mkdir "$HOME/lib"; : > "$HOME/lib/libcore-0.rlib""#);
        self
    }

    /// Runs shell commands with `answer` as their input. Also returns the calls that they made.
    fn run(&self, commands: &str, answer: &str) -> (Outcome, String) {
        self.0.write("answer", answer);
        self.0.write("calls", "");
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", &format!("{commands} < answer")]).current_dir(self.0.path(""));
        shell.env_clear().env("PATH", self.0.path("bin")).env("HOME", self.0.path(""));
        shell.env("CHECKOUT", testkit::checkout()).env("CARGO_TARGET_DIR", "target");
        let outcome = Session::spawn(&mut shell).outcome();
        (outcome, fs::read_to_string(self.0.path("calls")).unwrap())
    }
}

#[test]
fn each_package_manager_installs_qemu_by_its_own_name() {
    let apt = "apt-get install --no-install-recommends -y -qq qemu-system-x86\n";
    for (manager, user, call) in [
        ("apt-get", ROOT, apt),
        ("apt-get", STUDENT, &format!("sudo env DEBIAN_FRONTEND=noninteractive {apt}")),
        ("dnf", ROOT, "dnf install -y qemu-system-x86-core\n"),
        ("dnf", STUDENT, "sudo dnf install -y qemu-system-x86-core\n"),
        ("pacman", STUDENT, "sudo pacman -S --needed --noconfirm qemu-system-x86\n"),
        ("brew", STUDENT, "brew install qemu\n"),
    ] {
        let answer = if user == ROOT { "" } else { "y\n" };
        let host = Host::new(user, &[manager, "sudo"]);
        let (outcome, calls) = host.run(&format!("{INSTALL} qemu qemu-system-x86"), answer);
        assert_eq!(outcome.text(), "");
        assert_eq!(calls.split_inclusive('\n').next_back(), Some(call));
    }
}

#[test]
fn otherwise_it_touches_nothing_and_names_the_package() {
    let install = format!("{INSTALL} emulator its-package");
    let (outcome, calls) = Host::new(ROOT, &["apt-get", "emulator"]).run(&install, "");
    assert_eq!((outcome.status, outcome.stderr + &calls), (0, String::new()));
    let cases: [(&[&str], &str); 6] = [
        (&["apt-get", "sudo"], "n\n"),
        (&["apt-get", "sudo"], ""),
        (&["apt-get"], "y\n"),
        (&["pacman"], "y\n"),
        (&["brew"], "n\n"),
        (&["sudo"], "y\n"),
    ];
    for (commands, answer) in cases {
        let (outcome, calls) = Host::new(STUDENT, commands).run(&install, answer);
        assert_eq!((outcome.status, calls.as_str()), (1, ""), "{outcome:?}");
        assert!(outcome.stdout.is_empty() && outcome.stderr.ends_with("its-package\n"));
    }
}

#[test]
fn qemu_run_sets_up_a_mac_and_builds_only_what_the_run_needs() {
    let host = Host::new(STUDENT, &["cc", "cargo"]).on_arm("Darwin");
    host.stand_in("bin/brew", r#"ln -s cc "$HOME/bin/qemu-system-x86_64""#);
    host.stand_in("target/debug/blockzero", "echo full $KERNEL_DEBUG_INFO");
    host.stand_in("runner", "echo quick $KERNEL_DEBUG_INFO");
    host.stand_in("bin/cargo", r#"cd; mkdir -p target/quick; ln -f runner target/quick/blockzero"#);
    // Through a relative link to an absolute one.
    symlink(testkit::checkout().join("qemu-run.sh"), host.0.path("link")).unwrap();
    symlink("../link", host.0.path("bin/start")).unwrap();

    let (outcome, calls) = host.run("start --fs v6", "y\n");
    assert_eq!(outcome.text(), "quick line-tables-only\n");
    outcome.assert_says("The first build takes a while");
    let [brew, rustup, cargo, runner] = calls.lines().collect::<Vec<_>>()[..] else {
        panic!("{calls}")
    };
    assert_eq!([brew, rustup], ["brew install qemu", "rustup target add x86_64-unknown-linux-gnu"]);
    assert!(cargo.ends_with("--profile quick") && runner == "blockzero run --fs v6", "{calls}");

    for (options, built) in [
        ("answer", "full line-tables-only\n"),
        ("--add=bin", "full line-tables-only\n"),
        ("--run /bin/sh", "quick line-tables-only\n"),
        ("--gdb -- -hda answer", "quick full\n"),
    ] {
        let (outcome, calls) = host.run(&format!("start {options}"), "");
        assert_eq!((outcome.text().as_str(), outcome.stderr.as_str()), (built, ""));
        assert_eq!(calls.lines().count(), 2, "{calls}");
    }
}

#[test]
fn test_sh_says_what_an_arm_host_cannot_run() {
    let tools = ["cc", "cargo", "qemu-system-x86_64", "brew", "gfind", "ggrep", "gsed", "gtar"];
    for (system, installs) in [("Linux", false), ("Darwin", true)] {
        let host = Host::new(STUDENT, &tools).on_arm(system);
        let (outcome, calls) = host.run(r#""$CHECKOUT/test.sh""#, "y\n");
        outcome.text();
        outcome.assert_says("SKIPPED: the unit tests of kernel/ and user/");
        assert_eq!(calls.contains("brew install coreutils\n"), installs, "{calls}");
        assert!(calls.contains("rustup target add") && calls.contains("cargo test"), "{calls}");
    }
}

#[test]
fn a_missing_target_that_cannot_be_added_is_explained() {
    let host = Host::new(STUDENT, &[]).on_arm("Linux");
    let add = r#"sh "$CHECKOUT/bare/add-target.sh""#;
    host.stand_in("bin/rustup", "");
    host.run(add, "").0.assert_fails("this rustc is not rustup's");
    fs::remove_file(host.0.path("bin/rustup")).unwrap();
    host.run(add, "").0.assert_fails("there is no rustup");
}
