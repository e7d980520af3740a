//! Running out of things: processes, memory, descriptors and disk.

use crate::check::{self, PAGE, PASSED, as_nobody, in_child, poke};
use process::Ending::Killed;
use user::prelude::*;
use user::sys::{memory, signal};

const MEBIBYTE: usize = 1 << 20;
/// More of anything than the kernel should ever grant.
const TOO_MANY: usize = 1_000_000;

/// A fork bomb goes off, and root can still start a program to end it.
pub fn forks(_seed: u64) {
    let (reader, writer) = File::pipe().unwrap();
    let bomb = check::spawn_as_nobody(|| {
        while process::fork().is_ok() {}
        let _ = writer.write(b"x");
        loop {
            let _ = process::fork();
        }
    });
    expect!(reader.read(&mut [0]), Ok(1), "a fork has failed");
    expect!(process::run(&[b"/bin/true"]).map(|child| child.ending), Ok(PASSED));
    expect!(signal::kill(-bomb, abi::SIGKILL), Ok(()));
    expect!(check::wait(bomb), Killed(abi::SIGKILL));
    drop(writer);
    expect!(reader.read_to_end(), Ok(_), "all of the bomb has gone");
}

fn touch(start: usize, bytes: usize) {
    (start..start + bytes).step_by(PAGE).for_each(|page| poke(page, b"x"));
}

pub fn memory(_seed: u64) {
    expect!(memory::map(1 << 46), Err(Errno::ENOMEM));
    let by_mapping = || {
        while let Ok(start) = memory::map(MEBIBYTE) {
            touch(start as usize, MEBIBYTE);
        }
    };
    let by_break = || {
        let mut end = call!(__NR_brk, 0).unwrap();
        while call!(__NR_brk, end + MEBIBYTE) == Ok(end + MEBIBYTE) {
            touch(end, MEBIBYTE);
            end += MEBIBYTE;
        }
    };
    // Memory that was promised and not touched, or is shared after a fork, may not be there later.
    let by_promises = || {
        let pieces: Vec<_> = (0..1000).map_while(|_| memory::map(8 * MEBIBYTE).ok()).collect();
        pieces.into_iter().for_each(|start| touch(start as usize, 8 * MEBIBYTE));
    };
    let by_copies = || {
        let start = memory::map(4 * MEBIBYTE).unwrap() as usize;
        touch(start, 4 * MEBIBYTE);
        (0..5).for_each(|_| _ = process::fork());
        touch(start, 4 * MEBIBYTE);
        while process::wait(-1, 0).is_ok() {}
    };
    // Each lone page needs a record in the kernel, and page tables.
    let by_scattering = || {
        let flags = abi::MAP_FIXED | abi::MAP_PRIVATE | abi::MAP_ANONYMOUS;
        let places = (1..TOO_MANY).map(|index| (1 << 40) + index * 2 * MEBIBYTE);
        places
            .map_while(|place| {
                call!(__NR_mmap, place, PAGE, abi::PROT_READ | abi::PROT_WRITE, flags, -1isize, 0)
                    .ok()
            })
            .for_each(|page| touch(page, PAGE));
    };
    for (index, hog) in
        [by_mapping, by_break, by_promises, by_copies, by_scattering].into_iter().enumerate()
    {
        expect!(
            check::confined(120_000, hog),
            PASSED | Killed(abi::SIGKILL),
            format!("hog {index}")
        );
    }
}

/// Repeats something until it fails, and tells why it did.
fn until_refused<T>(mut action: impl FnMut(usize) -> user::sys::Result<T>) -> Option<Errno> {
    (0..TOO_MANY).find_map(|index| action(index).map(core::mem::forget).err())
}

pub fn descriptors(_seed: u64) {
    let ending = as_nobody(|| {
        expect!(until_refused(|_| File::open(b".")), Some(Errno::EMFILE));
        expect!(File::pipe(), Err(Errno::EMFILE));
        expect!(File::duplicate(0, TOO_MANY as u32), Err(Errno::EBADF));
    });
    expect!(ending, PASSED);
    expect!(check::confined(120_000, || hoard(40)), PASSED | Killed(abi::SIGKILL));
}

/// A chain of processes, which all hold as many full pipes and open reports as they can.
fn hoard(generations: usize) {
    const FIRST_OWN: u32 = 3;
    let data = vec![1; 16 * PAGE];
    for _ in 0..generations {
        (FIRST_OWN..).map_while(|descriptor| call!(__NR_close, descriptor).ok()).count();
        until_refused(|_| {
            let report = File::open(b"/proc/inodes").inspect(|report| _ = report.read(&mut [0]))?;
            let mut ends = [0u32; 2];
            call!(__NR_pipe2, ends.as_mut_ptr(), abi::O_NONBLOCK)?;
            let _ = call!(__NR_write, ends[1], data.as_ptr(), data.len());
            Ok(report)
        });
        if process::fork() != Ok(None) {
            break;
        }
    }
    let _ = process::wait(-1, 0);
}

/// Fills the volume with blocks and then with inodes, and wants them all back.
pub fn disk(_seed: u64) {
    let free = || fs::statfs(b".").map(|volume| (volume.f_bfree, volume.f_ffree)).unwrap();
    let before = free();
    fs::mkdir(b"full", 0o755).unwrap();
    let ending = in_child(|| {
        fs::chdir(b"full").unwrap();
        let (file, data) = (File::create(b"large", 0).unwrap(), vec![1; MEBIBYTE]);
        expect!(until_refused(|_| file.write(&data)), Some(Errno::ENOSPC));
        expect!(
            until_refused(|index| fs::mkdir(format!("d{index}").as_bytes(), 0o755)),
            Some(Errno::ENOSPC)
        );
        // The file keeps its blocks until this process dies.
        fs::unlink(b"large").unwrap();
        if !user::error::any_reported() {
            let _ = signal::kill(process::pid(), abi::SIGKILL);
        }
    });
    expect!(ending, Killed(abi::SIGKILL));
    let create = |index| File::create(format!("full/{index}").as_bytes(), 0).map(drop);
    expect!(until_refused(create), Some(Errno::ENOSPC));
    expect!(free(), (_, 0));
    expect!(path::remove_tree(b"full"), true);
    expect!(free(), after if after == before);
}
