//! The table of system calls agrees with its manual page, and with Linux.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

fn source(path: &str) -> String {
    fs::read_to_string(testkit::checkout().join(path)).unwrap()
}

/// From lines such as `3 close(fd) => ...`.
fn in_the_kernel() -> BTreeSet<(String, u32)> {
    let call = |line: &str| {
        let (number, rest) = line.trim().split_once(' ')?;
        Some((rest.split_once('(')?.0.into(), number.parse().ok()?))
    };
    let table = source("kernel/src/syscall/table.rs");
    let calls: BTreeSet<_> = table.lines().filter_map(call).collect();
    assert!(calls.contains(&("read".into(), 0)));
    calls
}

#[test]
fn the_manual_lists_every_call_and_no_other() {
    let page = source("docs/syscalls.md");
    let first_cells = page.lines().filter_map(|row| row.strip_prefix("| `")?.split(" |").next());
    let listed: BTreeSet<_> = first_cells
        .flat_map(|cell| cell.split(", `"))
        .map(|entry| entry.split_once("` ").unwrap())
        .map(|(name, number)| (name.to_owned(), number.parse().unwrap()))
        .collect();
    let kernel = in_the_kernel();
    let differences: Vec<_> = listed.symmetric_difference(&kernel).collect();
    assert!(differences.is_empty(), "docs/syscalls.md and the table differ in {differences:?}");
}

#[test]
#[ignore = "needs gcc"]
fn every_call_has_the_number_that_linux_gives_it() {
    let arguments = ["-E", "-dM", "-include", "sys/syscall.h", "-xc", "/dev/null"];
    let macros =
        String::from_utf8(testkit::output_of(Command::new("gcc").args(arguments))).unwrap();
    for (name, number) in in_the_kernel() {
        assert!(macros.contains(&format!("#define __NR_{name} {number}\n")), "{name} {number}");
    }
}
