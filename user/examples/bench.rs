//! The guest's half of the benchmarks. The one binary runs on our kernel and on Linux.
//!
//! After each step it prints a line and waits for one, so that the host can
//! read the disk's counters. Times are in processor cycles, which no kernel
//! has a say in. Making and checking the data is left out of them.

#![no_std]
#![no_main]

use user::prelude::*;
use user::sys::{STDIN, system};

program!(
    main,
    "bench DEVICE TYPE MEBIBYTES FILES STEP...\n\
     Mounts the volume on /mnt and times each step. The volume must hold a copy of this program.\n\
     Steps: write:KIB, cold:KIB, warm:KIB, remove, create, stat, reread, delete, mount, call, spawn."
);

const MOUNT_POINT: &[u8] = b"/mnt";
const LONG_FILE: &[u8] = b"long";
const SMALL_FILE_BYTES: usize = 1024;
const CALLS: usize = 200_000;
const SPAWNS: usize = 200;
const WORD: usize = size_of::<u64>();

struct Bench {
    device: &'static [u8],
    format: &'static [u8],
    long_bytes: usize,
    names: Vec<Vec<u8>>,
    /// The cycles that the current step has taken so far.
    cycles: u64,
}

fn main() -> Result {
    let (device, format, mebibytes, files, steps) = match *user::start::arguments() {
        [b"exit"] => return Ok(()),
        [device, format, mebibytes, files, ref steps @ ..] => {
            (device, format, mebibytes, files, steps)
        }
        _ => return Err(Error::usage()),
    };
    let names = (0..text::number::<usize>(files)?).map(|index| format!("file{index}").into());
    let mut bench = Bench {
        device,
        format,
        long_bytes: text::number::<usize>(mebibytes)? << 20,
        names: names.collect(),
        cycles: 0,
    };
    bench.mount()?;
    bench.pause(b"start")?;
    for step in steps {
        bench.step(step)?;
        bench.pause(step)?;
    }
    unmount()?;
    bench.pause(b"end")
}

fn now() -> u64 {
    // SAFETY: every x86-64 processor has the counter, and reading it changes nothing.
    unsafe { core::arch::x86_64::_rdtsc() }
}

/// Adds the cycles that some work takes to a total.
fn timed<T>(cycles: &mut u64, work: impl FnOnce() -> T) -> T {
    let start = now();
    let outcome = work();
    *cycles += now() - start;
    outcome
}

impl Bench {
    fn step(&mut self, step: &[u8]) -> Result {
        let (name, piece) = text::split_once(step, b':').unwrap_or((step, b"0"));
        let piece = text::number::<usize>(piece)? << 10;
        match name {
            b"write" if piece > 0 => self.write(piece),
            b"cold" | b"warm" if piece > 0 => self.read(piece),
            b"create" => self.create(),
            b"stat" => self.stat(),
            b"reread" => self.reread(),
            b"delete" => self.delete(),
            b"mount" => unmount().and_then(|()| self.mount()),
            b"remove" => fs::unlink(LONG_FILE).about(LONG_FILE).and_then(|()| sync()),
            b"call" => timed(&mut self.cycles, call),
            b"spawn" => timed(&mut self.cycles, spawn),
            _ => Err(Error::usage()),
        }
    }

    fn pause(&mut self, step: &[u8]) -> Result {
        let cycles = core::mem::take(&mut self.cycles);
        println!("done {} {cycles} {} ;", Escaped(step), now());
        output::flush()?;
        STDIN.read(&mut [0; WORD]).map(drop).about(b"standard input")
    }

    /// A volume that is mounted anew has nothing in either kernel's cache.
    fn mount(&mut self) -> Result {
        let mount = || fs::mount(self.device, MOUNT_POINT, self.format, abi::MS_NOATIME, b"");
        timed(&mut self.cycles, mount).about(self.device)?;
        fs::chdir(MOUNT_POINT).about(MOUNT_POINT)
    }

