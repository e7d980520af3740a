//! Threads that unmap, close, exec or exit under one another's sleeping calls.
//!
//! The threads here share this program's heap, which has no lock, so they make only raw calls.

use crate::check::{self, PAGE, PASSED, Random, in_child, open, poke};
use abi::*;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use process::Ending::{Exited, Killed};
use user::prelude::*;
use user::sys::{memory, signal};

const ROUNDS: u64 = 40;
const STACK_BYTES: usize = 4 * PAGE;
const BUFFER_BYTES: usize = 32 * PAGE;
/// Descriptors: a file, a pipe's two ends, and the root's disk.
const FILE: u32 = 10;
const READER: u32 = 11;
const WRITER: u32 = 12;
const DISK: u32 = 13;

static BUFFER: AtomicUsize = AtomicUsize::new(0);
static CALLS_MADE: AtomicUsize = AtomicUsize::new(0);

/// Starts a thread, which exits when `work` returns.
fn start(work: extern "C" fn(u64), argument: u64) -> user::sys::Result {
    let flags = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD;
    let stack = memory::map(STACK_BYTES)? as usize + STACK_BYTES;
    let result: isize;
    // SAFETY: the new thread has a stack of its own, and never leaves this block.
    unsafe {
        core::arch::asm!(
            "syscall", "test rax, rax", "jnz 2f",
            "mov rdi, r13", "call r12", "mov eax, {exit}", "xor edi, edi", "syscall",
            "2:",
            exit = const __NR_exit,
            inlateout("rax") __NR_clone as isize => result,
            in("rdi") flags as usize, in("rsi") stack, in("r12") work, in("r13") argument,
            out("rcx") _, out("r11") _,
        );
    }
    if result < 0 { Err(Errno(-result as u32)) } else { Ok(()) }
}

/// Makes calls that sleep, for the disk or for ever, and calls that take their things away.
extern "C" fn meddle(seed: u64) {
    let (mut random, buffer) = (Random::new(seed, 0), BUFFER.load(Relaxed));
    loop {
        let (length, offset) = (1 + random.below(BUFFER_BYTES), random.below(32) * PAGE);
        let page = buffer + random.below(BUFFER_BYTES / PAGE) * PAGE;
        let map = |flags: u32| {
            call!(
                __NR_mmap,
                buffer,
                BUFFER_BYTES,
                PROT_READ | PROT_WRITE,
                flags | MAP_FIXED,
                FILE,
                0
            )
        };
        let _ = match random.below(20) {
            0 | 1 => call!(__NR_pread64, DISK, buffer, length, offset),
            2 => call!(__NR_pread64, FILE, buffer, length, offset),
            3 | 4 => call!(__NR_pwrite64, FILE, buffer, length, offset),
            5 => call!(__NR_fsync, FILE),
            6 => call!(__NR_read, READER, buffer, length),
            7 => call!(__NR_write, WRITER, buffer, length),
            8 => call!(__NR_futex, page, FUTEX_WAIT, 0, 0),
            9 => call!(__NR_munmap, page, PAGE),
            10 => call!(__NR_mprotect, page, PAGE, random.choose(&[PROT_NONE, PROT_READ])),
            11 => call!(__NR_madvise, buffer, BUFFER_BYTES, MADV_DONTNEED),
            12 | 13 => map(random.choose(&[MAP_SHARED, MAP_PRIVATE, MAP_PRIVATE | MAP_ANONYMOUS])),
            14 => call!(__NR_ftruncate, FILE, offset),
            15 => call!(__NR_msync, buffer, BUFFER_BYTES, MS_SYNC),
            16 => call!(__NR_unlink, c"file".as_ptr()),
            17 => call!(__NR_open, c"file".as_ptr(), O_RDWR | O_CREAT, 0o666).and_then(|new| {
                let _ = call!(__NR_dup2, new, FILE);
                call!(__NR_close, new)
            }),
            18 => call!(__NR_fork).map(|child| if child == 0 { process::exit(0) } else { child }),
            _ => call!(__NR_kill, process::pid(), SIGUSR1),
        };
        CALLS_MADE.fetch_add(1, Relaxed);
    }
}

fn open_pipe() {
    let (reader, writer) = File::pipe().unwrap();
    reader.move_to(READER).and(writer.move_to(WRITER)).unwrap();
}

