//! Dynamically linked programs of the host's, added with `--program`. Linux gives the right output.

use crate::harness::Guest;
use std::{fs, path::Path, process::Command};
use testkit::output_of;

/// Runs a script on the host, and in the guest with these programs. Both must print the same.
#[track_caller]
fn same_on_both(guest: &Guest, programs: &[&str], script: &str) -> String {
    let host = testkit::tempdir().unwrap();
    let path = format!("{}:/usr/bin:/bin", guest.path(".").display());
    let mut shell = Command::new("sh");
    let expected =
        output_of(shell.args(["-c", script]).env_clear().env("PATH", path).current_dir(&host));
    let options: Vec<_> = programs.iter().flat_map(|program| ["--program", program]).collect();
    let output = guest.run_with(&options, &format!("cd /tmp; {script}")).text();
    assert_eq!(output, String::from_utf8(expected).unwrap());
    output
}

fn compile(guest: &Guest, compiler: &str, source: &str, options: &[&str]) {
    let folder = testkit::checkout().join("tools/blockzero/tests/e2e/programs");
    output_of(
        Command::new(compiler).arg(folder.join(source)).args(options).current_dir(guest.path(".")),
    );
}

/// Each of the program's cases must also end well, so that two crashes do not count as agreement.
fn c_cases(name: &str, options: &[&str], sound_cases: usize) {
    let guest = Guest::new();
    compile(&guest, "gcc", &format!("{name}.c"), &[&["-w", "-o", name], options].concat());
    let output = same_on_both(&guest, &[&format!("./{name}")], &format!("$(command -v {name})"));
    assert_eq!(output.matches("ended with 0\n").count(), sound_cases, "{output}");
}

#[test]
#[ignore = "needs gcc"]
fn threads_semaphores_and_signals() {
    c_cases("threads", &[], 5);
    c_cases("threads", &["-static"], 5);
}

#[test]
#[ignore = "needs gcc"]
fn mapped_files_and_the_stack() {
    c_cases("mapping", &["-zexecstack"], 5);
    c_cases("mapping", &["-znoexecstack", "-no-pie"], 4);
}

#[test]
#[ignore = "needs gcc"]
fn a_mapping_may_be_larger_than_memory_and_msync_outlasts_a_power_cut() {
    let guest = Guest::new();
    compile(&guest, "gcc", "large.c", &["-w", "-o", "large"]);
    guest.blockzero(&["image", "-o", "root", "--fs", "minix3", "--size", "80M"]).text();
    let options = ["--root", "root", "--program", "large", "--run", "large", "--", "-m", "32"];
    let mut session = guest.start(&options);
    assert_eq!(session.expect(" wrong\n"), "0");
    session.kill();
    let file = crate::samples::file_on(&guest.path("root"), "/large");
    assert_eq!((file[8], &file[47 << 20..][..8]), (b'B', &(47u64 << 17).to_le_bytes()[..]));
}

#[test]
#[ignore = "needs gcc"]
fn pipes_locks_timers_and_jobs() {
    c_cases("waiting", &[], 6);
}

#[test]
#[ignore = "needs gcc"]
fn avx_registers_are_kept() {
    let guest = Guest::new();
    compile(&guest, "gcc", "vectors.c", &["-w", "-o", "vectors"]);
    let outcome = guest.run_with(&["--program", "vectors", "--", "-cpu", "max"], "vectors");
    assert_eq!(outcome.text(), "11 22\n");
}

#[test]
#[ignore = "needs Linux on x86-64"]
fn rust_runs_threads_and_commands() {
    let guest = Guest::new();
    compile(&guest, "rustc", "spawn.rs", &["--edition=2024", "-Cstrip=symbols"]);
    assert!(same_on_both(&guest, &["spawn"], "spawn").contains("out 4"));
}

