//! Reading, writing and seeking.

use super::terminal;
use crate::error::*;
use crate::fs::{File, Object};
use crate::memory::Access;
use crate::process::{Task, signal::Signal, user::Pointer};
use crate::thread;
use alloc::{rc::Rc, vec, vec::Vec};
use core::mem::offset_of;
use linux_raw_sys::general::*;

/// A buffer of the program's, and its length.
type Span = (Pointer, usize);

/// Fetches the list that `readv` and `writev` take.
pub fn spans(task: &Task, list: Pointer<[u64; 2]>, count: usize) -> Result<Vec<Span>> {
    require(count <= UIO_MAXIOV as usize, EINVAL)?;
    let pairs = (0..count).map(|index| task.get(list.at(index)));
    pairs.map(|pair| pair.map(|[start, length]| (Pointer::new(start), length as usize))).collect()
}

/// The file, checked for a transfer. `position` is the offset that `pread` or `pwrite` gives.
fn file_for(task: &Task, fd: i32, position: Option<u64>) -> Result<Rc<File>> {
    let file = task.file(fd)?;
    if let Some(offset) = position {
        require(file.is_seekable(), ESPIPE)?;
        require(offset as i64 >= 0, EINVAL)?;
    }
    Ok(file)
}

/// Moves the spans' bytes by calling `step`, with the bytes done so far, until it moves none.
/// An error is reported only if it comes first.
#[inline(always)]
fn transfer(
    task: &Task,
    spans: &[Span],
    mut step: impl FnMut(Span, u64) -> Result<usize>,
) -> Result<usize> {
    let mut done = 0;
    for &(mut buffer, mut length) in spans {
        while length > 0 {
            if done > 0 {
                thread::yield_if_due();
                task.next_handled_signal();
            }
            let count = match step((buffer, length), done as u64) {
                _ if task.must_exit.get() => return Ok(done),
                Err(ERESTART) if done > 0 && !task.must_return() => continue,
                Err(error) if done == 0 => return Err(error),
                Ok(0) | Err(_) => return Ok(done),
                Ok(count) => count,
            };
            (buffer, length, done) = (buffer.at(count), length - count, done + count);
        }
    }
    Ok(done)
}

pub fn read(task: &Task, fd: i32, spans: &[Span], position: Option<u64>) -> Result<usize> {
    let file = file_for(task, fd, position)?;
    require(file.is_readable(), EBADF)?;
    if file.is_terminal() {
        terminal::check_reader(task)?;
    }
    let mut was_short = false;
    transfer(task, spans, |(buffer, length), done| {
        // A pipe or the terminal gives what it has, and does not wait for more.
        if was_short || (done > 0 && file.readiness() & POLLIN == 0) {
            return Ok(0);
        }
        let position = position.map(|start| start + done);
        let most @ 1.. = file.wait_to_read(position)?.min(length) else { return Ok(0) };
        match task.memory().pin(buffer, most, Access::WRITE, |bytes| file.read(position, bytes)) {
            // Another reader took the bytes while we slept for a page of the buffer.
            Err(EAGAIN) if !file.has(O_NONBLOCK) => Err(ERESTART),
            count => count.inspect(|&count| was_short = count < length && count < File::STEP),
        }
    })
}

/// Goes on, through any number of sleeps, until all is written or something fails.
pub fn write(task: &Task, fd: i32, spans: &[Span], position: Option<u64>) -> Result<usize> {
    let (file, memory, caller) = (file_for(task, fd, position)?, task.memory(), task.caller());
    require(file.is_writable(), EBADF)?;
    let gathered = gather(task, spans)?;
    let whole = gathered.as_ref().map(|bytes| [(Pointer::new(0), bytes.len())]);
    let count =
        transfer(task, whole.as_ref().map_or(spans, |one| one), |(buffer, length), done| {
            let write = |data: &[u8]| {
                file.write(position.map(|start| start + done), data, &caller.credentials)
            };
            let count = file.wait_to_write(length).and_then(|most| match &gathered {
                Some(bytes) => write(&bytes[done as usize..]),
                None => memory.pin(buffer, most.min(length), Access::READ, |bytes| write(bytes)),
            });
            match count {
                Err(EAGAIN) if !file.has(O_NONBLOCK) => return Err(ERESTART),
                Err(EPIPE) => _ = task.process.send(Signal::new(SIGPIPE), Some(task)),
                _ => {}
            }
            count
        })?;
    if file.has(O_SYNC) && file.is_seekable() {
        file.sync()?;
    }
    Ok(count)
}

/// Joins the pieces of a short `writev`, so that it is as atomic as a `write`.
fn gather(task: &Task, spans: &[Span]) -> Result<Option<Vec<u8>>> {
    let total = spans.iter().fold(0, |sum: usize, span| sum.saturating_add(span.1));
    if spans.len() < 2 || total > PIPE_BUF as usize {
        return Ok(None);
    }
    let (mut bytes, mut done) = (vec![0; total], 0);
    for &(buffer, length) in spans {
        task.memory().copy_in(buffer, &mut bytes[done..done + length])?;
        done += length;
    }
    Ok(Some(bytes))
}

pub fn seek(task: &Task, fd: i32, distance: i64, whence: u32) -> Result<i64> {
    let file = file_for(task, fd, Some(0))?;
    let _turn = file.offset_lock.lock();
    let offset = offset_from(&file, whence, distance)?;
    file.offset.set(offset as u64);
    Ok(offset)
}

pub fn offset_from(file: &File, whence: u32, distance: i64) -> Result<i64> {
    let base = match whence {
        SEEK_SET => 0,
        SEEK_CUR => file.offset.get(),
        SEEK_END => file.size()?,
        _ => return Err(EINVAL),
    };
    (base as i64).checked_add(distance).filter(|&offset| offset >= 0).ok_or(EINVAL)
}

/// `getdents64`: as many entries as fit. The file's offset is the directory's cursor.
pub fn read_directory(task: &Task, fd: i32, buffer: Pointer, size: u32) -> Result<usize> {
    let file = task.file(fd)?;
    require(matches!(file.object, Object::Directory), ENOTDIR)?;
    let (_turn, mut done) = (file.offset_lock.lock(), 0);
    loop {
        let mut cursor = file.offset.get();
        let record = match next_record(task, &file, &mut cursor) {
            Ok(Some(record)) if done + record.len() <= size as usize => record,
            Ok(Some(_)) if done == 0 => return Err(EINVAL),
            Err(error) if done == 0 => {
                // Report the damage once, and let the next call go on behind it.
                file.offset.set(cursor);
                return Err(error);
            }
            _ => return Ok(done),
        };
        done += task.memory().copy_out(buffer.at(done), &record)?;
        file.offset.set(cursor);
    }
}

/// The next entry as a `struct linux_dirent64`. Old directories do not store a file's type.
fn next_record(task: &Task, file: &File, cursor: &mut u64) -> Result<Option<Vec<u8>>> {
    let Some((ino, name)) = file.node()?.read_dir(&task.caller(), cursor)? else {
        return Ok(None);
    };
    if name.is_empty() || name.contains(&b'/') {
        return Err(EIO.because("the directory is damaged: a name is empty or holds a slash"));
    }
    let length = (offset_of!(linux_dirent64, d_name) + name.len() + 1).next_multiple_of(8);
    let numbers = [u64::from(ino.0), *cursor].map(u64::to_le_bytes);
    let kind = [DT_UNKNOWN as u8];
    let mut record =
        [numbers.as_flattened(), &(length as u16).to_le_bytes(), &kind, &name].concat();
    record.resize(length, 0);
    Ok(Some(record))
}
