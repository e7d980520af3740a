//! Open files: a descriptor that closes itself.

use super::{Errno, Result, Stat, abi, address, blank, c_string};
use alloc::vec::Vec;
use core::fmt;

/// An open file, known by its descriptor.
#[derive(Debug)]
pub struct File(pub u32);

/// Standard input.
pub static STDIN: File = File(0);
/// Standard output. Most programs use [`crate::output`], which buffers it.
pub static STDOUT: File = File(1);
/// Standard error.
pub static STDERR: File = File(2);

/// The shell's redirections name descriptors up to 9, so copies are kept above them.
const FIRST_PRIVATE: u32 = 10;

impl File {
    /// Opens a file with any flags. `mode` counts only if the file is made.
    pub fn with_flags(path: &[u8], flags: u32, mode: u32) -> Result<Self> {
        syscall!(__NR_open, address(&c_string(path)?), flags, mode)
            .map(|number| Self(number as u32))
    }

    /// Opens a file for reading.
    pub fn open(path: &[u8]) -> Result<Self> {
        Self::with_flags(path, abi::O_RDONLY, 0)
    }

    /// Opens a file for writing, and makes it if need be. `flags` adds `O_TRUNC` or the like.
    pub fn create(path: &[u8], flags: u32) -> Result<Self> {
        Self::with_flags(path, abi::O_WRONLY | abi::O_CREAT | flags, super::fs::READ_AND_WRITE)
    }

    /// A new pipe's reading end and writing end.
    pub fn pipe() -> Result<(Self, Self)> {
        let mut ends = [0u32; 2];
        syscall!(__NR_pipe, ends.as_mut_ptr())?;
        Ok((Self(ends[0]), Self(ends[1])))
    }

    /// Reads once. Zero means the end of the file.
    pub fn read(&self, buffer: &mut [u8]) -> Result<usize> {
        syscall!(__NR_read, self.0, buffer.as_mut_ptr(), buffer.len())
    }

    /// Reads until the buffer is full or the file ends.
    pub fn fill(&self, buffer: &mut [u8]) -> Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.read(&mut buffer[filled..])? {
                0 => break,
                count => filled += count,
            }
        }
        Ok(filled)
    }

    /// Reads all that is left.
    pub fn read_to_end(&self) -> Result<Vec<u8>> {
        let (mut contents, mut buffer) = (Vec::new(), [0; 4096]);
        loop {
            match self.read(&mut buffer)? {
                0 => return Ok(contents),
                count => {
                    contents.try_reserve(count).map_err(|_| Errno::ENOMEM)?;
                    contents.extend_from_slice(&buffer[..count]);
                }
            }
        }
    }

    /// Writes once, perhaps less than was given.
    pub fn write(&self, data: &[u8]) -> Result<usize> {
        syscall!(__NR_write, self.0, data.as_ptr(), data.len())
    }

    /// Writes everything, or says why it could not.
    pub fn write_all(&self, mut data: &[u8]) -> Result {
        while !data.is_empty() {
            match self.write(data)? {
                0 => return Err(Errno::ENOSPC),
                count => data = &data[count..],
            }
        }
        Ok(())
    }

    /// Moves the offset, from `SEEK_SET`, `SEEK_CUR` or `SEEK_END`, and returns it.
    pub fn seek(&self, offset: i64, whence: u32) -> Result<u64> {
        syscall!(__NR_lseek, self.0, offset, whence).map(|offset| offset as u64)
    }

    /// Passes over bytes: by seeking, or in a pipe by reading them.
    pub fn skip(&self, mut bytes: u64) -> Result {
        if bytes == 0
            || self.seek(bytes.try_into().map_err(|_| Errno::EINVAL)?, abi::SEEK_CUR).is_ok()
        {
            return Ok(());
        }
        let mut buffer = [0; 4096];
        while let wanted @ 1.. = bytes.min(buffer.len() as u64) as usize
            && let count @ 1.. = self.read(&mut buffer[..wanted])?
        {
            bytes -= count as u64;
        }
        Ok(())
    }

    /// The file's attributes.
    pub fn stat(&self) -> Result<Stat> {
        let mut stat = blank!(abi::stat);
        syscall!(__NR_fstat, self.0, &raw mut stat).map(|_| Stat(stat))
    }

    /// Cuts the file, or extends it with a hole.
    pub fn truncate(&self, size: u64) -> Result {
        syscall!(__NR_ftruncate, self.0, size).map(drop)
    }

    /// Returns once what was written is on the disk.
    pub fn sync(&self) -> Result {
        syscall!(__NR_fsync, self.0).map(drop)
    }

    /// Makes this file the descriptor `number`, and closes the one it had.
    pub fn move_to(self, number: u32) -> Result {
        if self.0 == number {
            core::mem::forget(self);
            return Ok(());
        }
        Self::duplicate(self.0, number)
    }

    /// Makes the descriptor `to` another name for `from`.
    pub fn duplicate(from: u32, to: u32) -> Result {
        syscall!(__NR_dup2, from, to).map(drop)
    }

    /// A copy of a descriptor that programs started later do not inherit.
    pub fn private_copy(number: u32) -> Result<Self> {
        syscall!(__NR_fcntl, number, abi::F_DUPFD_CLOEXEC, FIRST_PRIVATE)
            .map(|copy| Self(copy as u32))
    }
}

impl Drop for File {
    fn drop(&mut self) {
        let _ = syscall!(__NR_close, self.0);
    }
}

impl fmt::Write for &File {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.write_all(text.as_bytes()).map_err(|_| fmt::Error)
    }
}
