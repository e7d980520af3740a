//! Seeded random calls, by an ordinary user. Arguments are mostly plausible,
//! since pure noise would seldom get past a call's first check.

use crate::check::{self, EDGES, PAGE, PASSED, Random, poke};
use crate::pointers::CALL_NUMBERS;
use abi::*;
use core::ffi::CStr;
use user::prelude::*;
use user::sys::signal::{self, Action};

const ROUNDS: u64 = 60;
const CALLS_A_ROUND: usize = 1000;
const ARENA_PAGES: usize = 4;

/// Calls that, working as they should, end the caller, put it to sleep for good or make two of it.
pub const ENDS_THE_TEST: &[u32] =
    &[__NR_exit, __NR_exit_group, __NR_rt_sigreturn, __NR_pause, __NR_fork, __NR_vfork, __NR_clone];
/// These often do the same, so most rounds go without them.
const RISKY: &[u32] = &[
    __NR_rt_sigsuspend,
    __NR_rt_sigaction,
    __NR_rt_sigprocmask,
    __NR_kill,
    __NR_tkill,
    __NR_tgkill,
    __NR_setitimer,
    __NR_alarm,
    __NR_munmap,
    __NR_mprotect,
    __NR_brk,
];
const NAMES: &[&CStr] = &[
    c"a",
    c"b",
    c"d",
    c"d/a",
    c"d/d",
    c"d/..",
    c".",
    c"",
    c"a/",
    c"/dev/null",
    c"/dev/zero",
    c"/proc/self/maps",
    c"/proc/self",
    c"a-name-that-is-too-long",
];

pub fn run(seed: u64) {
    let mut finished = 0;
    for round in 0..ROUNDS {
        let directory = format!("{round}").into_bytes();
        fs::mkdir(&directory, 0).and_then(|()| fs::chmod(&directory, fs::ALL_PERMISSIONS)).unwrap();
        let risky = round % 3 == 0;
        let ending = check::confined(if risky { 200 } else { 10_000 }, || {
            fs::chdir(&directory).unwrap();
            calls(Random::new(seed, round), risky);
        });
        finished += u64::from(ending == PASSED);
    }
    expect!(finished, _ if finished >= ROUNDS / 2, "rounds that made all their calls");
}

fn calls(mut random: Random, risky: bool) {
    let arena = check::pages(ARENA_PAGES, PROT_READ | PROT_WRITE);
    let exists = |&number: &u32| {
        ENDS_THE_TEST.contains(&number)
            || check::raw(number, &[usize::MAX - 1; 6]) != Err(Errno::ENOSYS)
    };
    let wanted =
        |number: &u32| !ENDS_THE_TEST.contains(number) && (risky || !RISKY.contains(number));
    let numbers: Vec<u32> = (0..CALL_NUMBERS).filter(wanted).filter(exists).collect();
    prepare();
    for _ in 0..CALLS_A_ROUND {
        let value = if random.below(2) == 0 { argument(&mut random, arena) } else { 0 };
        poke(arena + random.below(32) * size_of::<usize>(), &value.to_ne_bytes());
        let registers: [usize; 6] = core::array::from_fn(|_| argument(&mut random, arena));
        let _ = check::raw(random.choose(&numbers), &registers);
    }
    if risky {
        let _ = check::raw(
            random.choose(ENDS_THE_TEST),
            &core::array::from_fn::<_, 6, _>(|_| argument(&mut random, arena)),
        );
    }
    process::exit(0);
}

/// Swaps the console for files and a pipe, and starts a timer that breaks into any wait.
fn prepare() {
    fs::mkdir(b"d", 0o755).unwrap();
    (0..3).for_each(|descriptor| drop(File(descriptor)));
    let files = (
        check::open(b"a", O_RDWR | O_CREAT),
        check::open(b"d/a", O_RDWR | O_CREAT),
        File::open(b"."),
        File::pipe(),
    );
    core::mem::forget(files);
    signal::set(SIGPIPE, Action::Ignore).unwrap();
    signal::set(SIGALRM, Action::Note).unwrap();
    check::ring_every(1);
}

fn argument(random: &mut Random, arena: usize) -> usize {
    match random.below(16) {
        0..=4 => random.below(8),
        5..=7 => random.choose(NAMES).as_ptr() as usize,
        8..=9 => arena + random.below(16) * size_of::<usize>(),
        10 => arena + ARENA_PAGES * PAGE - random.below(64),
        11 => AT_FDCWD as usize,
        12 => random.below(0o10000),
        13 => 1 << random.below(64),
        14 => random.choose(&EDGES),
        _ => random.any(),
    }
}
