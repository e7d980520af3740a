//! Reading, writing and seeking.

use crate::dev::terminal;
use crate::error::*;
use crate::fs::{File, Object};
use crate::memory::Pointer;
use crate::process::{Kernel, Process, signal::Signal};
use alloc::{rc::Rc, vec::Vec};
use core::mem::offset_of;
use linux_raw_sys::general::*;

/// A buffer of the program's, and its length.
type Span = (Pointer, usize);

/// Fetches the list that `readv` and `writev` take.
pub fn spans(kernel: &mut Kernel, list: Pointer<[u64; 2]>, count: usize) -> Result<Vec<Span>> {
    require(count <= UIO_MAXIOV as usize, EINVAL)?;
    let pairs = (0..count).map(|index| kernel.current.memory.get(list.at(index)));
    pairs.map(|pair| pair.map(|[start, length]| (Pointer::new(start), length as usize))).collect()
}

/// The file, checked for a transfer. `position` is the offset that `pread` or `pwrite` gives.
fn file_for(process: &Process, fd: i32, position: Option<i64>) -> Result<Rc<File>> {
    let file = process.files.get(fd)?;
    if let Some(offset) = position {
        require(file.is_seekable(), ESPIPE)?;
        require(offset >= 0, EINVAL)?;
    }
    Ok(file)
}

pub fn read(kernel: &mut Kernel, fd: i32, spans: &[Span], position: Option<i64>) -> Result<usize> {
    let file = file_for(&kernel.current, fd, position)?;
    require(file.is_readable(), EBADF)?;
    if file.is_terminal() {
        terminal::check_reader(kernel)?;
    }
    let (process, mut done) = (&mut kernel.current, 0);
    let start = position.map_or(file.offset.get(), |offset| offset as u64);
    for &(buffer, length) in spans {
        let offset = start + done as u64;
        let count = file.most_to_read(offset).and_then(|most| {
            file.read_at(offset, process.memory.bytes_mut(buffer, length.min(most))?)
        });
        match count {
            Ok(count) if count == length => done += count,
            Ok(count) => {
                done += count;
                break;
            }
            Err(_) if done > 0 => break,
            Err(Error::Blocked(_)) if file.has(O_NONBLOCK) => return Err(EAGAIN),
            Err(Error::Blocked(_)) if file.is_terminal() && has_waited_enough(process) => break,
            Err(error) => return Err(error),
        }
    }
    if position.is_none() {
        file.offset.set(start + done as u64);
    }
    Ok(done)
}

fn has_waited_enough(process: &mut Process) -> bool {
    terminal::patience().is_some_and(|limit| process.call.time_left(limit).is_zero())
}

/// Goes on, through any number of waits, until all is written or something fails.
pub fn write(kernel: &mut Kernel, fd: i32, spans: &[Span], position: Option<i64>) -> Result<usize> {
    let process = &mut kernel.current;
    let file = file_for(process, fd, position)?;
    require(file.is_writable(), EBADF)?;
    match write_rest(process, &file, spans, position) {
        Err(Error::Blocked(event)) if !file.has(O_NONBLOCK) => Err(Error::Blocked(event)),
        Err(error) if process.call.progress == 0 => {
            if error == EPIPE {
                process.post(Signal::new(SIGPIPE));
            }
            Err(if let Error::Blocked(_) = error { EAGAIN } else { error })
        }
        _ => Ok(process.call.progress),
    }
}

fn write_rest(process: &mut Process, file: &File, spans: &[Span], position: Option<i64>) -> Result {
    let (done, mut span_start) = (&mut process.call.progress, 0);
    for &(buffer, length) in spans {
        while *done - span_start < length {
            let skip = *done - span_start;
            let data = process.memory.bytes(buffer.at(skip), length - skip)?;
            let count = match position {
                Some(offset) => file.write_at(offset as u64 + *done as u64, data)?,
                None => file.write(data)?,
            };
            require(count > 0, ENOSPC)?;
            *done += count;
        }
        span_start += length;
    }
    Ok(())
}

pub fn seek(kernel: &mut Kernel, fd: i32, distance: i64, whence: u32) -> Result<i64> {
    let file = file_for(&kernel.current, fd, Some(0))?;
    let base = match whence {
        SEEK_SET => 0,
        SEEK_CUR => file.offset.get(),
        SEEK_END => file.size()?,
        _ => return Err(EINVAL),
    };
    let offset = (base as i64).checked_add(distance).filter(|&offset| offset >= 0).ok_or(EINVAL)?;
    file.offset.set(offset as u64);
    Ok(offset)
}

/// `getdents64`: as many entries as fit. The file's offset is the directory's cursor.
pub fn read_directory(kernel: &mut Kernel, fd: i32, buffer: Pointer, size: u32) -> Result<usize> {
    let file = kernel.current.files.get(fd)?;
    require(matches!(file.object, Object::Directory), ENOTDIR)?;
    let mut done = 0;
    loop {
        let mut cursor = file.offset.get();
        let record = match next_record(kernel, &file, &mut cursor) {
            Ok(Some(record)) if done + record.len() <= size as usize => record,
            Ok(Some(_)) if done == 0 => return Err(EINVAL),
            Err(error) if done == 0 => {
                // Report the damage once, and let the next call go on behind it.
                file.offset.set(cursor);
                return Err(error);
            }
            _ => return Ok(done),
        };
        done += kernel.current.memory.put_bytes(buffer.at(done), &record)?;
        file.offset.set(cursor);
    }
}

/// The next entry as a `struct linux_dirent64`. Old directories do not store a file's type.
fn next_record(kernel: &Kernel, file: &File, cursor: &mut u64) -> Result<Option<Vec<u8>>> {
    let Some((ino, name)) = file.node()?.read_dir(kernel, cursor)? else {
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
