//! Wild and straddling pointers. Each call that takes a pointer must answer `EFAULT`.

use crate::check::{self, KERNEL_CODE, KERNEL_WINDOW, PAGE, USER_END, poke, write_file};
use Argument::{Fd, In, Name, Number as N, Out};
use abi::*;
use user::prelude::*;

/// What a call is given while another of its arguments is the bad one.
#[derive(Clone, Copy, PartialEq)]
enum Argument {
    Number(u32),
    /// A file that is open for reading and writing.
    Fd,
    /// The name of that file.
    Name,
    /// Memory that the kernel reads, or writes.
    In,
    Out,
}

const HERE: Argument = N(AT_FDCWD as u32);
/// A descriptor for a directory, and one for the terminal.
const DIRECTORY: u32 = 20;
const TERMINAL: u32 = 21;

#[rustfmt::skip]
const CALLS: &[(u32, &[Argument])] = &[
    (__NR_read, &[Fd, Out, N(64)]), (__NR_write, &[Fd, In, N(64)]),
    (__NR_pread64, &[Fd, Out, N(64), N(0)]), (__NR_pwrite64, &[Fd, In, N(64), N(0)]),
    (__NR_readv, &[Fd, In, N(1)]), (__NR_writev, &[Fd, In, N(1)]),
    (__NR_open, &[Name, N(0)]), (__NR_openat, &[HERE, Name, N(0)]), (__NR_creat, &[Name, N(0)]),
    (__NR_stat, &[Name, Out]), (__NR_lstat, &[Name, Out]), (__NR_fstat, &[Fd, Out]),
    (__NR_newfstatat, &[HERE, Name, Out, N(0)]), (__NR_statfs, &[Name, Out]), (__NR_fstatfs, &[Fd, Out]),
    (__NR_access, &[Name, N(0)]), (__NR_faccessat, &[HERE, Name, N(0)]), (__NR_faccessat2, &[HERE, Name, N(0), N(0)]),
    (__NR_poll, &[Out, N(1), N(0)]), (__NR_pipe, &[Out]), (__NR_pipe2, &[Out, N(0)]),
    (__NR_ioctl, &[N(TERMINAL), N(linux_raw_sys::ioctl::TCGETS), Out]),
    (__NR_ioctl, &[N(TERMINAL), N(linux_raw_sys::ioctl::TCSETS), In]),
    (__NR_ioctl, &[N(TERMINAL), N(linux_raw_sys::ioctl::TCGETS2), Out]),
    (__NR_ioctl, &[N(TERMINAL), N(linux_raw_sys::ioctl::TCSETS2), In]),
    (__NR_getdents64, &[N(DIRECTORY), Out, N(512)]), (__NR_getcwd, &[Out, N(512)]), (__NR_chdir, &[Name]),
    (__NR_truncate, &[Name, N(0)]), (__NR_mkdir, &[Name, N(0)]), (__NR_mkdirat, &[HERE, Name, N(0)]),
    (__NR_rmdir, &[Name]), (__NR_unlink, &[Name]), (__NR_unlinkat, &[HERE, Name, N(0)]),
    (__NR_rename, &[Name, Name]), (__NR_renameat, &[HERE, Name, HERE, Name]), (__NR_renameat2, &[HERE, Name, HERE, Name, N(0)]),
    (__NR_link, &[Name, Name]), (__NR_linkat, &[HERE, Name, HERE, Name, N(0)]),
    (__NR_symlink, &[Name, Name]), (__NR_symlinkat, &[Name, HERE, Name]),
    (__NR_readlink, &[Name, N(0), N(64)]), (__NR_readlinkat, &[HERE, Name, N(0), N(64)]),
    (__NR_chmod, &[Name, N(0)]), (__NR_fchmodat, &[HERE, Name, N(0)]), (__NR_utimensat, &[HERE, Name, In, N(0)]),
    (__NR_chown, &[Name, N(0), N(0)]), (__NR_lchown, &[Name, N(0), N(0)]), (__NR_fchownat, &[HERE, Name, N(0), N(0), N(0)]),
    (__NR_mknod, &[Name, N(S_IFREG), N(0)]), (__NR_mknodat, &[HERE, Name, N(S_IFREG), N(0)]),
    (__NR_mount, &[Name, Name, Name, N(0), Name]), (__NR_umount2, &[Name, N(0)]),
    (__NR_execve, &[Name, In, In]), (__NR_uname, &[Out]), (__NR_sysinfo, &[Out]), (__NR_syslog, &[N(3), Out, N(64)]),
    (__NR_rt_sigaction, &[N(SIGUSR1), In, Out, N(8)]), (__NR_rt_sigprocmask, &[N(SIG_BLOCK), In, Out, N(8)]),
    (__NR_rt_sigpending, &[Out, N(8)]), (__NR_rt_sigsuspend, &[In, N(8)]),
    (__NR_sigaltstack, &[In, N(0)]), (__NR_sigaltstack, &[N(0), Out]),
    (__NR_nanosleep, &[In, N(0)]), (__NR_clock_nanosleep, &[N(CLOCK_MONOTONIC), N(0), In, N(0)]),
    (__NR_setitimer, &[N(ITIMER_REAL), In, Out]), (__NR_clock_gettime, &[N(CLOCK_REALTIME), Out]),
    (__NR_gettimeofday, &[Out, N(0)]), (__NR_time, &[Out]), (__NR_times, &[Out]), (__NR_getrusage, &[N(0), Out]),
    (__NR_getrlimit, &[N(RLIMIT_NOFILE), Out]), (__NR_prlimit64, &[N(0), N(RLIMIT_NOFILE), N(0), Out]),
    (__NR_getgroups, &[N(8), Out]), (__NR_setgroups, &[N(2), In]), (__NR_getrandom, &[Out, N(64), N(0)]),
    (__NR_select, &[N(1), Out, N(0), N(0), In]), (__NR_ppoll, &[Out, N(1), In, In, N(8)]),
    (__NR_futex, &[N(0), N(FUTEX_WAIT), N(0), In]), (__NR_fcntl, &[Fd, N(F_GETLK), Out]),
    (__NR_rt_sigtimedwait, &[In, N(0), In, N(8)]), (__NR_rt_sigqueueinfo, &[N(1), N(0), In]),
    (__NR_getitimer, &[N(ITIMER_REAL), Out]), (__NR_clock_getres, &[N(CLOCK_REALTIME), Out]),
    (__NR_wait4, &[N(u32::MAX), Out, N(0), Out]),
];

