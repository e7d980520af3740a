//! An open file: what `open` makes, and `dup` and `fork` share. It has the offset.

use super::{Held, Node, PipeEnd, Status, pipe};
use crate::dev::Device;
use crate::error::*;
use crate::memory::Pages;
use alloc::rc::Rc;
use core::cell::Cell;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use fsmod::Kind;
use linux_raw_sys::general::*;

const MAX_OPEN_FILES: usize = 2048;
static OPEN_FILES: AtomicUsize = AtomicUsize::new(0);

pub enum Object {
    /// A regular file of a volume.
    Stored,
    Directory,
    /// A file of /proc, as it was when it was opened.
    Text(Pages),
    Pipe(PipeEnd),
    Device(Device),
}

pub struct File {
    pub object: Object,
    /// What it was opened by. A plain pipe has none.
    node: Option<Held>,
    /// open(2)'s `O_` bits.
    pub flags: Cell<u32>,
    pub offset: Cell<u64>,
}

impl File {
    pub fn new(object: Object, node: Option<Held>, flags: u32) -> Result<Rc<Self>> {
        require(OPEN_FILES.load(Relaxed) < MAX_OPEN_FILES, ENFILE)?;
        OPEN_FILES.fetch_add(1, Relaxed);
        let flags = Cell::new(flags & (O_ACCMODE | O_APPEND | O_NONBLOCK | O_SYNC));
        Ok(Rc::new(Self { object, node, flags, offset: Cell::new(0) }))
    }

    pub fn node(&self) -> Result<&Node> {
        self.node.as_deref().ok_or(EINVAL)
    }

    pub fn has(&self, flag: u32) -> bool {
        self.flags.get() & flag != 0
    }

    pub fn is_readable(&self) -> bool {
        matches!(self.flags.get() & O_ACCMODE, O_RDONLY | O_RDWR)
    }

    pub fn is_writable(&self) -> bool {
        matches!(self.flags.get() & O_ACCMODE, O_WRONLY | O_RDWR)
    }

    pub fn is_terminal(&self) -> bool {
        matches!(self.object, Object::Device(Device::Console))
    }

    pub fn is_seekable(&self) -> bool {
        !self.is_terminal()
            && !matches!(self.object, Object::Pipe(_) | Object::Device(Device::Runner))
    }

    pub fn status(&self) -> Result<Status> {
        match (&self.node, &self.object) {
            (Some(node), _) => node.status(),
            (None, Object::Pipe(_) | Object::Device(Device::Runner)) => {
                Ok(Status::new(Kind::Fifo, 0o600))
            }
            (None, _) => Ok(Status::new(Kind::CharDevice, 0o600)),
        }
    }

    pub fn size(&self) -> Result<u64> {
        match &self.object {
            Object::Text(text) => Ok(text.len() as u64),
            Object::Device(Device::Disk(part)) => Ok(part.bytes()),
            _ => Ok(self.status()?.size),
        }
    }

    /// The most that a read at `offset` could give. A caller need not ready more of its buffer.
    pub fn most_to_read(&self, offset: u64) -> Result<usize> {
        match &self.object {
            Object::Stored | Object::Text(_) => Ok(self.size()?.saturating_sub(offset) as usize),
            Object::Directory => Err(EISDIR),
            Object::Pipe(_) | Object::Device(Device::Console) => Ok(pipe::CAPACITY),
            Object::Device(_) => Ok(usize::MAX),
        }
    }

    pub fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        match &self.object {
            _ if buffer.is_empty() => Ok(0),
            Object::Stored => self.node()?.read(offset, buffer),
            Object::Directory => Err(EISDIR),
            Object::Text(text) => Ok(text.peek(offset as usize, buffer)),
            Object::Pipe(end) => end.read(buffer),
            Object::Device(device) => device.read(offset, buffer),
        }
    }

    /// May write only a part: when a pipe or the disk fills.
    pub fn write_at(&self, offset: u64, data: &[u8]) -> Result<usize> {
        let count = match &self.object {
            _ if data.is_empty() => 0,
            Object::Stored => self.node()?.write(offset, data)?,
            Object::Directory | Object::Text(_) => return Err(EBADF),
            Object::Pipe(end) => end.write(data)?,
            Object::Device(device) => device.write(offset, data)?,
        };
        if self.has(O_SYNC) && self.is_seekable() {
            self.sync()?;
        }
        Ok(count)
    }

    /// Writes at the file's own offset, and moves that on.
    pub fn write(&self, data: &[u8]) -> Result<usize> {
        require(self.is_writable(), EBADF)?;
        let offset = if self.has(O_APPEND) { self.size()? } else { self.offset.get() };
        let count = self.write_at(offset, data)?;
        self.offset.set(offset + count as u64);
        Ok(count)
    }

    pub fn sync(&self) -> Result {
        match &self.object {
            Object::Device(Device::Disk(part)) => part.flush(),
            Object::Pipe(_) => Err(EINVAL),
            _ => self.node()?.mount.sync(),
        }
    }

    /// poll(2)'s bits for what would not block.
    pub fn readiness(&self) -> u32 {
        match &self.object {
            Object::Pipe(end) => end.readiness(),
            Object::Device(Device::Console) if crate::dev::terminal::waiting() == 0 => POLLOUT,
            _ => POLLIN | POLLOUT,
        }
    }
}

impl Drop for File {
    fn drop(&mut self) {
        OPEN_FILES.fetch_sub(1, Relaxed);
        // As on Linux, what was written to a disk itself is safe after the last close.
        if self.is_writable() && matches!(self.object, Object::Device(Device::Disk(_))) {
            let _ = self.sync();
        }
    }
}
