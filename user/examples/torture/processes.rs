//! Ordinary behaviour of processes, pipes, signals and memory.

use crate::check::{self, PAGE, PASSED, in_child, peek, poke, spawn, wait, write_file};
use process::Ending::{Exited, Killed};
use user::prelude::*;
use user::sys::signal::{self, Action};
use user::sys::system;

pub fn run(_seed: u64) {
    forking();
    executing();
    pipes();
    signals();
    preemption();
    memory();
}

fn forking() {
    let mut value = Box::new(1);
    expect!(in_child(|| *core::hint::black_box(&mut *value) = 2), PASSED);
    expect!(*value, 1);
    expect!(in_child(|| exit(42)), Exited(42));
    let parent = process::pid() as usize;
    expect!(in_child(|| expect!(call!(__NR_getppid), Ok(pid) if pid == parent)), PASSED);
    expect!(process::wait(-1, 0).map(drop), Err(Errno::ECHILD));
    let file = File::create(b"shared", 0).unwrap();
    in_child(|| file.write_all(b"abc").unwrap());
    expect!(file.seek(0, abi::SEEK_CUR), Ok(3));
}

fn executing() {
    let start = |program: &[u8]| process::execve(program, &[program, b"3"], &[b"MORE=4"]);
    write_file(b"script", b"#!/bin/sh\nexit $(($1 + MORE))\n", 0o755);
    expect!(in_child(|| _ = start(b"./script")), Exited(7));
    write_file(b"text", b"no program", 0o755);
    expect!(start(b"./text"), Err(Errno::ENOEXEC));
    expect!(start(b"./shared"), Err(Errno::EACCES));
    expect!(start(b"."), Err(Errno::EACCES));
    expect!(start(b"./missing"), Err(Errno::ENOENT));
}

fn pipes() {
    const MORE_THAN_A_PIPE_HOLDS: usize = 300_000;
    let data: Vec<u8> = (0..MORE_THAN_A_PIPE_HOLDS).map(|index| (index % 251) as u8).collect();
    let (reader, writer) = File::pipe().unwrap();
    let child = spawn(|| expect!(writer.write(&data), Ok(MORE_THAN_A_PIPE_HOLDS)));
    drop(writer);
    expect!(reader.read_to_end().unwrap() == data, true);
    expect!(wait(child), PASSED);
    expect!(reader.seek(0, abi::SEEK_SET), Err(Errno::ESPIPE));
    let (_, writer) = File::pipe().unwrap();
    signal::set(abi::SIGPIPE, Action::Default).unwrap();
    expect!(in_child(|| _ = writer.write(b"x")), Killed(abi::SIGPIPE));
    signal::set(abi::SIGPIPE, Action::Ignore).unwrap();
    expect!(writer.write(b"x"), Err(Errno::EPIPE));
}

fn signals() {
    let (me, only_usr1) = (process::pid(), 1u64 << (abi::SIGUSR1 - 1));
    let mask = |how: u32| {
        call!(__NR_rt_sigprocmask, how, &raw const only_usr1, 0, size_of::<u64>()).unwrap()
    };
    signal::set(abi::SIGUSR1, Action::Note).unwrap();
    mask(abi::SIG_BLOCK);
    signal::kill(me, abi::SIGUSR1).unwrap();
    expect!(signal::take(abi::SIGUSR1), false);
    mask(abi::SIG_UNBLOCK);
    expect!(signal::take(abi::SIGUSR1), true);
    expect!(signal::set(abi::SIGKILL, Action::Ignore), Err(Errno::EINVAL));
    expect!(signal::kill(me, 1000), Err(Errno::EINVAL));

    let (reader, _writer) = File::pipe().unwrap();
    let pest = spawn(|| {
        while signal::kill(me, abi::SIGUSR1).is_ok() {
            check::sleep(20);
        }
    });
    expect!(reader.read(&mut [0]), Err(Errno::EINTR));
    signal::set(abi::SIGUSR1, Action::Ignore).unwrap();
    signal::kill(pest, abi::SIGTERM).unwrap();
    expect!(wait(pest), Killed(abi::SIGTERM));
}

fn preemption() {
    let spinner = spawn(|| {
        loop {
            core::hint::black_box(());
        }
    });
    let started = system::uptime();
    check::sleep(50);
    expect!((system::uptime() - started).as_millis(), 50..);
    expect!(process::wait(spinner, abi::WNOHANG).map(drop), Err(Errno::EAGAIN));
    signal::kill(spinner, abi::SIGKILL).unwrap();
    expect!(wait(spinner), Killed(abi::SIGKILL));
}

fn memory() {
    let start = check::pages(2, abi::PROT_READ | abi::PROT_WRITE);
    expect!(peek(start + 2 * PAGE - 1), 0);
    poke(start, b"a");
    expect!(in_child(|| poke(start, b"b")), PASSED);
    expect!(peek(start), b'a');
    expect!(in_child(|| _ = peek(start + 2 * PAGE)), Killed(abi::SIGSEGV));
    expect!(
        File::open(b"script").and_then(|file| call!(__NR_read, file.0, start + 2 * PAGE, 1)),
        Err(Errno::EFAULT)
    );
    call!(__NR_mprotect, start, PAGE, abi::PROT_READ).unwrap();
    expect!(in_child(|| poke(start, b"c")), Killed(abi::SIGSEGV));
    expect!(call!(__NR_munmap, start + 1, PAGE), Err(Errno::EINVAL));

    let end = call!(__NR_brk, 0).unwrap().next_multiple_of(PAGE);
    for _ in 0..2 {
        expect!(call!(__NR_brk, end + PAGE), Ok(new) if new == end + PAGE);
        expect!(peek(end), 0);
        poke(end, b"x");
        call!(__NR_brk, end).unwrap();
    }
}