    fn write(&mut self, piece: usize) -> Result {
        let mut buffer = vec![0; piece];
        let file = timed(&mut self.cycles, || File::create(LONG_FILE, abi::O_EXCL));
        let file = file.about(LONG_FILE)?;
        for offset in (0..self.long_bytes).step_by(piece) {
            fill(&mut buffer, offset);
            timed(&mut self.cycles, || file.write_all(&buffer)).about(LONG_FILE)?;
        }
        timed(&mut self.cycles, sync)
    }

    fn read(&mut self, piece: usize) -> Result {
        let mut buffer = vec![1; piece];
        let file = timed(&mut self.cycles, || File::open(LONG_FILE)).about(LONG_FILE)?;
        for offset in (0..self.long_bytes).step_by(piece) {
            let count = timed(&mut self.cycles, || file.fill(&mut buffer)).about(LONG_FILE)?;
            if count != piece || !is_filled(&buffer, offset) {
                fail!("the long file is wrong in the piece at byte {offset}");
            }
        }
        Ok(())
    }

    fn create(&mut self) -> Result {
        let mut buffer = [0; SMALL_FILE_BYTES];
        for (index, name) in self.names.iter().enumerate() {
            fill(&mut buffer, index * SMALL_FILE_BYTES);
            let create = || File::create(name, abi::O_EXCL)?.write_all(&buffer);
            timed(&mut self.cycles, create).about(name)?;
        }
        timed(&mut self.cycles, sync)
    }

    fn stat(&mut self) -> Result {
        for name in &self.names {
            let stat = timed(&mut self.cycles, || fs::stat(name)).about(name)?;
            if stat.st_size as usize != SMALL_FILE_BYTES {
                fail!("{} has the wrong size", Escaped(name));
            }
        }
        Ok(())
    }

    fn reread(&mut self) -> Result {
        let mut buffer = [0; SMALL_FILE_BYTES];
        for (index, name) in self.names.iter().enumerate() {
            let read = || File::open(name)?.read(&mut buffer);
            let count = timed(&mut self.cycles, read).about(name)?;
            if count != SMALL_FILE_BYTES || !is_filled(&buffer, index * SMALL_FILE_BYTES) {
                fail!("{} holds the wrong data", Escaped(name));
            }
        }
        Ok(())
    }

    fn delete(&mut self) -> Result {
        for name in &self.names {
            timed(&mut self.cycles, || fs::unlink(name)).about(name)?;
        }
        timed(&mut self.cycles, sync)
    }
}

fn unmount() -> Result {
    fs::chdir(b"/").and_then(|()| fs::umount(MOUNT_POINT)).about(MOUNT_POINT)
}

/// On Minix, Linux's `sync` leaves the data in the drive's own cache. Its `fsync` flushes that.
fn sync() -> Result {
    system::sync().and_then(|()| File::open(b".")?.sync()).about(b"sync")
}

fn call() -> Result {
    let pid = process::pid();
    if (0..CALLS).any(|_| process::pid() != pid) {
        fail!("getpid changed its mind");
    }
    Ok(())
}

fn spawn() -> Result {
    for _ in 0..SPAWNS {
        let Some(child) = process::fork().about(b"fork")? else {
            let _ = process::execve(b"./bench", &[b"bench", b"exit"], &[]);
            process::exit(process::CANNOT_RUN)
        };
        if process::wait(child, 0).about(b"wait")?.ending.status() != 0 {
            fail!("cannot run the volume's copy of this program");
        }
    }
    Ok(())
}

/// The words from `offset` on. No two are alike, and none is zero.
fn pattern(offset: usize) -> impl Iterator<Item = u64> {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    ((offset / WORD) as u64 + 1..).map(|index| index.wrapping_mul(ODD))
}

fn fill(buffer: &mut [u8], offset: usize) {
    for (place, word) in buffer.as_chunks_mut::<WORD>().0.iter_mut().zip(pattern(offset)) {
        *place = word.to_le_bytes();
    }
}

fn is_filled(buffer: &[u8], offset: usize) -> bool {
    let mut pairs = buffer.as_chunks::<WORD>().0.iter().zip(pattern(offset));
    pairs.all(|(place, word)| u64::from_le_bytes(*place) == word)
}
