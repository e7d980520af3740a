//! Calls about the whole machine: its clocks, its log and its power.

use super::{Result, abi, blank};
use alloc::{vec, vec::Vec};
use core::time::Duration;

fn clock(which: u32) -> Duration {
    let mut time = blank!(abi::timespec);
    let _ = syscall!(__NR_clock_gettime, which, &raw mut time);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// Seconds since 1970.
pub fn now() -> i64 {
    clock(abi::CLOCK_REALTIME).as_secs() as i64
}

/// The time since the machine started.
pub fn uptime() -> Duration {
    clock(abi::CLOCK_MONOTONIC)
}

/// Waits without using the processor.
pub fn sleep(time: Duration) -> Result {
    let seconds = time.as_secs().try_into().unwrap_or(i64::MAX);
    let time = abi::timespec { tv_sec: seconds, tv_nsec: time.subsec_nanos().into() };
    syscall!(__NR_nanosleep, &raw const time, 0).map(drop)
}

/// Writes every volume's changes to its disk.
pub fn sync() -> Result {
    syscall!(__NR_sync).map(drop)
}

/// Stops the machine in the way that a `LINUX_REBOOT_CMD_` names.
pub fn reboot(command: u32) -> Result {
    syscall!(__NR_reboot, abi::LINUX_REBOOT_MAGIC1, abi::LINUX_REBOOT_MAGIC2, command).map(drop)
}

/// The kernel's messages.
pub fn log() -> Result<Vec<u8>> {
    const READ_ALL: usize = 3;
    const LONGEST_LOG: usize = 256 * 1024;
    let mut log = vec![0; LONGEST_LOG];
    let length = syscall!(__NR_syslog, READ_ALL, log.as_mut_ptr(), log.len())?;
    log.truncate(length);
    Ok(log)
}

/// The system's name, the machine's, the release, the version and the processor.
pub fn names() -> Result<[Vec<u8>; 5]> {
    let mut names = [[0u8; 65]; 6]; // A `struct utsname`.
    syscall!(__NR_uname, names.as_mut_ptr())?;
    Ok(core::array::from_fn(|index| crate::text::before_nul(&names[index]).to_vec()))
}
