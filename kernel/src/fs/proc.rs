//! /proc: the kernel's tables as text files. `reports` has the system's; this
//! file has the tree, and the directory that each process gets.
//!
//! An inode number here is a process's id, or 0, then a file's place in its table.

use super::reports::{self, REPORTS};
use super::{Entries, Status, Synthetic};
use crate::error::{EACCES, ENOENT, ENOMEM, Error, Result, require};
use crate::memory::{Access, PAGE_SIZE, Pages, Region, STACK};
use crate::process::{Kernel, Pid, Process, State};
use alloc::string::{String, ToString};
use alloc::{boxed::Box, vec::Vec};
use core::fmt::{self, Write};
use core::time::Duration;
use fsmod::{Ino, Kind};

const PLACES: u32 = 64;
const DIRECTORY: u32 = 1;
/// /proc/self, or a process's `exe`.
const LINK: u32 = 2;
const FIRST_FILE: u32 = 3;

type ProcessReport = fn(&Process, &mut dyn Write) -> fmt::Result;

/// Name, whether other users may read it, and what writes it.
const PROCESS_REPORTS: &[(&str, bool, ProcessReport)] = &[
    ("cmdline", true, command_line),
    ("error", false, last_error),
    ("files", false, reports::files_of),
    ("maps", false, maps),
    ("stat", true, stat),
    ("status", true, status),
];

pub struct ProcFs;

fn inode(pid: Pid, place: u32) -> Ino {
    Ino(pid as u32 * PLACES + place)
}

fn split(ino: Ino) -> (Pid, u32) {
    ((ino.0 / PLACES) as Pid, ino.0 % PLACES)
}

impl Synthetic for ProcFs {
    fn entries<'a>(&self, kernel: &'a Kernel, directory: Ino) -> Entries<'a> {
        let (pid, _) = split(directory);
        let named = move |(place, name): (u32, &str)| (inode(pid, place), String::from(name));
        if pid != 0 {
            let names = PROCESS_REPORTS.iter().map(|report| report.0);
            return Box::new((LINK..).zip(["exe"].into_iter().chain(names)).map(named));
        }
        let names = ["self"].into_iter().chain(REPORTS.iter().map(|report| report.0));
        let mut pids: Vec<_> = kernel.processes().map(|process| process.pid).collect();
        pids.sort_unstable();
        let processes = pids.into_iter().map(|pid| (inode(pid, DIRECTORY), pid.to_string()));
        Box::new((LINK..).zip(names).map(named).chain(processes))
    }

    fn status(&self, ino: Ino) -> Status {
        match split(ino) {
            (_, DIRECTORY) => Status::new(Kind::Directory, 0o555),
            (_, LINK) => Status::new(Kind::Symlink, 0o777),
            (0, place) => Status::new(Kind::File, REPORTS[(place - FIRST_FILE) as usize].1),
            _ => Status::new(Kind::File, 0o444),
        }
    }

    fn read_link(&self, kernel: &Kernel, ino: Ino) -> Result<Vec<u8>> {
        let (pid @ 1.., _) = split(ino) else {
            return Ok(kernel.current.pid.to_string().into_bytes());
        };
        let program = inspect(kernel, pid, false)?.program.as_ref().ok_or(ENOENT)?;
        let directory = kernel.path_of(&program.directory)?;
        Ok([directory.strip_suffix(b"/").unwrap_or(&directory), &program.file_name].join(&b'/'))
    }
}

fn inspect(kernel: &Kernel, pid: Pid, public: bool) -> Result<&Process> {
    let (process, reader) = (kernel.process(pid)?, &kernel.current);
    let user = process.credentials.user;
    let own = [user.real, user.effective, user.saved] == [reader.credentials.user.effective; 3];
    require(public || own || pid == reader.pid || reader.credentials.is_root(), EACCES)?;
    Ok(process)
}

