//! Calls that make and copy descriptors, and lock their files.

use super::*;

/// The flags that would change what a file does, and that we lack.
const REFUSED: u32 = FASYNC | O_DIRECT | __O_TMPFILE;

pub fn open(task: &Task, path: Path, flags: u32, mode: u32) -> Result<i32> {
    allow_flags(flags, !REFUSED)?;
    // First, so that nothing is created for a caller who cannot have it.
    let (files, _) = (&task.process.files, task.process.files.vacancy(0)?);
    let new_size = (flags & O_TRUNC != 0).then_some(0);
    let prepare = |node: &crate::fs::Node| attributes::prepare_write(task, node, new_size);
    let file = task.caller().open(path, flags, mode, &prepare)?;
    files.set(files.vacancy(0)?, file, flags & O_CLOEXEC != 0)
}

pub fn pipe(task: &Task, place: Pointer<[i32; 2]>, flags: u32) -> Result {
    allow_flags(flags, O_CLOEXEC | O_NONBLOCK)?;
    let (files, [reader, writer]) = (&task.process.files, PipeEnd::pair().map(Object::Pipe));
    let ends = [File::new(reader, None, flags)?, File::new(writer, None, flags | O_WRONLY)?];
    let fds = [files.vacancy(0)?, files.vacancy(files.vacancy(0)? as usize + 1)?];
    for (fd, file) in fds.into_iter().zip(ends) {
        files.set(fd, file, flags & O_CLOEXEC != 0)?;
    }
    task.put(place, fds).inspect_err(|_| _ = fds.map(|fd| files.close(fd)))
}

pub fn duplicate(task: &Task, fd: i32, lowest: usize, close_on_exec: bool) -> Result<i32> {
    let (files, file) = (&task.process.files, task.file(fd)?);
    require(lowest < MAX_DESCRIPTORS, EINVAL)?;
    files.set(files.vacancy(lowest)?, file, close_on_exec)
}

/// `dup2`, or with flags `dup3`.
pub fn duplicate_to(task: &Task, fd: i32, new: i32, flags: Option<u32>) -> Result<i32> {
    require(flags.is_none_or(|flags| fd != new && flags & !O_CLOEXEC == 0), EINVAL)?;
    let file = task.file(fd)?;
    if fd == new { Ok(new) } else { task.process.files.set(new, file, flags == Some(O_CLOEXEC)) }
}

/// `fcntl`.
pub fn control(task: &Task, fd: i32, command: u32, argument: u64) -> Result<i32> {
    const MODES: u32 = O_APPEND | O_NONBLOCK;
    let (files, file, bits) = (&task.process.files, task.file(fd)?, argument as u32);
    match command {
        F_DUPFD | F_DUPFD_CLOEXEC => return duplicate(task, fd, bits as usize, command != F_DUPFD),
        F_GETFD => return files.slot(fd, |(_, close_on_exec)| (*close_on_exec).into()),
        F_GETFL => return Ok(file.flags.get() as i32),
        F_SETFD => files.slot(fd, |(_, close_on_exec)| *close_on_exec = bits & FD_CLOEXEC != 0)?,
        F_SETFL if bits & REFUSED == 0 => file.flags.update(|old| old & !MODES | bits & MODES),
        F_GETLK | F_SETLK | F_SETLKW => lock_range(task, fd, command, Pointer::new(argument))?,
        _ => return Err(EINVAL),
    }
    Ok(0)
}

/// `struct flock`. Each field of 32 bits has a gap after it.
#[derive(Clone, Copy)]
#[repr(C)]
struct RangeLock {
    kind: u16,
    whence: u16,
    gap: u32,
    start: i64,
    length: i64,
    pid: i64,
}

plain!(RangeLock);

fn lock_range(task: &Task, fd: i32, command: u32, place: Pointer<RangeLock>) -> Result {
    let (file, asked) = (task.file(fd)?, task.get(place)?);
    let from = io::offset_from(&file, asked.whence.into(), asked.start)?;
    let to = if asked.length == 0 { i64::MAX } else { from.saturating_add(asked.length) };
    let (kind, owner) = (u32::from(asked.kind), Owner::Process(task.process.pid));
    require(to >= 0 && kind <= F_UNLCK, EINVAL)?;
    let range = from.min(to) as u64..from.max(to) as u64;
    let lock = Lock { file: file.node()?.id(), owner, range, exclusive: kind == F_WRLCK };
    if command == F_GETLK {
        let unlocked = RangeLock { kind: F_UNLCK as u16, ..asked };
        return task.put(place, lock.conflict().map_or(unlocked, describe));
    } else if kind == F_UNLCK {
        return lock.release();
    }
    require(if lock.exclusive { file.is_writable() } else { file.is_readable() }, EBADF)?;
    lock.clone().acquire(command == F_SETLKW)?;
    // If another thread has closed the descriptor meanwhile, nothing would ever end the lock.
    let is_open = task.file(fd).is_ok_and(|now| alloc::rc::Rc::ptr_eq(&now, &file));
    require(is_open, EBADF).inspect_err(|_| _ = lock.release())
}

fn describe(Lock { owner, range, exclusive, .. }: Lock) -> RangeLock {
    let (kind, start) = (if exclusive { F_WRLCK } else { F_RDLCK } as u16, range.start as i64);
    let length = if range.end == i64::MAX as u64 { 0 } else { range.end as i64 - start };
    let pid = if let Owner::Process(pid) = owner { pid.into() } else { -1 };
    RangeLock { kind, whence: 0, gap: 0, start, length, pid }
}

/// `flock`.
pub fn lock_file(task: &Task, fd: i32, operation: u32) -> Result {
    let (file, kind) = (task.file(fd)?, operation & !LOCK_NB);
    require([LOCK_SH, LOCK_EX, LOCK_UN].contains(&kind), EINVAL)?;
    let (owner, exclusive) = (Owner::OpenFile(&*file), kind == LOCK_EX);
    let lock = Lock { file: file.node()?.id(), owner, range: 0..u64::MAX, exclusive };
    // The old lock goes first, so two holders who both ask for more do not wait for each other.
    lock.release()?;
    if kind == LOCK_UN { Ok(()) } else { lock.acquire(operation & LOCK_NB == 0) }
}
