//! Calls that make, copy and watch descriptors.

use crate::error::*;
use crate::fs::{File, MAX_DESCRIPTORS, Object, Path, PipeEnd};
use crate::memory::Pointer;
use crate::process::{Event, Kernel};
use core::time::Duration;
use linux_raw_sys::general::*;

pub fn open(kernel: &mut Kernel, path: Path, flags: u32, mode: u32) -> Result<i32> {
    // First, so that nothing is created for a caller who cannot have it.
    let fd = kernel.current.files.vacancy(0)?;
    let file = match kernel.current.call.opening.take() {
        Some(file) => file,
        None => kernel.open(path, flags, mode)?,
    };
    if matches!(&file.object, Object::Pipe(end) if !end.has_met_other_end())
        && !file.has(O_NONBLOCK)
    {
        kernel.current.call.opening = Some(file);
        return Err(Error::Blocked(Event::PIPE));
    }
    kernel.current.files.set(fd, file, flags & O_CLOEXEC != 0)
}

pub fn pipe(kernel: &mut Kernel, place: Pointer<[i32; 2]>, flags: u32) -> Result {
    require(flags & !(O_CLOEXEC | O_NONBLOCK) == 0, EINVAL)?;
    let process = &mut kernel.current;
    let first = process.files.vacancy(0)?;
    let fds = [first, process.files.vacancy(first as usize + 1)?];
    let [reader, writer] = PipeEnd::pair().map(Object::Pipe);
    let files = [File::new(reader, None, flags)?, File::new(writer, None, flags | O_WRONLY)?];
    process.memory.put(place, fds)?;
    for (fd, file) in fds.into_iter().zip(files) {
        process.files.set(fd, file, flags & O_CLOEXEC != 0)?;
    }
    Ok(())
}

pub fn duplicate(kernel: &mut Kernel, fd: i32, lowest: usize, close_on_exec: bool) -> Result<i32> {
    let files = &mut kernel.current.files;
    let file = files.get(fd)?;
    require(lowest < MAX_DESCRIPTORS, EINVAL)?;
    files.set(files.vacancy(lowest)?, file, close_on_exec)
}

/// `dup2`, or with flags `dup3`.
pub fn duplicate_to(kernel: &mut Kernel, fd: i32, new: i32, flags: Option<u32>) -> Result<i32> {
    require(flags.is_none_or(|flags| fd != new && flags & !O_CLOEXEC == 0), EINVAL)?;
    let files = &mut kernel.current.files;
    let file = files.get(fd)?;
    if fd == new { Ok(new) } else { files.set(new, file, flags == Some(O_CLOEXEC)) }
}

/// `fcntl`.
pub fn control(kernel: &mut Kernel, fd: i32, command: u32, argument: u32) -> Result<i32> {
    const CHANGEABLE: u32 = O_APPEND | O_NONBLOCK;
    let descriptor = kernel.current.files.get_mut(fd)?;
    let flags = &descriptor.file.flags;
    match command {
        F_DUPFD | F_DUPFD_CLOEXEC => {
            return duplicate(kernel, fd, argument as usize, command != F_DUPFD);
        }
        F_GETFD => return Ok(descriptor.close_on_exec.into()),
        F_GETFL => return Ok(flags.get() as i32),
        F_SETFD => descriptor.close_on_exec = argument & FD_CLOEXEC != 0,
        F_SETFL => flags.set(flags.get() & !CHANGEABLE | argument & CHANGEABLE),
        _ => return Err(EINVAL),
    }
    Ok(0)
}

pub fn poll(
    kernel: &mut Kernel,
    list: Pointer<pollfd>,
    count: usize,
    milliseconds: i32,
) -> Result<usize> {
    require(count <= MAX_DESCRIPTORS, EINVAL)?;
    let (process, mut ready) = (&mut kernel.current, 0);
    for place in (0..count).map(|index| list.at(index)) {
        let entry = process.memory.get(place)?;
        let events = match process.files.get(entry.fd) {
            Ok(file) => file.readiness() & (entry.events as u32 | POLLHUP | POLLERR),
            Err(_) if entry.fd < 0 => 0,
            Err(_) => POLLNVAL,
        };
        process.memory.put(place, pollfd { revents: events as i16, ..entry })?;
        ready += usize::from(events != 0);
    }
    let limit = u64::try_from(milliseconds).map_or(Duration::MAX, Duration::from_millis);
    if ready == 0 && !process.call.time_left(limit).is_zero() {
        return Err(Error::Blocked(Event::PIPE | Event::TERMINAL | Event::SIGNAL));
    }
    Ok(ready)
}
