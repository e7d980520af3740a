//! The kernel's own promises: mounts, the terminal, its windows on itself, and power cuts.

use crate::harness::Guest;
use crate::monitor::{Monitor, patiently};
use crate::samples::{assert_sound, file_on, noise, volume, with_volume};
use fsmod::State;
use std::fs;

#[test]
fn mounts_are_crossed_both_ways_and_kept_while_busy() {
    let guest = Guest::with(&["--rw", "disk"]);
    guest.write("disk", volume(1 << 20, &[("/file", b"inside\n")]));
    let outcome = guest.run(
        "cd /mnt/1; mkdir sub; cd sub; pwd; head -c 4 ../../../etc/passwd; echo
         umount /mnt/1 || echo busy
         ln ../file /tmp/link || echo apart
         echo junk > /dev/vdb || echo guarded
         mount /dev/vdb /tmp || echo once
         cd /; umount /mnt/1; ls /mnt/1
         mount -r /dev/vdb /tmp; cat /tmp/file; rm /tmp/file || echo read-only
         mount -o remount,rw /tmp; echo more >> /tmp/file; fsck /tmp > /dev/null",
    );
    let expected = "/mnt/1/sub\nroot\nbusy\napart\nguarded\nonce\ninside\nread-only\n";
    assert_eq!(outcome.text(), expected);
    assert_eq!(file_on(&guest.path("disk"), "/file"), b"inside\nmore\n");
    assert_sound(&guest.path("disk"));
}

#[test]
fn a_program_that_is_overwritten_runs_in_its_new_form() {
    let commands = "cd /tmp; cp /bin/true p; ./p; echo $?; cat /bin/false > p; ./p; echo $?
                    rm p; touch p; chmod +x p; ./p; echo $?";
    assert_eq!(Guest::new().run(commands).text(), "0\n1\n0\n");
}

#[test]
fn a_second_trace_finds_everything_in_the_caches() {
    let guest = Guest::with(&["disk"]);
    guest.write("disk", volume(1 << 20, &[("/file", &[b'x'; 40_000])]));
    let output =
        guest.run("trace wc /mnt/1/file 2>&1; echo again; trace wc /mnt/1/file 2>&1").text();
    let (first, second) = output.split_once("again\n").unwrap();
    let mut rest = first;
    for step in [
        "\nopen(\"/mnt/1/file\"",
        "\n  lookup \"mnt\"",
        "\n  crossing into the mount at /mnt/1",
        "\n  lookup \"file\"",
        "\n    iget inode",
        "\nread(3",
        "\n    bmap inode",
        "\n      bread block",
        "\n        disk read",
    ] {
        rest = rest.split_once(step).unwrap_or_else(|| panic!("no {step:?} in\n{first}")).1;
    }
    assert!(
        second.contains(": hit") && !second.contains("miss") && !second.contains("disk read"),
        "{second}"
    );
}

#[test]
fn proc_shows_each_table() {
    let commands = "cd /proc; echo new > /tmp/new; cat buffers inodes mounts superblocks disks meminfo
                    cat self/maps self/files < /etc/motd; readlink self/exe; su user -c 'cat 1/maps || echo private'";
    let output = Guest::new().run(commands).text();
    for words in [
        " dirty\n",
        "  directory\n",
        "/dev/vda1 / v7 rw 0 0\n",
        "/dev/vda1 on /: v7, PDP-11, 512-byte blocks\n",
        "\nvda  ",
        "MemFree:",
        " cat\n",
        "r-xp ",
        "rw-p 00000000 00:00 0 [stack]\n",
        "   0 r- inode ",
        "/bin/readlink\nprivate\n",
    ] {
        assert!(output.contains(words), "no {words:?} in\n{output}");
    }
}

