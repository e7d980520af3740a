//! Programs that were built for Linux, run unchanged: busybox, and C with its library.

use crate::harness::Guest;
use std::fs;
use std::process::Command;
use testkit::output_of;

const BUSYBOX: &str = "/bin/busybox";

fn with_busybox() -> Guest {
    let guest = Guest::with(&["--fs", "minix3", "--add", "extra"]);
    fs::create_dir_all(guest.path("extra/bin")).unwrap();
    fs::copy(BUSYBOX, guest.path("extra/bin/busybox")).expect("busybox-static is installed");
    guest
}

/// Its output holds nothing that depends on the machine, so Linux can say what is right.
const SCRIPT: &str = r#"
    set -e; umask 022; export LC_ALL=C TZ=UTC
    mkdir -p tree/sub/deep; cd tree
    seq 1 30000 > numbers; printf 'pear\napple\nfig\n' > sub/fruit; chmod 640 sub/fruit
    ln numbers sub/again; ln -s ../numbers sub/link; mkfifo sub/deep/pipe
    find . ! -type l -exec touch -d '2001-02-03 04:05' {} +
    cd ..; cp -a tree copy; tar -c copy | gzip > tree.tgz; mkdir out; zcat tree.tgz | tar -C out -x
    for top in copy out/copy; do
        find $top | sort
        ls -lR $top | awk '/^[-p]/ { print $1, $2, $5, $6, $7, $8, $9 } /^l/ { print $9, $11 }'
        grep -rn fig $top/sub/fruit; sha256sum $top/sub/link
    done
    sort -rn tree/numbers | head -3; sort tree/sub/fruit | tr a-z A-Z
    echo through > tree/sub/deep/pipe & cat tree/sub/deep/pipe; wait
    trap 'echo caught' USR1; kill -USR1 $$
    sleep 60 & kill $!; wait $! 2> /dev/null || echo "status $?"
    echo missing | xargs ./no-such-program 2> /dev/null || echo "status $?"
    rm -r tree copy out; ls
"#;

#[test]
#[ignore = "needs busybox-static"]
fn busybox_does_what_it_does_on_linux() {
    let guest = with_busybox();
    guest.write("extra/script", SCRIPT);
    let host = tempfile::tempdir().unwrap();
    let expected = output_of(Command::new(BUSYBOX).args(["sh", "-c", SCRIPT]).current_dir(&host));
    let output = guest.run("cd /tmp && busybox sh /script").text();
    assert_eq!(output, String::from_utf8(expected).unwrap());
    assert!(output.contains("-rw-r----- 1 15 Feb 3 2001 fruit"), "{output}");
}

#[test]
#[ignore = "needs busybox-static"]
fn busybox_edits_a_file_and_controls_jobs() {
    let guest = with_busybox();
    let mut session = guest.start(&[]);
    session.expect("# ");
    session.send("PS1='ash> ' busybox sh\n");
    session.expect("\nash> ");
    session.send("vi /tmp/note\n");
    session.expect("/tmp/note 1/1");
    session.send("ione\rtwo\rthree\x1b");
    session.expect("- /tmp/note [Modified] 3/3");
    session.send("kdd:wq\r");
    session.expect("ash> ");
    session.send("tr '\\n' , < /tmp/note\n");
    session.expect("one,three,");

    session.send("sh -c 'echo st$((1))rted; exec sleep 100'\n");
    session.expect("st1rted");
    session.send("\x1a");
    session.expect("Stopped");
    session.send("ps; kill -9 %1; cat &\n");
    session.expect("sleep 100");
    session.send("until jobs >/tmp/jobs; grep 'tty inpu[t]' /tmp/jobs; do sleep 0.1; done\n");
    session.expect("Stopped (tty input)");
    session.send("poweroff -f\n");
    assert_eq!(session.finish(), 0);
}

#[test]
#[ignore = "needs gcc"]
fn a_c_program_does_what_it_does_on_linux() {
    let guest = Guest::with(&["--add", "extra"]);
    guest.write("extra/libc.c", include_str!("programs/libc.c"));
    let mut expected = Vec::new();
    for (name, linking) in [("fixed", "-static"), ("movable", "-static-pie")] {
        let arguments = [linking, "-O2", "libc.c", "-lm", "-o", name];
        output_of(Command::new("gcc").args(arguments).current_dir(guest.path("extra")));
        let program = guest.path("extra").join(name);
        expected.extend(output_of(Command::new(program).current_dir(guest.path("."))));
    }
    assert!(expected.ends_with(b"files\n"));
    let guest_output = guest.run_with(&["--fs", "ffs44"], "cd /tmp && /fixed && /movable");
    assert_eq!(guest_output.text().as_bytes(), expected);
}