pub fn run(seed: u64) {
    sleeping_reads();
    for round in 0..ROUNDS {
        let ending = in_child(|| {
            open(b"file", O_RDWR | O_CREAT).unwrap().move_to(FILE).unwrap();
            File::open(b"/dev/vda").unwrap().move_to(DISK).unwrap();
            open_pipe();
            // Far from other mappings, so that no thread's stack falls into one of its holes.
            BUFFER.store(1 << 40, Relaxed);
            signal::set(SIGUSR1, signal::Action::Note).unwrap();
            signal::set(SIGCHLD, signal::Action::Ignore).unwrap();
            (0..6).for_each(|thread| start(meddle, seed << 16 | round << 4 | thread).unwrap());
            // The signals end their endless sleeps. This thread blocks them, so that others get them.
            let only_usr1 = 1u64 << (SIGUSR1 - 1);
            call!(__NR_rt_sigprocmask, SIG_BLOCK, &raw const only_usr1, 0, size_of::<u64>())
                .unwrap();
            let me = process::pid();
            while CALLS_MADE.load(Relaxed) < 200 {
                let _ = call!(__NR_kill, me, SIGUSR1).and(call!(__NR_sched_yield));
            }
            match round % 3 {
                0 => process::exit(7),
                1 => {
                    _ = call!(
                        __NR_execve,
                        c"/bin/false".as_ptr(),
                        [c"false".as_ptr(), core::ptr::null()].as_ptr(),
                        0
                    )
                }
                _ => _ = signal::kill(me, SIGKILL),
            }
        });
        let wanted = [Exited(7), Exited(1), Killed(SIGKILL)][round as usize % 3];
        expect!(ending, _ if ending == wanted, format!("round {round}"));
    }
}

/// A read goes on when its descriptor is closed, and fails when its buffer is unmapped.
fn sleeping_reads() {
    static RESULT: AtomicUsize = AtomicUsize::new(0);
    extern "C" fn read(buffer: u64) {
        RESULT.store(
            call!(__NR_read, READER, buffer, 5).unwrap_or_else(|errno| 1000 + errno.0 as usize),
            Relaxed,
        );
    }
    for unmap in [false, true] {
        let ending = in_child(|| {
            let buffer = check::pages(1, PROT_READ | PROT_WRITE);
            poke(buffer, b"x");
            open_pipe();
            start(read, buffer as u64).unwrap();
            while !fs::read(b"/proc/self/threads").unwrap().ends_with(b"pipe read\n") {}
            let table = process::run(&[b"/bin/sh", b"-c", b"ps | grep -q 'pipe-read *(thread)'"]);
            expect!(table.map(|child| child.ending), Ok(PASSED), "ps shows the thread");
            if unmap { call!(__NR_munmap, buffer, PAGE) } else { call!(__NR_close, READER) }
                .unwrap();
            expect!(call!(__NR_write, WRITER, c"abc".as_ptr(), 3), Ok(3));
            while RESULT.load(Relaxed) == 0 {}
            let wanted = if unmap { 1000 + Errno::EFAULT.0 as usize } else { 3 };
            expect!(RESULT.load(Relaxed), result if result == wanted);
        });
        expect!(ending, PASSED);
    }
}

/// Threads take every kernel stack that they can, and root can still start a program.
pub fn stacks(_seed: u64) {
    extern "C" fn sleep(_: u64) {
        let _ = call!(__NR_pause);
    }
    let (reader, writer) = File::pipe().unwrap();
    let mut counts = [0; 2];
    for count in &mut counts {
        let hog = check::spawn_as_nobody(|| {
            let made = (0u32..).find(|_| start(sleep, 0).is_err()).unwrap();
            expect!(start(sleep, 0), Err(Errno::EAGAIN));
            expect!(process::fork(), Err(Errno::EAGAIN));
            let passed = !user::error::any_reported();
            writer.write_all(&(made * u32::from(passed)).to_le_bytes()).unwrap();
            sleep(0);
        });
        let mut bytes = [0; 4];
        reader.read(&mut bytes).unwrap();
        *count = u32::from_le_bytes(bytes);
        expect!(process::run(&[b"/bin/true"]).map(|child| child.ending), Ok(PASSED));
        signal::kill(hog, SIGKILL).unwrap();
        expect!(check::wait(hog), Killed(SIGKILL));
    }
    expect!(counts, [first, second] if first >= 200 && first == second, "threads, the first time and the second");
}
