//! The table of system calls. Each line has a call's number, name and
//! arguments, then what does the work. That function's types say how each
//! register is read: a `Path` is fetched from the program's memory, and an
//! `Option` may be null. Many old calls are special cases of a newer one.

use super::*;

macro_rules! system_calls {
    ($task:ident; $($number:literal $name:ident($($argument:ident),*) => $work:expr;)*) => {
        #[inline(always)]
        pub fn call($task: &Task, number: u64, registers: [u64; 6]) -> Result<u64> {
            // A function each, so that a quick call does not set up a slow one's stack frame.
            $(#[inline(never)]
            #[allow(unused_variables, clippy::unit_arg, reason = "all rows have one shape")]
            fn $name($task: &Task, registers: &[u64; 6]) -> Result<u64> {
                let [$($argument,)* ..] = *registers;
                $(let $argument = Argument::decode($task, $argument)?;)*
                let result: Result<_> = $work;
                result.map(Outcome::encode)
            })*
            match number {
                $($number => $name($task, &registers),)*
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

/// A type that a register can stand for.
pub trait Argument: Sized {
    fn decode(task: &Task, register: u64) -> Result<Self>;
}

/// A type that a call can return.
trait Outcome {
    fn encode(self) -> u64;
}

macro_rules! integers {
    ($($integer:ty),*) => {$(
        impl Argument for $integer {
            fn decode(_: &Task, register: u64) -> Result<Self> {
                Ok(register as Self)
            }
        }

        impl Outcome for $integer {
            fn encode(self) -> u64 {
                self as u64
            }
        }
    )*};
}

integers!(i32, u32, i64, u64, usize);

impl Outcome for () {
    fn encode(self) -> u64 {
        0
    }
}

impl<T> Argument for Pointer<T> {
    fn decode(_: &Task, register: u64) -> Result<Self> {
        Ok(Self::new(register))
    }
}

impl Argument for Path {
    #[inline]
    fn decode(task: &Task, register: u64) -> Result<Self> {
        let text = task.memory().string(Pointer::new(register), MAX_PATH)?;
        Ok(Self { start: AT_FDCWD, text })
    }
}

/// A pointer that may be null.
impl<T: Argument> Argument for Option<T> {
    fn decode(task: &Task, register: u64) -> Result<Self> {
        (register != 0).then(|| T::decode(task, register)).transpose()
    }
}

const CREAT: u32 = O_CREAT | O_WRONLY | O_TRUNC;
const NO_FOLLOW: u32 = AT_SYMLINK_NOFOLLOW;
const ITSELF: u32 = AT_EMPTY_PATH;

/// With [`ITSELF`], the file that a descriptor stands for.
fn file(fd: i32) -> Path {
    Path::at(Path::new(b""), fd)
}

/// A negative limit is none.
fn limit(milliseconds: i32) -> Option<Duration> {
    u64::try_from(milliseconds).ok().map(Duration::from_millis)
}

system_calls! {
    t;
    0 read(fd, buffer, count) => io::read(t, fd, (buffer, count), None);
    1 write(fd, buffer, count) => io::write(t, fd, (buffer, count), None);
    2 open(path, flags, mode) => descriptors::open(t, path, flags, mode);
    3 close(fd) => t.process.files.close(fd);
    4 stat(path, status) => attributes::stat(t, path, status, 0);
    5 fstat(fd, status) => attributes::stat(t, file(fd), status, ITSELF);
    6 lstat(path, status) => attributes::stat(t, path, status, NO_FOLLOW);
    7 poll(fds, count, milliseconds) => poll::poll(t, fds, count, (time::after(limit(milliseconds)), None));
    8 lseek(fd, offset, whence) => io::seek(t, fd, offset, whence);
    9 mmap(address, length, access, flags, fd, offset) => memory::map(t, (address, length), access, flags, (fd, offset));
    10 mprotect(address, length, access) => memory::protect(t, address, length, access);
    11 munmap(address, length) => memory::unmap(t, address, length);
    12 brk(end) => Ok(memory::set_break(t, end));
    13 rt_sigaction(number, new, old, size) => signal::check_size(size).and_then(|()| signal::action(t, number, new, old));
    14 rt_sigprocmask(how, new, old, size) => signal::mask(t, how, new, old, size);
    15 rt_sigreturn() => signal::leave_handler(t);
    16 ioctl(fd, request, argument) => terminal::control(t, fd, request, argument);
    17 pread64(fd, buffer, count, offset) => io::read(t, fd, (buffer, count), Some(offset));
    18 pwrite64(fd, buffer, count, offset) => io::write(t, fd, (buffer, count), Some(offset));
    19 readv(fd, list, count) => io::read_spans(t, fd, &io::spans(t, list, count)?);
    20 writev(fd, list, count) => io::write_spans(t, fd, &io::spans(t, list, count)?);
    21 access(path, mode) => attributes::access(t, path, mode, 0);
    22 pipe(fds) => descriptors::pipe(t, fds, 0);
    23 select(count, read, write, urgent, limit) => poll::select(t, count, [read, write, urgent], limit);
    24 sched_yield() => Ok(thread::yield_now());
    26 msync(address, length, flags) => memory::sync(t, address, length, flags);
    28 madvise(address, length, advice) => memory::advise(t, address, length, advice);
    32 dup(fd) => descriptors::duplicate(t, fd, 0, false);
    33 dup2(fd, new) => descriptors::duplicate_to(t, fd, new, None);
    34 pause() => signal::pause(t, None, 0);
    35 nanosleep(length, left) => time::sleep(t, CLOCK_MONOTONIC, 0, Some(length), left);
    36 getitimer(which, old) => time::timer(t, which, None, Some(old));
    37 alarm(seconds) => Ok(time::alarm(t, seconds));
    38 setitimer(which, new, old) => time::timer(t, which, Some(new), old);
    39 getpid() => Ok(t.process.pid);
    56 clone(flags, stack, parent_word, child_word, tls) => threads::clone(t, flags, stack, [parent_word, child_word], tls);
    57 fork() => threads::clone(t, threads::FORK, 0, [0; 2], 0);
    58 vfork() => threads::clone(t, threads::VFORK, 0, [0; 2], 0);
    59 execve(path, arguments, environment) => process::execute(t, path, arguments, environment);
    60 exit(status) => Ok(threads::exit(t, status));
    61 wait4(pid, status, flags, usage) => process::wait(t, pid, status, flags, usage);
    62 kill(pid, number) => signal::kill(t, pid, number);
    63 uname(names) => system::names(t, names);
    72 fcntl(fd, command, argument) => descriptors::control(t, fd, command, argument);
    73 flock(fd, operation) => descriptors::lock_file(t, fd, operation);
    74 fsync(fd) => t.file(fd)?.sync();
    75 fdatasync(fd) => t.file(fd)?.sync();
    76 truncate(path, size) => attributes::truncate(t, path, size);
    77 ftruncate(fd, size) => attributes::truncate_open(t, fd, size);
    79 getcwd(buffer, size) => names::working_directory(t, buffer, size);
    80 chdir(path) => names::change_directory(t, path, 0);
    81 fchdir(fd) => names::change_directory(t, file(fd), ITSELF);
    82 rename(path, new_path) => names::rename(t, path, new_path, 0);
    83 mkdir(path, mode) => names::make_directory(t, path, mode);
    84 rmdir(path) => names::unlink(t, path, AT_REMOVEDIR);
    85 creat(path, mode) => descriptors::open(t, path, CREAT, mode);
    86 link(path, new_path) => names::link(t, path, new_path, 0);
    87 unlink(path) => names::unlink(t, path, 0);
    88 symlink(target_path, path) => names::symlink(t, target_path, path);
    89 readlink(path, buffer, size) => names::read_link(t, path, buffer, size);
    90 chmod(path, mode) => attributes::change_mode(t, path, mode, 0);
    91 fchmod(fd, mode) => attributes::change_mode(t, file(fd), mode, ITSELF);
    92 chown(path, uid, gid) => attributes::change_owner(t, path, uid, gid, 0);
    93 fchown(fd, uid, gid) => attributes::change_owner(t, file(fd), uid, gid, ITSELF);
    94 lchown(path, uid, gid) => attributes::change_owner(t, path, uid, gid, NO_FOLLOW);
    95 umask(mode) => Ok(process::set_umask(t, mode));
    96 gettimeofday(now) => time::time_of_day(t, now);
    97 getrlimit(resource, limit) => process::limit(t, 0, resource, None, limit);
    98 getrusage(who, usage) => time::usage(t, who, usage);
    99 sysinfo(info) => system::info(t, info);
    100 times(ticks) => time::times(t, ticks);
    102 getuid() => Ok(t.caller().user.real);
    103 syslog(action, buffer, size) => system::read_log(t, action, buffer, size);
    104 getgid() => Ok(t.caller().group.real);
    105 setuid(uid) => process::set_id(t, process::USER, uid);
    106 setgid(gid) => process::set_id(t, process::GROUP, gid);
    107 geteuid() => Ok(t.caller().user.effective);
    108 getegid() => Ok(t.caller().group.effective);
    109 setpgid(pid, group) => process::set_group(t, pid, group);
    110 getppid() => Ok(t.process.parent.get());
    111 getpgrp() => Ok(t.process.group.get());
    112 setsid() => process::new_session(t);
    113 setreuid(real, effective) => process::set_two_ids(t, process::USER, real, effective);
    114 setregid(real, effective) => process::set_two_ids(t, process::GROUP, real, effective);
    115 getgroups(count, list) => process::groups(t, count, list);
    116 setgroups(count, list) => process::set_groups(t, count, list);
    117 setresuid(real, effective, saved) => process::set_ids(t, process::USER, [real, effective, saved]);
    119 setresgid(real, effective, saved) => process::set_ids(t, process::GROUP, [real, effective, saved]);
    121 getpgid(pid) => process::find(t, pid).map(|process| process.group.get());
    124 getsid(pid) => process::find(t, pid).map(|process| process.session.get());
    127 rt_sigpending(set) => signal::pending(t, set);
    128 rt_sigtimedwait(set, info, limit, size) => signal::check_size(size).and_then(|()| signal::wait(t, set, info, limit));
    129 rt_sigqueueinfo(pid, number, info) => signal::send_to(t, (Some(pid), None), number, Some(info));
    130 rt_sigsuspend(set, size) => signal::pause(t, Some(set), size);
    131 sigaltstack(new, old) => signal::set_stack(t, new, old);
    133 mknod(path, mode, device) => names::make_node(t, path, mode, device);
    137 statfs(path, status) => system::volume_status(t, path, status, 0);
    138 fstatfs(fd, status) => system::volume_status(t, file(fd), status, ITSELF);
    142 sched_setparam(id, priority) => threads::set_scheduler(t, id, 0, priority);
    143 sched_getparam(id, priority) => threads::check_thread(id).and_then(|()| t.put::<i32>(Some(priority), 0));
    144 sched_setscheduler(id, policy, priority) => threads::set_scheduler(t, id, policy, priority);
    145 sched_getscheduler(id) => threads::check_thread(id);
    146 sched_get_priority_max(policy) => threads::priority_limit(policy, 99);
    147 sched_get_priority_min(policy) => threads::priority_limit(policy, 1);
    157 prctl(option, on) => process::control(t, option, on);
    158 arch_prctl(option, address) => threads::thread_pointer(t, option, address);
    162 sync() => mount::sync();
    165 mount(source_path, path, format, flags, options) => system::mount(t, path, flags, [source_path, format, options]);
    166 umount2(path, flags) => system::unmount(t, path, flags);
    169 reboot(magic, second_magic, command) => system::reboot(t, [magic, second_magic], command);
    186 gettid() => Ok(t.thread.id.get());
    200 tkill(thread, number) => signal::send_to(t, (None, Some(thread)), number, None);
    201 time(now) => time::seconds(t, now);
    202 futex(word, operation, value, limit, other_word, bits) => threads::futex(t, word, operation, value, (limit, other_word, bits));
    204 sched_getaffinity(id, size, set) => threads::processors(t, id, size, set);
    217 getdents64(fd, buffer, size) => io::read_directory(t, fd, buffer, size);
    218 set_tid_address(word) => Ok(threads::set_exit_word(t, word));
    228 clock_gettime(clock, now) => time::read_clock(t, clock, now);
    229 clock_getres(clock, resolution) => time::resolution(t, clock, resolution);
    230 clock_nanosleep(clock, flags, length, left) => time::sleep(t, clock, flags, Some(length), left);
    231 exit_group(status) => Ok(t.process.terminate(threads::exit_status(status)));
    234 tgkill(pid, thread, number) => signal::send_to(t, (Some(pid), Some(thread)), number, None);
    247 waitid(kind, id, info, flags, usage) => process::waitid(t, (kind, id), info, flags, usage);
    257 openat(fd, path, flags, mode) => descriptors::open(t, Path::at(path, fd), flags, mode);
    258 mkdirat(fd, path, mode) => names::make_directory(t, Path::at(path, fd), mode);
    259 mknodat(fd, path, mode, device) => names::make_node(t, Path::at(path, fd), mode, device);
    260 fchownat(fd, path, uid, gid, flags) => attributes::change_owner(t, Path::at(path, fd), uid, gid, flags);
    262 newfstatat(fd, path, status, flags) => attributes::stat(t, Path::at(path, fd), status, flags);
    263 unlinkat(fd, path, flags) => names::unlink(t, Path::at(path, fd), flags);
    264 renameat(fd, path, new_fd, new_path) => names::rename(t, Path::at(path, fd), Path::at(new_path, new_fd), 0);
    265 linkat(fd, path, new_fd, new_path, flags) => names::link(t, Path::at(path, fd), Path::at(new_path, new_fd), flags);
    266 symlinkat(target_path, fd, path) => names::symlink(t, target_path, Path::at(path, fd));
    267 readlinkat(fd, path, buffer, size) => names::read_link(t, Path::at(path, fd), buffer, size);
    268 fchmodat(fd, path, mode) => attributes::change_mode(t, Path::at(path, fd), mode, 0);
    269 faccessat(fd, path, mode) => attributes::access(t, Path::at(path, fd), mode, 0);
    270 pselect6(count, read, write, urgent, limit, mask) => poll::pselect(t, count, [read, write, urgent], limit, mask);
    271 ppoll(fds, count, limit, set, size) => poll::poll(t, fds, count, (time::deadline(t, limit)?, signal::fetch_set(t, set, size)?));
    280 utimensat(fd, path, times, flags) => attributes::change_times(t, fd, path, times, flags);
    292 dup3(fd, new, flags) => descriptors::duplicate_to(t, fd, new, Some(flags));
    293 pipe2(fds, flags) => descriptors::pipe(t, fds, flags);
    297 rt_tgsigqueueinfo(pid, thread, number, info) => signal::send_to(t, (Some(pid), Some(thread)), number, Some(info));
    302 prlimit64(pid, resource, new, old) => process::limit(t, pid, resource, new, old);
    306 syncfs(fd) => t.file(fd)?.sync();
    316 renameat2(fd, path, new_fd, new_path, flags) => names::rename(t, Path::at(path, fd), Path::at(new_path, new_fd), flags);
    318 getrandom(buffer, count, flags) => system::random(t, buffer, count, flags);
    439 faccessat2(fd, path, mode, flags) => attributes::access(t, Path::at(path, fd), mode, flags);
}
