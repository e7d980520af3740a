//! The test program for bad programs. It is not installed; the tests add it to a root.
//!
//! The ordinary parts check what any Unix promises, and also run on Linux, which
//! proves that they expect the right things. The hostile parts try to hurt the
//! kernel, and refuse to run on any but ours.

#![no_std]
#![no_main]

#[macro_use]
mod check;
mod elf;
mod exhaustion;
mod faults;
mod files;
mod flags;
mod permissions;
mod pointers;
mod processes;
mod races;
mod random;

use process::Ending;
use user::prelude::*;

program!(
    main,
    "torture [-s SEED] DIRECTORY PART...
Run tests in DIRECTORY, which is made and then removed.
  ordinary parts: files processes, and as root permissions
  hostile parts:  pointers random faults elf forks memory descriptors disk privileges
                  races stacks flags"
);

/// A part's name, and its code, which is given the seed.
type Part = (&'static str, fn(u64));

const ORDINARY: &[Part] =
    &[("files", files::run), ("processes", processes::run), ("permissions", permissions::run)];

const HOSTILE: &[Part] = &[
    ("pointers", pointers::run),
    ("random", random::run),
    ("faults", faults::run),
    ("elf", elf::run),
    ("forks", exhaustion::forks),
    ("memory", exhaustion::memory),
    ("descriptors", exhaustion::descriptors),
    ("disk", exhaustion::disk),
    ("privileges", permissions::privileges),
    ("flags", flags::run),
    ("races", races::run),
    ("stacks", races::stacks),
];

fn main() -> Result {
    let options = Options::parse("s=")?;
    let (seed, operands) = (options.size("s")?.unwrap_or(1), options.at_least(2)?);
    let on_blockzero = user::sys::system::names()?[0] == b"Blockzero";
    for &name in &operands[1..] {
        let find = |parts: &[Part]| parts.iter().find(|part| part.0.as_bytes() == name).copied();
        match (find(ORDINARY), find(HOSTILE)) {
            (None, None) => return Err(Error::usage()),
            (_, Some(_)) if !on_blockzero => {
                fail!("{}: this part runs only on Blockzero's kernel", Escaped(name))
            }
            (Some(part), _) | (_, Some(part)) => {
                _ = report(run(part, operands[0], seed).about(name))
            }
        }
    }
    Ok(())
}

/// Runs a part in a child, inside a directory of its own.
fn run((name, part): Part, directory: &[u8], seed: u64) -> Result {
    fs::mkdir(directory, 0)
        .and_then(|()| fs::chmod(directory, fs::ALL_PERMISSIONS))
        .about(directory)?;
    let ending = check::in_child(|| {
        process::set_umask(0o022);
        fs::chdir(directory).unwrap();
        part(seed);
    });
    path::remove_tree(directory);
    if ending != Ending::Exited(0) {
        fail!("failed: {ending:?}");
    }
    println!("{name}: ok");
    output::flush()
}
