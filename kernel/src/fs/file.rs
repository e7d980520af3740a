//! An open file: what `open` makes, and `dup` and `fork` share. It has the offset.
//!
//! A transfer has two steps. First `wait_to_read` or `wait_to_write` sleeps, perhaps for
//! ever. Then `read` or `write` copies, and waits for a disk at most. So the program's
//! buffer need not be pinned during the long wait.

use super::{locks::Owner, *};

const MAX_OPEN_FILES: u64 = 2048;
static OPEN_FILES: AtomicU64 = AtomicU64::new(0);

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
    /// Held while the offset is in use, so that two transfers do not begin at the same one.
    pub offset_lock: SleepLock<()>,
}

impl File {
    /// The most bytes in one step of a transfer. Other threads can run between the steps.
    pub const STEP: usize = 1 << 20;
    const CONSOLE_STEP: usize = 1 << 10;

    pub fn new(object: Object, node: Option<Held>, flags: u32) -> Result<Rc<Self>> {
        require(OPEN_FILES.load(Relaxed) < MAX_OPEN_FILES, ENFILE)?;
        OPEN_FILES.fetch_add(1, Relaxed);
        let flags = Cell::new(flags & (O_ACCMODE | O_APPEND | O_NONBLOCK | O_SYNC));
        let (offset, offset_lock) = (Cell::new(0), SleepLock::new("file offset", ()));
        Ok(Rc::new(Self { object, node, flags, offset, offset_lock }))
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

    pub fn is_seekable(&self) -> bool {
        !matches!(self.object, Object::Pipe(_) | Object::Device(Device::Console | Device::Runner))
    }

    pub fn status(&self) -> Result<Status> {
        let is_pipe = matches!(self.object, Object::Pipe(_) | Object::Device(Device::Runner));
        let kind = if is_pipe { Kind::Fifo } else { Kind::CharDevice };
        self.node().map_or_else(|_| Ok(made_up_status(kind, 0o600)), Node::status)
    }

    pub fn size(&self) -> Result<u64> {
        match &self.object {
            Object::Text(text) => Ok(text.len() as u64),
            Object::Device(Device::Disk(part)) => Ok(part.bytes()),
            _ => Ok(self.status()?.size),
        }
    }

    /// Sleeps until there is something to read, and gives the most that there can be.
    pub fn wait_to_read(&self, position: Option<u64>) -> Result<usize> {
        let may_sleep = !self.has(O_NONBLOCK);
        match &self.object {
            Object::Stored | Object::Text(_) => {
                let left = self.size()?.saturating_sub(position.unwrap_or(self.offset.get()));
                Ok(Self::STEP.min(left as usize))
            }
            Object::Directory => Err(EISDIR),
            Object::Pipe(end) => end.wait_for_bytes(may_sleep),
            Object::Device(Device::Console) if may_sleep => terminal::wait_for_input(),
            Object::Device(_) => Ok(Self::STEP),
        }
    }

    /// Reads at `position`, or else at the file's own offset, which it moves on.
    pub fn read(&self, position: Option<u64>, buffer: &mut [u8]) -> Result<usize> {
        let own_offset = position.is_none().then(|| self.offset_lock.lock());
        let offset = position.unwrap_or(self.offset.get());
        let count = match &self.object {
            Object::Stored => self.node()?.read(offset, buffer)?,
            Object::Directory => return Err(EISDIR),
            Object::Text(text) => text.peek(offset as usize, buffer),
            Object::Pipe(end) => end.read(buffer)?,
            Object::Device(device) => device.read(offset, buffer)?,
        };
        if own_offset.is_some() {
            self.offset.set(offset + count as u64);
        }
        Ok(count)
    }

    /// Sleeps until a write of this length can begin, and gives the most to write in one step.
    pub fn wait_to_write(&self, length: usize) -> Result<usize> {
        match &self.object {
            Object::Stored => self.node()?.mount.disk()?.make_room().map(|()| Self::STEP),
            Object::Pipe(end) => end.wait_for_room(length, !self.has(O_NONBLOCK)),
            Object::Device(Device::Console | Device::Runner) => Ok(Self::CONSOLE_STEP),
            _ => Ok(Self::STEP),
        }
    }

    /// May write only a part: when a pipe or the disk fills.
    pub fn write(&self, position: Option<u64>, data: &[u8], who: &Credentials) -> Result<usize> {
        let own_offset = position.is_none().then(|| self.offset_lock.lock());
        let appends = position.is_none() && self.has(O_APPEND) && self.is_seekable();
        let offset = if appends { self.size()? } else { position.unwrap_or(self.offset.get()) };
        let count = match &self.object {
            Object::Stored => self.node()?.write(offset, data, who)?,
            Object::Directory | Object::Text(_) => return Err(EBADF),
            Object::Pipe(end) => end.write(data)?,
            Object::Device(device) => device.write(offset, data)?,
        };
        if own_offset.is_some() {
            self.offset.set(offset + count as u64);
        }
        Ok(count)
    }

    pub fn sync(&self) -> Result {
        match &self.object {
            Object::Device(Device::Disk(part)) => Ok(part.open().flush()?),
            Object::Pipe(_) => Err(EINVAL),
            _ => self.node()?.mount.disk().map_or(Ok(()), |disk| disk.sync_by(Volume::fsync)),
        }
    }

    /// poll(2)'s bits for what would not block.
    pub fn readiness(&self) -> u32 {
        match &self.object {
            Object::Pipe(end) => end.readiness(),
            Object::Device(Device::Console) if terminal::waiting() == 0 => POLLOUT | POLLWRNORM,
            _ => POLLIN | POLLRDNORM | POLLOUT | POLLWRNORM,
        }
    }
}

impl Drop for File {
    fn drop(&mut self) {
        OPEN_FILES.fetch_sub(1, Relaxed);
        locks::remove(|lock| lock.owner == Owner::OpenFile(self));
        // As on Linux, what was written to a disk itself is safe after the last close. This sleeps.
        if self.is_writable() && matches!(self.object, Object::Device(Device::Disk(_))) {
            let _ = self.sync();
        }
    }
}
