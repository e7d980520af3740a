//! The table of system calls. Each line has a call's number, name and
//! arguments, then what does the work. That function's types say how each
//! register is read: a `Path` is fetched from the program's memory, and an
//! `Option` may be null. Many old calls are special cases of a newer one.

use super::{Argument, Outcome};
use super::{attributes, descriptors, io, memory, names, process, signal, system, terminal, time};
use crate::error::{ENOSYS, Result};
use crate::fs::Path;
use crate::process::Kernel;
use linux_raw_sys::general::*;

macro_rules! system_calls {
    ($kernel:ident; $($number:literal $name:ident($($argument:ident),*) => $work:expr;)*) => {
        #[inline(always)]
        pub fn call($kernel: &mut Kernel, number: u64, registers: [u64; 6]) -> Result<u64> {
            // A function each, so that a quick call does not set up a slow one's stack frame.
            $(#[inline(never)]
            fn $name($kernel: &mut Kernel, registers: &[u64; 6]) -> Result<u64> {
                let [$($argument,)* ..] = *registers;
                $(let $argument = Argument::decode(&mut $kernel.current.memory, $argument)?;)*
                let result: Result<_> = $work;
                result.map(Outcome::encode)
            })*
            match number {
                $($number => $name($kernel, &registers),)*
                _ => Err(ENOSYS),
            }
        }

        /// A call's name, and the names of its arguments.
        pub fn signature(number: u64) -> Option<(&'static str, &'static [&'static str])> {
            static NAMES: &[(u64, &str, &[&str])] =
                &[$(($number, stringify!($name), &[$(stringify!($argument)),*])),*];
            NAMES.iter().find(|row| row.0 == number).map(|row| (row.1, row.2))
        }
    };
}

const CREAT: u32 = O_CREAT | O_WRONLY | O_TRUNC;
const NO_FOLLOW: u32 = AT_SYMLINK_NOFOLLOW;
const ITSELF: u32 = AT_EMPTY_PATH;

fn at(directory: i32, path: Path) -> Path {
    path.at(directory)
}

/// With [`ITSELF`], the file that a descriptor stands for.
fn file(fd: i32) -> Path {
    at(fd, Path::new(b""))
}

system_calls! {
    k;
    0 read(fd, buffer, count) => io::read(k, fd, &[(buffer, count)], None);
    1 write(fd, buffer, count) => io::write(k, fd, &[(buffer, count)], None);
    2 open(path, flags, mode) => descriptors::open(k, path, flags, mode);
    3 close(fd) => k.current.files.close(fd);
    4 stat(path, status) => attributes::stat(k, path, status, 0);
    5 fstat(fd, status) => attributes::stat(k, file(fd), status, ITSELF);
    6 lstat(path, status) => attributes::stat(k, path, status, NO_FOLLOW);
    7 poll(fds, count, milliseconds) => descriptors::poll(k, fds, count, milliseconds);
    8 lseek(fd, offset, whence) => io::seek(k, fd, offset, whence);
    9 mmap(address, length, access, flags, fd, offset) => memory::map(k, address, length, access, flags, fd, offset);
    10 mprotect(address, length, access) => memory::protect(k, address, length, access);
    11 munmap(address, length) => memory::unmap(k, address, length);
    12 brk(end) => Ok(memory::set_break(k, end));
    13 rt_sigaction(number, new, old, size) => signal::action(k, number, new, old, size);
    14 rt_sigprocmask(how, new, old, size) => signal::mask(k, how, new, old, size);
    15 rt_sigreturn() => signal::leave_handler(k);
    16 ioctl(fd, request, argument) => terminal::control(k, fd, request, argument);
    17 pread64(fd, buffer, count, offset) => io::read(k, fd, &[(buffer, count)], Some(offset));
    18 pwrite64(fd, buffer, count, offset) => io::write(k, fd, &[(buffer, count)], Some(offset));
    19 readv(fd, list, count) => io::spans(k, list, count).and_then(|all| io::read(k, fd, &all, None));
    20 writev(fd, list, count) => io::spans(k, list, count).and_then(|all| io::write(k, fd, &all, None));
    21 access(path, mode) => attributes::access(k, path, mode, 0);
    22 pipe(fds) => descriptors::pipe(k, fds, 0);
    24 sched_yield() => process::end_turn(k);
    32 dup(fd) => descriptors::duplicate(k, fd, 0, false);
    33 dup2(fd, new) => descriptors::duplicate_to(k, fd, new, None);
    34 pause() => signal::pause(k);
    35 nanosleep(length, left) => time::sleep(k, CLOCK_MONOTONIC, 0, length, left);
    37 alarm(seconds) => Ok(time::alarm(k, seconds));
    38 setitimer(which, new, old) => time::set_timer(k, which, new, old);
    39 getpid() => Ok(k.current.pid);
    56 clone(flags, stack, parent_tid, child_tid) => process::clone(k, flags, stack, parent_tid, child_tid);
    57 fork() => k.fork(false).map(|child| child.pid);
    58 vfork() => k.fork(true).map(|child| child.pid);
    59 execve(path, arguments, environment) => process::execute(k, path, arguments, environment);
    60 exit(status) => process::exit(k, status);
    61 wait4(pid, status, flags, usage) => process::wait(k, pid, status, flags, usage);
    62 kill(pid, number) => signal::kill(k, pid, number);
    63 uname(names) => system::names(k, names);
    72 fcntl(fd, command, argument) => descriptors::control(k, fd, command, argument);
    74 fsync(fd) => k.current.files.get(fd)?.sync();
    75 fdatasync(fd) => k.current.files.get(fd)?.sync();
    76 truncate(path, size) => attributes::truncate(k, path, size);
    77 ftruncate(fd, size) => attributes::truncate_open(k, fd, size);
    79 getcwd(buffer, size) => names::working_directory(k, buffer, size);
    80 chdir(path) => names::change_directory(k, path, 0);
    81 fchdir(fd) => names::change_directory(k, file(fd), ITSELF);
    82 rename(path, new_path) => names::rename(k, path, new_path, 0);
    83 mkdir(path, mode) => names::make_directory(k, path, mode);
    84 rmdir(path) => names::unlink(k, path, AT_REMOVEDIR);
    85 creat(path, mode) => descriptors::open(k, path, CREAT, mode);
    86 link(path, new_path) => names::link(k, path, new_path, 0);
    87 unlink(path) => names::unlink(k, path, 0);
    88 symlink(target_path, path) => names::symlink(k, target_path, path);
    89 readlink(path, buffer, size) => names::read_link(k, path, buffer, size);
    90 chmod(path, mode) => attributes::change_mode(k, path, mode, 0);
    91 fchmod(fd, mode) => attributes::change_mode(k, file(fd), mode, ITSELF);
    92 chown(path, uid, gid) => attributes::change_owner(k, path, uid, gid, 0);
    93 fchown(fd, uid, gid) => attributes::change_owner(k, file(fd), uid, gid, ITSELF);
    94 lchown(path, uid, gid) => attributes::change_owner(k, path, uid, gid, NO_FOLLOW);
    95 umask(mode) => Ok(process::set_umask(k, mode));
    96 gettimeofday(now) => time::time_of_day(k, now);
    97 getrlimit(resource, limit) => process::limit(k, 0, resource, None, limit);
    98 getrusage(who, usage) => time::usage(k, who, usage);
    99 sysinfo(info) => system::info(k, info);
    100 times(ticks) => time::times(k, ticks);
    102 getuid() => Ok(k.current.credentials.user.real);
    103 syslog(action, buffer, size) => system::read_log(k, action, buffer, size);
    104 getgid() => Ok(k.current.credentials.group.real);
    105 setuid(uid) => process::set_id(k, process::USER, uid);
    106 setgid(gid) => process::set_id(k, process::GROUP, gid);
    107 geteuid() => Ok(k.current.credentials.user.effective);
    108 getegid() => Ok(k.current.credentials.group.effective);
    109 setpgid(pid, group) => process::set_group(k, pid, group);
    110 getppid() => Ok(k.current.parent);
    111 getpgrp() => Ok(k.current.group);
    112 setsid() => process::new_session(k);
    113 setreuid(real, effective) => process::set_two_ids(k, process::USER, real, effective);
    114 setregid(real, effective) => process::set_two_ids(k, process::GROUP, real, effective);
    115 getgroups(count, list) => process::groups(k, count, list);
    116 setgroups(count, list) => process::set_groups(k, count, list);
    117 setresuid(real, effective, saved) => process::set_ids(k, process::USER, [real, effective, saved]);
    119 setresgid(real, effective, saved) => process::set_ids(k, process::GROUP, [real, effective, saved]);
    121 getpgid(pid) => process::find(k, pid).map(|process| process.group);
    124 getsid(pid) => process::find(k, pid).map(|process| process.session);
    127 rt_sigpending(set) => k.current.memory.put::<u64>(Some(set), k.current.signals.pending());
    130 rt_sigsuspend(set, size) => signal::suspend(k, set, size);
    131 sigaltstack(new, old) => signal::spare_stack(k, new, old);
    133 mknod(path, mode, device) => names::make_node(k, path, mode, device);
    137 statfs(path, status) => system::volume_status(k, path, status, 0);
    138 fstatfs(fd, status) => system::volume_status(k, file(fd), status, ITSELF);
    157 prctl(option, on) => process::control(k, option, on);
    158 arch_prctl(option, address) => process::set_thread_pointer(k, option, address);
    162 sync() => system::sync(k);
    165 mount(source_path, path, format, flags, options) => system::mount(k, source_path, path, format, flags, options);
    166 umount2(path) => system::unmount(k, path);
    169 reboot(magic, second_magic, command) => system::reboot(k, [magic, second_magic], command);
    186 gettid() => Ok(k.current.pid);
    200 tkill(pid, number) => signal::kill_thread(k, pid, pid, number);
    201 time(now) => time::seconds(k, now);
    202 futex(address, operation) => process::futex(k, address, operation);
    217 getdents64(fd, buffer, size) => io::read_directory(k, fd, buffer, size);
    218 set_tid_address() => Ok(k.current.pid);
    228 clock_gettime(clock, now) => time::read_clock(k, clock, now);
    230 clock_nanosleep(clock, flags, length, left) => time::sleep(k, clock, flags, length, left);
    231 exit_group(status) => process::exit(k, status);
    234 tgkill(pid, thread, number) => signal::kill_thread(k, pid, thread, number);
    257 openat(fd, path, flags, mode) => descriptors::open(k, at(fd, path), flags, mode);
    258 mkdirat(fd, path, mode) => names::make_directory(k, at(fd, path), mode);
    259 mknodat(fd, path, mode, device) => names::make_node(k, at(fd, path), mode, device);
    260 fchownat(fd, path, uid, gid, flags) => attributes::change_owner(k, at(fd, path), uid, gid, flags);
    262 newfstatat(fd, path, status, flags) => attributes::stat(k, at(fd, path), status, flags);
    263 unlinkat(fd, path, flags) => names::unlink(k, at(fd, path), flags);
    264 renameat(fd, path, new_fd, new_path) => names::rename(k, at(fd, path), at(new_fd, new_path), 0);
    265 linkat(fd, path, new_fd, new_path, flags) => names::link(k, at(fd, path), at(new_fd, new_path), flags);
    266 symlinkat(target_path, fd, path) => names::symlink(k, target_path, at(fd, path));
    267 readlinkat(fd, path, buffer, size) => names::read_link(k, at(fd, path), buffer, size);
    268 fchmodat(fd, path, mode) => attributes::change_mode(k, at(fd, path), mode, 0);
    269 faccessat(fd, path, mode) => attributes::access(k, at(fd, path), mode, 0);
    280 utimensat(fd, path, times, flags) => attributes::change_times(k, fd, path, times, flags);
    292 dup3(fd, new, flags) => descriptors::duplicate_to(k, fd, new, Some(flags));
    293 pipe2(fds, flags) => descriptors::pipe(k, fds, flags);
    302 prlimit64(pid, resource, new, old) => process::limit(k, pid, resource, new, old);
    306 syncfs(fd) => k.current.files.get(fd)?.sync();
    316 renameat2(fd, path, new_fd, new_path, flags) => names::rename(k, at(fd, path), at(new_fd, new_path), flags);
    318 getrandom(buffer, count) => system::random(k, buffer, count);
    439 faccessat2(fd, path, mode, flags) => attributes::access(k, at(fd, path), mode, flags);
}
