//! Flags that Linux honours and we do not. Each must be refused, never ignored.

use crate::check::PAGE;
use abi::*;
use user::prelude::*;

pub fn run(_seed: u64) {
    let (here, name, mut status) = (c".".as_ptr(), c"new".as_ptr(), [0u64; 32]);
    let map = |flag: u32| {
        call!(__NR_mmap, 0, PAGE, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | flag, -1isize, 0)
    };
    let outcomes = [
        call!(__NR_open, name, O_RDWR | O_CREAT | O_DIRECT, 0o644),
        call!(__NR_open, here, O_RDWR | O_TMPFILE, 0o644),
        call!(__NR_fcntl, 0, F_SETFL, FASYNC),
        map(MAP_HUGETLB),
        map(MAP_GROWSDOWN),
        map(MAP_LOCKED),
        call!(__NR_mount, 0, c"/".as_ptr(), 0, MS_REMOUNT | MS_SYNCHRONOUS, 0),
        call!(__NR_umount2, c"/proc".as_ptr(), MNT_DETACH),
        call!(__NR_newfstatat, AT_FDCWD, here, status.as_mut_ptr(), AT_REMOVEDIR),
        call!(__NR_getrandom, status.as_mut_ptr(), 8, 1 << 8),
        call!(__NR_clone, SIGCHLD | CLONE_NEWNS, 0, 0, 0, 0),
        call!(__NR_clone, SIGCHLD | CLONE_FILES, 0, 0, 0, 0),
    ];
    for (index, outcome) in outcomes.into_iter().enumerate() {
        expect!(outcome, Err(Errno::EINVAL), format!("case {index}"));
    }
}
