//! Pipes, plain and named: a bounded queue that counts its readers and writers.

use super::NodeId;
use crate::error::{ENXIO, EPIPE, Error::Blocked, Result, require};
use crate::process::{Event, wakeup};
use crate::{global::Global, memory::Pages};
use alloc::rc::{Rc, Weak};
use alloc::vec::Vec;
use core::cell::RefCell;
use linux_raw_sys::general::*;

pub const CAPACITY: usize = 64 << 10;
/// A write up to this long is never split, so it never mixes with another's.
const ATOMIC: usize = PIPE_BUF as usize;

#[derive(Default)]
struct Pipe {
    queue: Pages,
    readers: usize,
    writers: usize,
    /// A reader and a writer have had it open together, if only for a moment.
    met: bool,
}

/// The named pipes that are open.
static NAMED: Global<Vec<(NodeId, Weak<RefCell<Pipe>>)>> = Global::new(Vec::new());

pub struct PipeEnd {
    pipe: Rc<RefCell<Pipe>>,
    reads: bool,
    writes: bool,
}

impl PipeEnd {
    /// A new pipe's reading and writing end.
    pub fn pair() -> [Self; 2] {
        let pipe = Rc::default();
        [O_RDONLY, O_WRONLY].map(|flags| Self::attach(Rc::clone(&pipe), flags))
    }

    pub fn named(node: NodeId, flags: u32) -> Result<Self> {
        let mut named = NAMED.lock();
        named.retain(|(_, pipe)| pipe.strong_count() > 0);
        let open = named.iter().find(|(id, _)| *id == node).and_then(|(_, pipe)| pipe.upgrade());
        let pipe = open.unwrap_or_else(|| {
            let pipe = Rc::default();
            named.push((node, Rc::downgrade(&pipe)));
            pipe
        });
        let hasty_writer = flags & (O_ACCMODE | O_NONBLOCK) == O_WRONLY | O_NONBLOCK;
        require(!hasty_writer || pipe.borrow().readers > 0, ENXIO)?;
        wakeup(Event::PIPE);
        Ok(Self::attach(pipe, flags))
    }

    fn attach(shared: Rc<RefCell<Pipe>>, flags: u32) -> Self {
        let (reads, writes) = (flags & O_ACCMODE != O_WRONLY, flags & O_ACCMODE != O_RDONLY);
        let mut pipe = shared.borrow_mut();
        pipe.readers += usize::from(reads);
        pipe.writers += usize::from(writes);
        pipe.met = pipe.readers > 0 && pipe.writers > 0;
        drop(pipe);
        Self { pipe: shared, reads, writes }
    }

    pub fn has_met_other_end(&self) -> bool {
        self.pipe.borrow().met
    }

    pub fn waiting(&self) -> usize {
        self.pipe.borrow().queue.len()
    }

    pub fn read(&self, buffer: &mut [u8]) -> Result<usize> {
        let mut pipe = self.pipe.borrow_mut();
        require(pipe.queue.len() > 0 || pipe.writers == 0, Blocked(Event::PIPE))?;
        wakeup(Event::PIPE);
        Ok(pipe.queue.pop(buffer))
    }

    pub fn write(&self, data: &[u8]) -> Result<usize> {
        let mut pipe = self.pipe.borrow_mut();
        require(pipe.readers > 0, EPIPE)?;
        let count = data.len().min(CAPACITY - pipe.queue.len());
        require(count >= data.len().min(ATOMIC), Blocked(Event::PIPE))?;
        pipe.queue.push(&data[..count])?;
        wakeup(Event::PIPE);
        Ok(count)
    }

    pub fn readiness(&self) -> u32 {
        let pipe = self.pipe.borrow();
        let conditions = [
            (POLLIN, self.reads && pipe.queue.len() > 0),
            (POLLHUP, self.reads && pipe.writers == 0 && pipe.met),
            (POLLOUT, self.writes && CAPACITY - pipe.queue.len() >= ATOMIC),
            (POLLERR, self.writes && pipe.readers == 0),
        ];
        conditions.into_iter().filter(|&(_, holds)| holds).map(|(bit, _)| bit).sum()
    }
}

impl Drop for PipeEnd {
    fn drop(&mut self) {
        let mut pipe = self.pipe.borrow_mut();
        pipe.readers -= usize::from(self.reads);
        pipe.writers -= usize::from(self.writes);
        wakeup(Event::PIPE);
    }
}