#[test]
fn the_terminal_edits_lines_and_an_idle_processor_halts() {
    let guest = Guest::new();
    let mut session = guest.start(&[&["--"][..], &Monitor::OPTION].concat());
    session.expect("# ");
    let mut monitor = Monitor::connect(&guest);
    // On a busy host the guest may need a while to get from the prompt to its halt.
    patiently(|| {
        let halted =
            (0..20).filter(|_| monitor.command("info registers").contains("HLT=1")).count();
        if halted >= 10 { Ok(()) } else { Err(format!("halted in {halted} of 20 samples")) }
    });

    session.send("echo GO | tr A-Z a-z; tr a-z A-Z; echo $?\n");
    session.expect("go\r\n");
    session.send("junk\x15one twi\x7fo three\x17\r\x04");
    session.expect("ONE TWO \r\n0\r\n");
    session.send("yes | tr y n\n");
    session.expect("n\r\nn\r\n");
    session.send("\x03");
    session.expect("# ");
    session.send("halt\n");
    assert_eq!(session.finish(), 0);
}

#[test]
fn changes_reach_the_disk_unasked_and_a_root_that_was_not_closed_is_repaired() {
    const WORDS: &[u8] = b"NEVER SYNCED\n";
    let guest = Guest::with(&["--root", "root", "--rw", "other"]);
    guest.blockzero(&["image", "-o", "root", "--size", "12M"]).text();
    guest.write("other", volume(1 << 20, &[]));
    let commands =
        "echo never synced | tr a-z A-Z | tee /mnt/1/note > /note; echo written; sleep 200";
    let mut session = guest.start(&["--run", commands]);
    session.expect("written\n");
    let has_note = |disk: &str| {
        fs::copy(guest.path(disk), guest.path("copy")).unwrap();
        with_volume(&guest.path("copy"), |volume| {
            let note =
                volume.namei(b"/note", fsmod::Follow::Yes).and_then(|note| volume.stat(note));
            note.is_ok_and(|note| note.size == WORDS.len() as u64)
        })
    };
    patiently(|| (has_note("root") && has_note("other")).then_some(()).ok_or("no note".into()));
    session.kill();
    assert_eq!(with_volume(&guest.path("root"), |volume| volume.info().state), State::NotClosed);

    let outcome = guest.run("cat /note /mnt/1/note; touch /new && ! touch /mnt/1/new");
    assert_eq!(outcome.text().as_bytes(), [WORDS, WORDS].concat());
    outcome.assert_says("vda1: repaired");
    outcome.assert_says("on /mnt/1: v7, read-only: ");
    assert_sound(&guest.path("root"));
}

#[test]
fn a_damaged_disk_gives_errors_and_the_shell_lives_on() {
    const SUPERBLOCK_AND_FIRST_INODES: usize = 1024 + 3 * 64;
    let guest = Guest::with(&["--rw", "disk"]);
    let names: Vec<_> = (0..100).map(|number| format!("/file{number}")).collect();
    let files: Vec<_> = names.iter().map(|name| (name.as_str(), &[7; 6000][..])).collect();
    let mut disk = volume(2 << 20, &files);
    let damage = noise(7000);
    for (byte, wild) in disk[SUPERBLOCK_AND_FIRST_INODES..].iter_mut().zip(damage) {
        *byte = if wild % 16 == 0 { wild | 1 } else { *byte };
    }
    guest.write("disk", disk);
    // Damage can turn a file into a named pipe, whose reader would rightly wait for ever.
    let outcome = guest.run(
        "cd /mnt/1; ls -lR > /dev/null; find . -type f | xargs head -c 6000 > /dev/null
         rm -r *; echo alive",
    );
    assert_eq!(outcome.stdout, b"alive\n", "{outcome:?}");
    // If the removals could not be written, the run must not pass for a success.
    let lost = outcome.stderr.contains("/mnt/1: cannot unmount");
    assert_eq!(outcome.status, i32::from(lost), "{outcome:?}");
    assert!(outcome.stderr.contains("inode "), "{outcome:?}");
}

#[test]
fn a_small_machine_streams_more_than_its_memory() {
    let guest = Guest::with(&["--fs", "minix3"]);
    let commands = "dd if=/dev/zero of=/big bs=16384 count=2560 status=none; wc -c < /big";
    let outcome = guest.run_with(&["--", "-m", "32"], commands);
    assert_eq!(outcome.text().trim(), (40 << 20).to_string());
}
