//! The guest's half of the benchmarks. The one binary runs on our kernel and on Linux.
//!
//! After each step it prints a line and waits for one, so that the host can
//! read the disk's counters. Times are in processor cycles, which no kernel
//! has a say in. Making and checking the data is left out of them.

#![no_std]
#![no_main]

mod data;
mod long_file;
mod memory;
mod processes;
mod small_files;

use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use user::prelude::*;
use user::sys::{STDIN, system};

program!(
    main,
    "bench DEVICE TYPE STEP[:NUMBER[:NUMBER]]...\n\
     Mounts the volume on /mnt and times each step. The volume must hold a copy of this program.\n\
     With the type `raw` nothing is mounted, and the long file is the device itself."
);

const MOUNT_POINT: &[u8] = b"/mnt";
const LONG_FILE: &[u8] = b"long";
const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

/// The cycles that the current step has taken so far.
static CYCLES: AtomicU64 = AtomicU64::new(0);

fn main() -> Result {
    let (device, format, steps) = match *user::start::arguments() {
        [b"exit"] => return Ok(()),
        [device, format, ref steps @ ..] => (device, format, steps),
        _ => return Err(Error::usage()),
    };
    let is_raw = format == b"raw";
    if !is_raw {
        mount(device, format)?;
    }
    pause(b"start")?;
    for &step in steps {
        match step {
            b"mount" => unmount().and_then(|()| timed(|| mount(device, format)))?,
            b"purge" => {
                timed(|| fs::unlink(LONG_FILE).about(LONG_FILE).and_then(|()| unmount()))?;
                mount(device, format)?;
            }
            _ => run(step, if is_raw { device } else { LONG_FILE })?,
        }
        pause(step)?;
    }
    if !is_raw {
        unmount()?;
    }
    pause(b"end")
}

fn run(step: &[u8], long: &[u8]) -> Result {
    let mut words = step.split(|&byte| byte == b':');
    let name = words.next().unwrap_or_default();
    let numbers = words.map(text::number::<usize>).collect::<Result<Vec<_>>>()?;
    match (name, &numbers[..]) {
        (b"write", &[size, piece]) => long_file::write(long, size * MIB, piece * KIB),
        (b"read", &[size, piece]) => long_file::read(long, size * MIB, piece * KIB),
        (b"both", &[size, piece]) => long_file::write(long, size * MIB, piece * KIB)
            .and_then(|()| long_file::read(long, size * MIB, piece * KIB)),
        (b"pick", &[size, count]) => long_file::read_at_random(long, size * MIB, count),
        (b"patch", &[size, count]) => long_file::write_at_random(long, size * MIB, count),
        (b"remove", []) => timed(|| fs::unlink(long).about(long).and_then(|()| sync())),
        (b"append", &[count]) => small_files::append(count),
        (b"replace", &[count]) => small_files::replace(count),
        (b"mix", &[count]) => small_files::mix(count),
        (b"walk", []) => small_files::walk(),
        (b"create", &[count]) => small_files::create(count),
        (b"stat", &[count]) => small_files::stat(count),
        (b"reread", &[count]) => small_files::reread(count),
        (b"rename", &[count]) => small_files::rename(count),
        (b"delete", &[count]) => small_files::delete(count),
        (b"call", &[count]) => timed(|| processes::call(count)),
        (b"spawn", &[count]) => timed(|| processes::spawn(count)),
        (b"trips", &[count]) => processes::round_trips(count),
        (b"pipe", &[size]) => processes::stream(size * MIB),
        (b"threads", &[count]) => processes::threads(count),
        (b"touch", &[size]) => memory::touch(size * MIB),
        (b"fork", &[size, count]) => memory::fork(size * MIB, count),
        (b"map", &[size, count]) => memory::map_long_file(long, size * MIB, count),
        (b"maps", &[count]) => memory::map_small_files(count),
        _ => Err(Error::usage()),
    }
}

fn now() -> u64 {
    // SAFETY: every x86-64 processor has the counter, and reading it changes nothing.
    unsafe { core::arch::x86_64::_rdtsc() }
}

/// Adds the cycles that some work takes to the step's.
fn timed<T>(work: impl FnOnce() -> T) -> T {
    let start = now();
    let outcome = work();
    CYCLES.store(CYCLES.load(Relaxed) + now() - start, Relaxed);
    outcome
}

fn pause(step: &[u8]) -> Result {
    println!("done {} {} {} ;", Escaped(step), CYCLES.swap(0, Relaxed), now());
    output::flush()?;
    STDIN.read(&mut [0; 8]).map(drop).about(b"standard input")
}

/// A volume that is mounted anew has nothing in either kernel's cache.
fn mount(device: &[u8], format: &[u8]) -> Result {
    fs::mount(device, MOUNT_POINT, format, abi::MS_NOATIME, b"").about(device)?;
    fs::chdir(MOUNT_POINT).about(MOUNT_POINT)
}

fn unmount() -> Result {
    fs::chdir(b"/").and_then(|()| fs::umount(MOUNT_POINT)).about(MOUNT_POINT)
}

fn sync() -> Result {
    system::sync().about(b"sync")
}