/// The text of a file, as it is now.
pub fn read(kernel: &Kernel, ino: Ino) -> Result<Pages> {
    let (pid, place) = split(ino);
    let (index, mut text) = ((place - FIRST_FILE) as usize, Pages::default());
    let written = if pid == 0 {
        REPORTS[index].2(kernel, &mut text)
    } else {
        let (_, public, report) = PROCESS_REPORTS[index];
        report(inspect(kernel, pid, public)?, &mut text)
    };
    written.map(|()| text).or(Err(ENOMEM))
}

fn command_line(process: &Process, out: &mut dyn Write) -> fmt::Result {
    let line = process.program.as_ref().map_or(&[][..], |program| &program.command_line);
    out.write_str(&String::from_utf8_lossy(line))
}

fn last_error(process: &Process, out: &mut dyn Write) -> fmt::Result {
    match &process.last_error {
        Some(Error::Failed(number, Some(cause))) => writeln!(out, "{number} {cause}"),
        _ => Ok(()),
    }
}

fn maps(process: &Process, out: &mut dyn Write) -> fmt::Result {
    let heap = &process.memory.heap;
    for Region { range, access, shared } in process.memory.regions() {
        write!(out, "{:08x}-{:08x} ", range.start, range.end)?;
        for (bit, letter) in [(Access::READ, 'r'), (Access::WRITE, 'w'), (Access::EXECUTE, 'x')] {
            out.write_char(if access.contains(bit) { letter } else { '-' })?;
        }
        write!(out, "{} 00000000 00:00 0 ", if *shared { 's' } else { 'p' })?;
        if range.end == STACK.end {
            out.write_str("[stack]")?;
        } else if range.start < heap.end && heap.start < range.end {
            out.write_str("[heap]")?;
        } else if range.start < heap.start {
            write!(out, "{}", process.name())?;
        }
        writeln!(out)?;
    }
    Ok(())
}

fn state(process: &Process) -> &'static str {
    match process.state {
        State::Ready => "R (running)",
        State::Sleeping(_) => "S (sleeping)",
        State::Lending => "D (in vfork)",
        State::Stopped => "T (stopped)",
        State::Zombie => "Z (zombie)",
    }
}

/// The fields of proc(5), up to the resident size. Times are in hundredths of a second.
fn stat(process: &Process, out: &mut dyn Write) -> fmt::Result {
    let Process { pid, parent, group, session, memory, .. } = process;
    let times = [process.cpu_time, process.children_time, process.started];
    let [own, children, started] = times.map(|time: Duration| time.as_millis() / 10);
    let (name, state) = (process.name(), &state(process)[..1]);
    write!(out, "{pid} ({name}) {state} {parent} {group} {session} 0 -1 0 0 0 0 0 ")?;
    write!(out, "{own} 0 {children} 0 20 0 1 0 {started} ")?;
    writeln!(
        out,
        "{} {}",
        memory.mapped_bytes(Access::empty()),
        memory.resident_bytes() / PAGE_SIZE
    )
}

fn status(process: &Process, out: &mut dyn Write) -> fmt::Result {
    let Process { pid, parent, credentials, memory, signals, .. } = process;
    writeln!(out, "Name:\t{}\nState:\t{}", process.name(), state(process))?;
    writeln!(out, "Pid:\t{pid}\nPPid:\t{parent}")?;
    for (name, ids) in [("Uid", credentials.user), ("Gid", credentials.group)] {
        writeln!(out, "{name}:\t{0}\t{1}\t{2}\t{1}", ids.real, ids.effective, ids.saved)?;
    }
    writeln!(out, "VmSize:\t{} kB", memory.mapped_bytes(Access::empty()) >> 10)?;
    writeln!(out, "VmRSS:\t{} kB", memory.resident_bytes() >> 10)?;
    writeln!(out, "SigPnd:\t{:016x}\nSigBlk:\t{:016x}", signals.pending(), signals.blocked)
}
