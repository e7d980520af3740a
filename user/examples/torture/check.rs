//! What the parts share: raw calls, expectations, children, and seeded numbers.

use core::time::Duration;
use process::{Ending, Pid};
use user::prelude::*;
use user::sys::{memory, signal, system};

pub const PAGE: usize = memory::PAGE_SIZE;
/// The user and group that hostile code runs as. No account has this number.
pub const NOBODY: u32 = 77;
/// The first address that is not a program's.
pub const USER_END: usize = 1 << 47;
pub const KERNEL_CODE: usize = 0xffff_ffff_8000_0000;
/// Where the kernel sees all of memory.
pub const KERNEL_WINDOW: usize = 0xffff_8000_0010_0000;
pub const PASSED: Ending = Ending::Exited(0);

/// Makes a system call with whatever it is given.
macro_rules! call {
    ($number:ident $(, $argument:expr)*) => {
        $crate::check::raw(user::sys::abi::$number, &[$($argument as usize),*])
    };
}

/// Reports a value that does not match a pattern, and carries on.
macro_rules! expect {
    ($value:expr, $wanted:pat $(if $guard:expr)?) => {
        expect!($value, $wanted $(if $guard)?, stringify!($value))
    };
    ($value:expr, $wanted:pat $(if $guard:expr)?, $about:expr) => {
        match $value {
            $wanted $(if $guard)? => {}
            found => $crate::check::complain(&$about, stringify!($wanted $(if $guard)?), &found),
        }
    };
}

#[track_caller]
pub fn complain(about: &str, wanted: &str, found: &dyn core::fmt::Debug) {
    let place = core::panic::Location::caller();
    report::<()>(Err(Error::new(format_args!(
        "{place}: {about}: expected {wanted}, found {found:?}"
    ))));
}

pub fn raw(number: u32, arguments: &[usize]) -> user::sys::Result<usize> {
    // SAFETY: not promised. Misusing calls is this program's job, and every part
    // runs in a child, which is all that a misuse can harm.
    unsafe { user::sys::call(number, arguments) }
}

/// Starts a child, whose exit status tells whether any expectation has failed.
pub fn spawn(work: impl FnOnce()) -> Pid {
    output::flush().unwrap();
    process::fork().unwrap().unwrap_or_else(|| {
        work();
        exit(user::error::any_reported().into())
    })
}

pub fn wait(child: Pid) -> Ending {
    process::wait(child, 0).unwrap().ending
}

pub fn in_child(work: impl FnOnce()) -> Ending {
    wait(spawn(work))
}

/// Starts a child with no rights, in a session of its own.
pub fn spawn_as_nobody(work: impl FnOnce()) -> Pid {
    spawn(|| {
        call!(__NR_setsid).unwrap();
        process::set_identity(NOBODY, NOBODY, &[]).unwrap();
        work();
    })
}

pub fn as_nobody(work: impl FnOnce()) -> Ending {
    wait(spawn_as_nobody(work))
}

/// Runs code that may hang or leave children behind, and then kills all that is left.
pub fn confined(milliseconds: u64, work: impl FnOnce()) -> Ending {
    let child = spawn_as_nobody(work);
    signal::set(abi::SIGALRM, signal::Action::Note).unwrap();
    ring_every(milliseconds);
    let in_time = process::wait(child, 0);
    ring_every(0);
    let ending = in_time.map(|child| child.ending).unwrap_or_else(|_| {
        signal::kill(child, abi::SIGKILL).unwrap();
        wait(child)
    });
    as_nobody(|| _ = signal::kill(-1, abi::SIGKILL));
    ending
}

/// Has `SIGALRM` sent again and again, or with 0 no more.
pub fn ring_every(milliseconds: u64) {
    let period = [milliseconds / 1000, milliseconds % 1000 * 1000];
    let timer = [period; 2];
    call!(__NR_setitimer, abi::ITIMER_REAL, timer.as_ptr(), 0).unwrap();
}

pub fn sleep(milliseconds: u64) {
    let _ = system::sleep(Duration::from_millis(milliseconds));
}

pub fn write_file(path: &[u8], contents: &[u8], mode: u32) {
    File::create(path, abi::O_TRUNC).unwrap().write_all(contents).unwrap();
    fs::chmod(path, mode).unwrap();
}

pub fn open(path: &[u8], flags: u32) -> user::sys::Result<File> {
    File::with_flags(path, flags, fs::READ_AND_WRITE)
}

/// Fresh pages with these rights, and an unmapped page after them.
pub fn pages(count: usize, access: u32) -> usize {
    let start = memory::map((count + 2) * PAGE).unwrap() as usize;
    call!(__NR_mprotect, start, count * PAGE, access).unwrap();
    // A hole of one page is too small for any later mapping of ours to fill.
    call!(__NR_munmap, start + count * PAGE, PAGE).unwrap();
    start
}

pub fn peek(address: usize) -> u8 {
    // SAFETY: not promised, as for `raw`.
    unsafe { (address as *const u8).read_volatile() }
}

pub fn poke(address: usize, bytes: &[u8]) {
    for (address, &byte) in (address..).zip(bytes) {
        // SAFETY: not promised, as for `raw`.
        unsafe { (address as *mut u8).write_volatile(byte) }
    }
}

/// Marsaglia's xorshift generator: the same seed gives the same run.
pub struct Random(u64);

impl Random {
    pub fn new(seed: u64, round: u64) -> Self {
        const SCATTER: u64 = 0x9e37_79b9_7f4a_7c15;
        Self((seed << 32 | round).wrapping_add(1).wrapping_mul(SCATTER))
    }

    pub fn any(&mut self) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        self.0 as usize
    }

    pub fn below(&mut self, limit: usize) -> usize {
        (self.any() >> 8) % limit
    }

    pub fn choose<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }
}

/// Numbers at which arithmetic tends to go wrong.
pub const EDGES: [usize; 12] = [
    0,
    usize::MAX,
    PAGE - 1,
    i32::MAX as usize,
    1 << 31,
    u32::MAX as usize,
    USER_END - PAGE,
    USER_END,
    isize::MAX as usize,
    1 << 63,
    KERNEL_CODE,
    PAGE.wrapping_neg(),
];
