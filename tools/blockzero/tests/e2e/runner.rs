//! The options of `blockzero run`, as a user meets them.

use crate::harness::{Guest, Session};
use crate::samples::{CONTROLLERS, assert_sound, file_on, noise, volume, with_volume};
use std::{fs, os::unix::fs::FileExt, process::Command};

const BUILD_RECORD: fsmod::Sector = fsmod::Sector(2047);

#[test]
fn a_shell_on_the_console_keeps_its_files_across_reboot_and_halt() {
    for controller in CONTROLLERS {
        let guest = Guest::with(&["--disk", controller]);
        let mut session = guest.start(&[]);
        session.expect_message("to leave");
        assert!(session.expect("# ").contains("55 AA"));
        session.send("echo one'  'two | cat > /note; reboot\n");
        session.expect("55 AA");
        session.expect("# ");
        session.send("cat /note; echo three >> /note; halt\n");
        session.expect("one  two\r\n");
        assert_eq!(session.finish(), 0);
        assert_sound(&guest.root_disk("v7"));
        assert_eq!(guest.run("cat /note").text(), "one  two\nthree\n");
    }
}

#[test]
fn input_that_is_piped_in_early_arrives_whole() {
    let guest = Guest::new();
    let mut session = guest.start(&[]);
    let lines: String = (0..40).map(|number| format!("echo {number} >> /count\n")).collect();
    session.send(&(lines + "halt\n"));
    assert_eq!(session.finish(), 0);
    let expected: String = (0..40).map(|number| format!("{number}\n")).collect();
    assert_eq!(file_on(&guest.root_disk("v7"), "/count"), expected.as_bytes());
}

#[test]
fn standard_output_is_the_commands_alone_byte_for_byte() {
    let guest = Guest::new();
    guest.write("extra/noise", noise(100_000));
    let outcome = guest.run_with(&["--add", "extra"], "echo complaint >&2; cat; cat /noise");
    assert!(outcome.status == 0 && outcome.stdout == noise(100_000), "{}", outcome.stderr);
    assert!(outcome.stderr.contains("complaint\n") && !outcome.stderr.contains('\r'));
}

#[test]
fn the_exit_status_is_the_commands() {
    let guest = Guest::new();
    for (commands, status) in [
        ("", 0),
        ("false", 1),
        ("exit 254", 254),
        ("exit 255", 255),
        ("nonesuch", 127),
        ("halt; false", 0),
    ] {
        assert_eq!(guest.run(commands).status, status, "{commands}");
    }
    let long = "é, ".repeat(25_000);
    assert_eq!(guest.run(&format!("echo '{long}'\necho next")).text(), long + "\nnext\n");
}

#[test]
fn a_closed_pipe_ends_the_run_with_the_disk_closed() {
    let guest = Guest::new();
    let script = r#"set -o pipefail; "$0" run --run 'echo new > /new; cat /dev/zero' | head -c 3"#;
    let mut shell = Command::new("bash");
    shell
        .args(["-c", script])
        .arg(guest.command().get_program())
        .env("BLOCKZERO_DISKS", guest.path("disks"));
    let outcome = Session::spawn(&mut shell).outcome();
    assert_eq!((outcome.status, &outcome.stdout[..]), (141, &[0; 3][..]));
    assert_sound(&guest.root_disk("v7"));
}

#[test]
fn a_kept_root_gets_new_programs_and_keeps_the_users_files_until_fresh() {
    let guest = Guest::new();
    guest.run("echo mine > /mine").text();
    // A disk from an earlier build has another record of the build, kernel and programs.
    let disk = fs::File::options().write(true).open(guest.root_disk("v7")).unwrap();
    disk.write_all_at(b"an older", BUILD_RECORD.offset()).unwrap();
    with_volume(&guest.root_disk("v7"), |volume| {
        for path in ["/unix", "/bin/cat"] {
            oldfs::put_bytes(volume, path.as_bytes(), b"stale", 0o755).unwrap();
        }
    });
    assert_eq!(guest.run("cat /mine").text(), "mine\n");
    guest.run_with(&["--fs", "minix3"], "cat /mine").assert_fails("/mine");
    guest.run_with(&["--fresh", "nonesuch.img"], "").assert_fails("nonesuch.img");
    assert_eq!(file_on(&guest.root_disk("v7"), "/mine"), b"mine\n");
    guest.run_with(&["--fresh"], "cat /mine").assert_fails("/mine");
}

#[test]
fn with_no_checkout_roots_are_kept_in_the_home_folder() {
    let guest = Guest::new();
    let mut command = guest.command();
    command
        .env_remove("BLOCKZERO_DISKS")
        .env_remove("XDG_DATA_HOME")
        .env("HOME", guest.path("home"));
    Session::spawn(command.args(["run", "--run", "echo here > /mark"])).outcome().text();
    assert_eq!(file_on(&guest.path("home/.local/share/blockzero/v7.img"), "/mark"), b"here\n");
}