#[test]
#[ignore = "needs sqlite3"]
fn sqlite_keeps_a_database_that_two_processes_change() {
    let script = r#"
        for mode in delete wal; do
            sqlite3 $mode.db "pragma journal_mode = $mode; create table t(n integer, text)"
            add() { for round in 1 2 3; do sqlite3 -cmd '.timeout 200000' $mode.db \
                "insert into t select value * $1, hex(zeroblob(50)) from generate_series(1, 500)"; done; }
            add 1 & add 2; wait
            sqlite3 $mode.db 'pragma mmap_size = 1000000; select count(*), sum(n) from t; pragma integrity_check'
        done"#;
    let output = same_on_both(&Guest::new(), &["/usr/bin/sqlite3"], script);
    assert_eq!(output.matches("3000|1127250\nok\n").count(), 2, "{output}");
}

#[test]
#[ignore = "needs make and tcc"]
fn make_builds_a_program_with_tcc() {
    let guest = Guest::with(&["--add", "extra"]);
    // What tcc links with is data to it, so `--program` cannot know of it.
    let libraries = Path::new("/usr/lib/x86_64-linux-gnu");
    for file in ["tcc/libtcc1.a", "crt1.o", "crti.o", "crtn.o", "libc.so", "libc_nonshared.a"] {
        let path = libraries.join(file);
        guest.write(&format!("extra{}", path.display()), fs::read(&path).unwrap());
    }
    let script = r#"
        echo 'int printf(const char *, ...), f(int); int main() { printf("%d\n", f(10)); return 0; }' > main.c
        echo 'int f(int n) { return n ? n * f(n - 1) : 1; }' > f.c
        printf 'all: one two prog\n\t./prog\nprog: main.o f.o\n\ttcc -o $@ $^\n%%.o: %%.c\n\ttcc -c $<\n' > Makefile
        # Neither of these two jobs can end unless the other runs at the same time.
        printf 'one two:\n\ttouch $@; until [ -e one ] && [ -e two ]; do sleep 0.1; done\n' >> Makefile
        make -s -j2 && make -q prog && tcc f.c -run main.c"#;
    let output = same_on_both(&guest, &["/usr/bin/make", "tcc"], script);
    assert_eq!(output, "3628800\n3628800\n");
}

#[test]
#[ignore = "needs bash"]
fn bash_runs_scripts_and_controls_jobs() {
    let guest = Guest::new();
    let script = r#"bash -c '
        cat <(echo one) - <<< two; coproc { read -r word; echo "$word!"; }
        echo three >&"${COPROC[1]}"; read -r -u "${COPROC[0]}" word; echo "$word"
        read -t 0.05 < <(exec sleep 1); echo $?; trap "echo caught" USR1; kill -USR1 $$
        (exit 3) & wait $!; echo $? $((2 ** 40))'"#;
    assert!(same_on_both(&guest, &["/bin/bash"], script).contains("three!\n142\ncaught\n"));

    let mut session = guest.start(&["--program", "/bin/bash"]);
    session.expect("# ");
    session.send("PS1='bash> ' bash --norc\n");
    session.expect("\nbash> ");
    session.send("cho /et\t$((6 * 7))\x1b[He\r");
    session.expect("/etc/42\r\n");
    session.send("sh -c 'echo st$((1))rted; exec sleep 200'\r");
    session.expect("st1rted");
    session.send("\x1a");
    session.expect("Stopped");
    session.send("bg; kill %1; wait %1; echo status $?\r");
    session.expect("status 143");
    session.send("sh -c 'echo ag$((1))in; exec cat'\r");
    session.expect("ag1in");
    session.send("\x03");
    session.expect("bash> ");
    session.send("echo status $?; halt\r");
    session.expect("status 130");
    assert_eq!(session.finish(), 0);
}

#[test]
fn what_is_no_program_is_refused() {
    let guest = Guest::new();
    guest.write("text", "words");
    guest.run_with(&["--program", "text"], "true").assert_fails("not a program for Linux");
    guest.run_with(&["--program", "missing"], "true").assert_fails("--program missing");
}
