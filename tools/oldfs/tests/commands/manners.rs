//! Help, JSON, exit statuses, pipes and progress.

use crate::{Work, assert_says};
use serde_json::{Value, json};

#[test]
fn every_command_has_examples_a_man_page_and_completions() {
    let work = Work::new();
    let help = work.ok("oldfs --help");
    let commands = help.lines().skip_while(|&line| line != "Commands:").skip(1);
    let commands = commands.map_while(|line| line.split_whitespace().next());
    let commands: Vec<_> = commands.filter(|&name| name != "help").collect();
    assert!(commands.len() > 20);
    let completions =
        work.ok("oldfs man pages; oldfs completions bash | tee script; bash -n script");
    for name in commands {
        let help = work.ok(&format!("oldfs {name} --help"));
        assert_says(help.split_once("Examples:").unwrap().1, &format!("oldfs {name} "));
        assert_says(&work.ok(&format!("cat pages/oldfs-{name}.1")), ".SH SYNOPSIS");
        assert_says(&completions, &format!("oldfs,{name})"));
    }
}

#[test]
fn json_is_json() {
    let work = Work::with_disk("v7");
    let parse = |script| serde_json::from_str::<Value>(&work.ok(script)).unwrap();
    let volume = &parse("oldfs info disk.img --json")["volumes"][0];
    assert_eq!((&volume["format"], &volume["bytes"]), (&json!("v7"), &json!(4 << 20)));
    let file = &parse("oldfs ls disk.img /numbers --json")[0];
    assert_eq!((&file["path"], &file["mode"]), (&json!("/numbers"), &json!("4711")));
    assert_eq!(parse("oldfs ls disk.img -R --json").as_array().unwrap().len(), 8);
    assert_eq!(parse("oldfs ls disk.img /empty --json"), json!([]));
    assert_eq!(parse("oldfs fsck disk.img --json")["verdict"], "clean");
}

#[test]
fn exit_statuses_tell_failure_from_misuse() {
    let work = Work::with_disk("v7");
    for (status, command) in [
        (1, "ls absent"),
        (1, "ls tree"),
        (1, "info tree/numbers"),
        (1, "info tree/nothing"),
        (1, "info disk.img --offset 1M"),
        (1, "cat disk.img /etc"),
        (1, "ls disk.img -t minix3"),
        (1, "ls disk.img -p 9"),
        (1, "cat disk.img /numbers > /dev/full"),
        (2, "ls"),
        (2, "ls disk.img -t fat"),
        (2, "mkfs -t v7 new"),
        (2, "mkfs new --size 1M"),
        (2, "mknod disk.img /tty c"),
        (8, "fsck tree/numbers"),
        (8, "fsck"),
    ] {
        assert_ne!(work.exits(status, &format!("oldfs {command}")).stderr, "");
    }
}

#[test]
fn a_closed_pipe_is_met_in_silence() {
    let work = Work::with_disk("v7");
    for command in [
        "cat disk.img /numbers",
        "tar disk.img",
        "ls -R disk.img",
        "manifest disk.img",
        "info disk.img",
        "map disk.img",
        "explain disk.img",
        "fsck disk.img",
        "completions zsh",
        "man",
        "--help",
    ] {
        let (_, writer) = std::io::pipe().unwrap();
        let output = work.command(&format!("oldfs {command}")).stdout(writer).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{command}: {output:?}");
    }
}

#[test]
#[cfg(target_os = "linux")] // Other systems' `script` has other options.
fn long_work_shows_progress_only_on_a_terminal() {
    let work = Work::with_disk("v7");
    let slow = |wait| {
        format!(
            "(head -c 2M /dev/zero; {wait}) | oldfs put disk.img - /slow; oldfs rm disk.img /slow"
        )
    };
    let until_shown = slow(r#"until grep -q "2[.]00 MiB" screen; do sleep 0.1; done"#);
    assert_says(
        &work.ok(&format!("TERM=xterm script -qefc '{until_shown}' screen")),
        "copying 2.00 MiB",
    );
    assert_eq!(work.exits(0, &slow("sleep 2")).stderr, "");
}