#[test]
fn a_disk_made_by_image_boots_and_takes_added_files() {
    let guest = Guest::new();
    guest.write("first/a", "1\n");
    guest.write("second/etc/b", "2\n");
    guest.blockzero(&["image", "-o", "my, disk", "--add", "first"]).text();
    let outcome =
        guest.run_with(&["--root", "my, disk", "--add", "second"], "cat /a /etc/b > /c; cat /c");
    assert_eq!(outcome.text(), "1\n2\n");
    assert_eq!(file_on(&guest.path("my, disk"), "/c"), b"1\n2\n");
    guest.write("plain", volume(1 << 20, &[]));
    guest.run_with(&["--root", "plain"], "").assert_fails("no boot signature");
}

#[test]
fn images_are_written_only_with_rw() {
    let original = volume(1 << 20, &[("/file", b"old\n")]);
    for (controller, device) in CONTROLLERS.into_iter().zip(["vdb", "hdb"]) {
        let guest = Guest::with(&["--disk", controller, "image"]);
        guest.write("image", &original);
        let commands = format!(
            "echo new > /mnt/1/file || cat /mnt/1/file; umount /mnt/1; echo raw > /dev/{device}"
        );
        let outcome = guest.run(&commands);
        assert_eq!((outcome.status, &outcome.stdout[..]), (1, &b"old\n"[..]), "{outcome:?}");
        assert!(fs::read(guest.path("image")).unwrap() == original);
        guest.run_with(&["--rw"], "echo new > /mnt/1/file").text();
        assert_eq!(file_on(&guest.path("image"), "/file"), b"new\n");
    }
}

#[test]
fn many_awkward_images_keep_their_order() {
    let guest = Guest::new();
    let names =
        ["packed", "a,b=c", "nbd:é è", "./-dash", "short", "swapped", "odd", "8", "9", "10"];
    for name in names {
        let mut image = volume(1 << 20, &[("/name", format!("{name}\n").as_bytes())]);
        match name {
            "short" => image.truncate(1 << 19),
            "swapped" => image.chunks_mut(2).for_each(<[u8]>::reverse),
            "odd" => image.extend(b"padding"),
            _ => {}
        }
        guest.write(name, image);
    }
    guest.write(
        "packed",
        testkit::output_of(Command::new("gzip").arg("-c").arg(guest.path("packed"))),
    );
    let commands: String =
        (1..=names.len()).map(|number| format!("cat /mnt/{number}/name; ")).collect();
    for controller in CONTROLLERS {
        let output =
            guest.run_with(&[&["--disk", controller][..], &names].concat(), &commands).text();
        assert_eq!(output.lines().collect::<Vec<_>>(), names);
    }
    guest.run_with(&["--rw", "packed"], "").assert_fails("gzip");
    guest.run_with(&["--unpack-limit", "64K", "packed"], "").assert_fails("--unpack-limit");
}

#[test]
fn with_rw_a_short_file_grows_unless_something_was_cut_off() {
    let guest = Guest::with(&["--rw", "image"]);
    let whole = volume(1 << 20, &[("/file", &noise(600_000))]);
    let last_written = whole.chunks(512).rposition(|sector| sector != [0; 512]).unwrap();
    let unwritten_end = &whole[..(last_written + 1) * 512];
    assert!(unwritten_end.len() < whole.len());
    guest.write("image", unwritten_end);
    guest.run("cat /dev/urandom > /mnt/1/big").assert_fails("No space left");
    assert_sound(&guest.path("image"));

    let cut = &whole[..whole.len() / 2];
    guest.write("image", cut);
    guest.run("cat /mnt/1/file > /dev/null").assert_fails("/mnt/1/file");
    assert!(fs::read(guest.path("image")).unwrap() == cut);
}

#[test]
fn two_runs_at_once_stay_apart_and_a_killed_one_leaves_nothing_behind() {
    let guest = Guest::new();
    guest.write("image", volume(1 << 20, &[]));
    let mut first =
        guest.start(&["--rw", "image", "--run", "echo first > /who; sync; echo ready; sleep 200"]);
    first.expect("ready\n");
    let second = guest.run("echo second > /who; cat /who");
    assert_eq!(second.text(), "second\n");
    second.assert_says("will not last");
    guest.run_with(&["--rw", "image"], "").assert_fails("image");
    first.kill();
    assert_eq!(guest.run("cat /who").text(), "first\n");
}

#[test]
#[ignore = "needs gdb"]
fn the_printed_gdb_command_stops_in_the_kernel_with_its_source() {
    let guest = Guest::new();
    let mut session = guest.start(&["--gdb", "--run", "echo resumed"]);
    session.expect_message("    gdb ");
    let command = format!("gdb -batch {} -ex backtrace -ex detach", session.expect_message("\n"));
    let output = Session::spawn(Command::new("sh").args(["-c", &command])).outcome().text();
    assert!(output.contains("kernel::main") && output.contains("main.rs:"), "{output}");
    assert_eq!(session.outcome().text(), "resumed\n");
}