/// One more than the highest number that Linux gives a call.
pub const CALL_NUMBERS: u32 = 470;

/// Addresses that no call should accept, with whether reading them is allowed.
fn bad_pointers() -> Vec<(&'static str, usize, bool)> {
    let edge = check::pages(1, PROT_READ | PROT_WRITE) + PAGE;
    vec![
        ("low", 1, false),
        ("unmapped", edge, false),
        ("straddling", edge - 3, false),
        ("forbidden", check::pages(1, PROT_NONE), false),
        ("read-only", check::pages(1, PROT_READ), true),
        ("last user byte", USER_END - 1, false),
        ("non-canonical", 1 << 62, false),
        ("kernel code", KERNEL_CODE, false),
        ("kernel data", KERNEL_WINDOW, false),
        ("wrapping", usize::MAX - 2, false),
    ]
}

pub fn run(_seed: u64) {
    write_file(b"file", b"#!/bin/true\n".repeat(100).as_slice(), 0o755);
    let file = check::open(b"file", O_RDWR).unwrap();
    File::open(b".").unwrap().move_to(DIRECTORY).unwrap();
    File::open(b"/dev/console").unwrap().move_to(TERMINAL).unwrap();
    process::set_identity(0, 0, &[1, 2]).unwrap();
    let bad = bad_pointers();
    for &(number, arguments) in CALLS {
        for (place, &argument) in
            arguments.iter().enumerate().filter(|(_, kind)| matches!(kind, Name | In | Out))
        {
            for &(what, pointer, _) in bad.iter().filter(|bad| argument == Out || !bad.2) {
                if what == "straddling" {
                    // No zero byte, so that a name runs over the edge too. A failed call may store some.
                    poke(pointer, b"abc");
                }
                let outcome = attempt(number, arguments, &file, (place, pointer));
                // A transfer may stop at the edge, and tell how far it got.
                let stopped_short = what == "straddling" && matches!(outcome, Ok(1..=3));
                expect!(outcome, _ if stopped_short || outcome == Err(Errno::EFAULT), format!("call {number}, argument {place}, {what}: EFAULT"));
            }
        }
    }
    pointers_behind_pointers(&file, &bad);
    every_number(&bad);
}

fn attempt(
    number: u32,
    arguments: &[Argument],
    file: &File,
    (place, pointer): (usize, usize),
) -> user::sys::Result<usize> {
    let mut memory = [[0u64; 128]; 2];
    let mut registers: Vec<usize> = (arguments.iter())
        .map(|argument| match argument {
            N(number) => *number as i32 as usize,
            Fd => file.0 as usize,
            Name => c"file".as_ptr() as usize,
            In => memory[0].as_mut_ptr() as usize,
            Out => memory[1].as_mut_ptr() as usize,
        })
        .collect();
    registers[place] = pointer;
    for descriptor in [file.0, DIRECTORY] {
        call!(__NR_lseek, descriptor, 0, SEEK_SET).unwrap();
    }
    if number == __NR_wait4 {
        check::spawn(|| {});
    }
    let outcome = check::raw(number, &registers);
    while number == __NR_wait4 && process::wait(-1, 0).is_ok() {}
    outcome
}

fn pointers_behind_pointers(file: &File, bad: &[(&str, usize, bool)]) {
    for &(what, pointer, _) in bad.iter().filter(|bad| !bad.2) {
        if what == "straddling" {
            poke(pointer, b"abc");
        }
        let (span, list) = ([pointer, PAGE], [pointer, 0]);
        expect!(call!(__NR_readv, file.0, span.as_ptr(), 1), Err(Errno::EFAULT) | Ok(1..=3), what);
        expect!(call!(__NR_writev, file.0, span.as_ptr(), 1), Err(Errno::EFAULT) | Ok(1..=3), what);
        expect!(
            call!(__NR_execve, c"/bin/false".as_ptr(), list.as_ptr(), 0),
            Err(Errno::EFAULT),
            what
        );
        expect!(
            call!(__NR_readlink, c"/proc/self".as_ptr(), pointer, PAGE),
            Err(Errno::EFAULT) | Ok(1..=3),
            what
        );
    }
}

/// The table cannot know of a call added later, so every number gets every bad pointer in
/// every register. Any answer will do, and so will death, as long as the kernel lives.
fn every_number(bad: &[(&str, usize, bool)]) {
    let is_there = |number: &u32| !crate::random::ENDS_THE_TEST.contains(number);
    for numbers in (0..CALL_NUMBERS).filter(is_there).collect::<Vec<_>>().chunks(10) {
        check::confined(5000, || {
            for &number in numbers {
                bad.iter().for_each(|&(_, pointer, _)| _ = check::raw(number, &[pointer; 6]));
            }
        });
    }
}
