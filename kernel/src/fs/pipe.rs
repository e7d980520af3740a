//! Pipes, plain and named: a bounded queue that counts its readers and writers.

use super::*;

const CAPACITY: usize = 64 << 10;
/// A write up to this long is never split, so it never mixes with another's.
const ATOMIC: usize = PIPE_BUF as usize;

#[derive(Default)]
struct Pipe {
    queue: RefCell<Pages>,
    readers: Side,
    writers: Side,
}

/// The readers or the writers. They sleep on this.
#[derive(Default)]
struct Side {
    open_now: Cell<usize>,
    ever_opened: Cell<usize>,
}

impl Side {
    fn is_open(&self) -> bool {
        self.open_now.get() > 0
    }

    fn sleep(&self, reason: &'static str) -> Result {
        thread::sleep_interruptibly(Channel::of(self), reason, NEVER)
    }

    fn wakeup(&self) {
        thread::wakeup(Channel::of(self));
        thread::wakeup(Channel::ANY_FILE);
    }
}

/// The named pipes that are open.
static NAMED: Global<Vec<(NodeId, Weak<Pipe>)>> = Global::new(Vec::new());

pub struct PipeEnd {
    pipe: Rc<Pipe>,
    reads: bool,
    writes: bool,
    /// How many writers had come and gone before this end was opened.
    earlier_writers: usize,
}

impl PipeEnd {
    /// A new pipe's reading and writing end.
    pub fn pair() -> [Self; 2] {
        let pipe = Rc::default();
        [O_RDONLY, O_WRONLY].map(|flags| Self::attach(Rc::clone(&pipe), flags))
    }

    /// Opens a named pipe, and sleeps until its other end has been open too, if only for a moment.
    pub fn named(node: NodeId, flags: u32) -> Result<Self> {
        NAMED.lock().retain(|(_, pipe)| pipe.strong_count() > 0);
        let open = NAMED.lock().iter().find(|row| row.0 == node).and_then(|row| row.1.upgrade());
        let pipe = open.clone().unwrap_or_default();
        if open.is_none() {
            NAMED.lock().push((node, Rc::downgrade(&pipe)));
        }
        let writes_at_once = flags & (O_ACCMODE | O_NONBLOCK) == O_WRONLY | O_NONBLOCK;
        require(!writes_at_once || pipe.readers.is_open(), ENXIO)?;
        let end = Self::attach(pipe.clone(), flags);
        let Pipe { readers, writers, .. } = &*pipe;
        let (own, other) = if end.reads { (readers, writers) } else { (writers, readers) };
        let opened_before = other.ever_opened.clone();
        while flags & O_NONBLOCK == 0 && !other.is_open() && other.ever_opened == opened_before {
            own.sleep("pipe open")?;
        }
        Ok(end)
    }

    fn attach(pipe: Rc<Pipe>, flags: u32) -> Self {
        let (reads, writes) = (flags & O_ACCMODE != O_WRONLY, flags & O_ACCMODE != O_RDONLY);
        let earlier_writers = pipe.writers.ever_opened.get() - pipe.writers.open_now.get();
        for (side, joins) in [(&pipe.readers, reads), (&pipe.writers, writes)] {
            side.open_now.update(|count| count + usize::from(joins));
            side.ever_opened.update(|count| count + usize::from(joins));
            side.wakeup();
        }
        Self { pipe, reads, writes, earlier_writers }
    }

    pub fn waiting(&self) -> usize {
        self.pipe.queue.borrow().len()
    }

    /// Sleeps until there are bytes, and says how many. With no writer left, that may be 0.
    pub fn wait_for_bytes(&self, may_sleep: bool) -> Result<usize> {
        while self.waiting() == 0 && self.pipe.writers.is_open() {
            require(may_sleep, EAGAIN)?;
            self.pipe.readers.sleep("pipe read")?;
        }
        Ok(self.waiting())
    }

    pub fn read(&self, buffer: &mut [u8]) -> Result<usize> {
        self.wait_for_bytes(false)?;
        self.pipe.writers.wakeup();
        Ok(self.pipe.queue.borrow_mut().pop(buffer))
    }

    /// Sleeps until a write of this length can begin, and says how much room there is.
    pub fn wait_for_room(&self, length: usize, may_sleep: bool) -> Result<usize> {
        while CAPACITY - self.waiting() < length.min(ATOMIC) && self.pipe.readers.is_open() {
            require(may_sleep, EAGAIN)?;
            self.pipe.writers.sleep("pipe write")?;
        }
        require(self.pipe.readers.is_open(), EPIPE).map(|()| CAPACITY - self.waiting())
    }

    pub fn write(&self, data: &[u8]) -> Result<usize> {
        let count = data.len().min(self.wait_for_room(data.len(), false)?);
        self.pipe.readers.wakeup();
        self.pipe.queue.borrow_mut().push(&data[..count]).map(|()| count)
    }

    pub fn readiness(&self) -> u32 {
        let Pipe { readers, writers, .. } = &*self.pipe;
        let had_writer = writers.ever_opened.get() > self.earlier_writers;
        let conditions = [
            (POLLIN | POLLRDNORM, self.reads && self.waiting() > 0),
            (POLLHUP, self.reads && !writers.is_open() && had_writer),
            (POLLOUT | POLLWRNORM, self.writes && CAPACITY - self.waiting() >= ATOMIC),
            (POLLERR, self.writes && !readers.is_open()),
        ];
        conditions.into_iter().filter(|&(_, holds)| holds).map(|(bit, _)| bit).sum()
    }
}

impl Drop for PipeEnd {
    fn drop(&mut self) {
        let Pipe { readers, writers, .. } = &*self.pipe;
        for (side, leaves) in [(readers, self.reads), (writers, self.writes)] {
            side.open_now.update(|count| count - usize::from(leaves));
            side.wakeup();
        }
    }
}
