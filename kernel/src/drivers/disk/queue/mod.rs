//! A disk on a device with a queue: it submits a transfer's requests, and waits until all have ended.
//!
//! The driver implements [`QueuedDevice`]. Several disks may share one queue, and then take turns.

mod background;
mod device;

pub use device::{Limits, MOST_SLOTS, QueuedDevice, Request, Slots};

use super::{Description, Direction, Disk, Outcome, after};
use crate::drivers::dma::{self, PAGE_SIZE, Segment};
use crate::thread::{self, SleepGuard, SleepLock};
use crate::{drivers::irq, global::Global};
use alloc::{boxed::Box, sync::Arc, vec::Vec};
use core::time::Duration;
use fsmod::{BlockDevice, DeviceError, Pending, Sector, Transfer};

/// A fast disk answers within this time, even a flush. Polling saves the interrupt and the halt.
const POLL_LIMIT: Duration = Duration::from_millis(2);
/// The standards set a flush no limit, and ATA's warns that it may pass half a minute.
const FLUSH_LIMIT: Duration = Duration::from_secs(60);

/// Every queue, for [`shut_down`].
static QUEUES: Global<Vec<Queue>> = Global::new(Vec::new());

/// Gets the devices ready to lose their power. A drive that loses it unwarned
/// parks its heads roughly, or has to rebuild its tables at the next start.
pub fn shut_down() {
    let queues = core::mem::take(&mut *QUEUES.lock());
    for queue in queues {
        if let Err(error) = queue.lock_idle().device.shut_down() {
            crate::log!("a disk did not shut down: {error}");
        }
    }
}

/// A device's queue, which its disks share.
#[derive(Clone)]
pub struct Queue(Arc<SleepLock<InFlight>>);

impl Queue {
    pub fn new(device: Box<dyn QueuedDevice>) -> Self {
        let queue = Self(Arc::new(SleepLock::new("disk queue", InFlight::new(device))));
        QUEUES.lock().push(queue.clone());
        queue
    }

    /// One of the device's disks.
    pub fn disk(&self, unit: usize, description: Description) -> Disk {
        let device = &self.0.lock().device;
        let (sectors, largest_request) = (device.sectors(unit), description.largest_request);
        let unit = Unit { queue: self.clone(), unit, sectors, largest_request };
        Disk::around(Box::new(unit), device.limits().reach, description)
    }

    /// Locks the queue, and waits until nothing is in flight.
    fn lock_idle(&self) -> SleepGuard<'_, InFlight> {
        let mut requests = self.0.lock();
        if let Some(started) = requests.started.take() {
            started.finish(&mut requests);
        }
        requests
    }
}

/// One disk on a queue.
struct Unit {
    queue: Queue,
    unit: usize,
    sectors: u64,
    largest_request: usize,
}

/// A buffer, and its place on the disk.
type Piece = (Sector, *const [u8]);
type Pieces<'a> = &'a mut dyn Iterator<Item = Piece>;

impl Unit {
    fn transfer(&mut self, direction: Direction, pieces: Pieces) -> Outcome {
        let mut requests = self.queue.lock_idle();
        let submitted = requests.submit_all(self, direction, pieces);
        // Even after an error, the buffers are the device's until all has ended.
        let ended = requests.wait_until_only(0);
        self.sectors = requests.device.sectors(self.unit);
        submitted.and(ended)
    }
}

impl BlockDevice for Unit {
    fn sectors(&self) -> u64 {
        self.sectors
    }

    fn read(&mut self, first: Sector, buffer: &mut [u8]) -> Outcome {
        self.read_many(&mut [(first, buffer)])
    }

    fn write(&mut self, first: Sector, data: &[u8]) -> Outcome {
        self.write_many(&[(first, data)])
    }

    fn read_many(&mut self, pieces: &mut [(Sector, &mut [u8])]) -> Outcome {
        let mut pieces =
            pieces.iter_mut().map(|(first, to)| (*first, (&raw mut **to).cast_const()));
        self.transfer(Direction::Read, &mut pieces)
    }

    fn write_many(&mut self, pieces: &[(Sector, &[u8])]) -> Outcome {
        let mut pieces = pieces.iter().map(|&(first, data)| (first, &raw const *data));
        self.transfer(Direction::Write, &mut pieces)
    }

    fn can_start(&self) -> bool {
        true
    }

    fn start(&mut self, transfer: Transfer) -> Pending {
        background::start(self, transfer)
    }

    fn flush(&mut self) -> Outcome {
        let mut requests = self.queue.lock_idle();
        if !requests.device.needs_flush() {
            return Ok(());
        }
        requests.begin(self.unit, None)?;
        requests.submit_next()?;
        requests.wait_until_only(0)
    }
}

/// A device, and the requests that it has.
struct InFlight {
    device: Box<dyn QueuedDevice>,
    limits: Limits,
    /// The slots whose requests have not ended.
    busy: Slots,
    /// The device has not been told of some of them.
    unrung: bool,
    /// The request that is being put together.
    next: Request,
    started: Option<background::Started>,
}

impl InFlight {
    fn new(device: Box<dyn QueuedDevice>) -> Self {
        let next =
            Request { unit: 0, direction: None, first: Sector(0), bytes: 0, segments: Vec::new() };
        Self { limits: device.limits(), device, busy: 0, unrung: false, next, started: None }
    }

    /// Gets ready for requests of one kind. None may be in flight.
    fn begin(&mut self, unit: usize, direction: Option<Direction>) -> Outcome {
        self.device.restart()?;
        self.limits = self.device.limits();
        (self.next.unit, self.next.direction, self.next.bytes) = (unit, direction, 0);
        self.next.segments.clear();
        Ok(())
    }

    /// Submits requests for all the pieces. Adjacent ones share a request, and a large one takes several.
    fn submit_all(&mut self, disk: &Unit, direction: Direction, pieces: Pieces) -> Outcome {
        self.begin(disk.unit, Some(direction))?;
        let largest = disk.largest_request;
        // A buffer that starts in the middle of a page touches one page more.
        let step = largest.min((self.limits.segments - 1) * PAGE_SIZE);
        for (first, buffer) in pieces {
            for done in (0..buffer.len()).step_by(step) {
                let (first, bytes) = (after(first, done), step.min(buffer.len() - done));
                let start = buffer.cast::<u8>().wrapping_add(done);
                let part = core::ptr::slice_from_raw_parts(start, bytes);
                if self.next.bytes > 0 && !self.can_join((first, part), largest) {
                    self.submit_next()?;
                }
                if self.next.bytes == 0 {
                    self.next.first = first;
                }
                dma::add_segments(&mut self.next.segments, part, self.limits.boundary)?;
                self.next.bytes += bytes;
            }
        }
        if self.next.bytes > 0 { self.submit_next() } else { Ok(()) }
    }

    /// Whether the request that is being put together can also take this piece.
    fn can_join(&self, (first, buffer): Piece, largest: usize) -> bool {
        let (next, offset) = (&self.next, buffer.addr() % PAGE_SIZE);
        let ends_page = |segment: &Segment| segment.end().is_aligned(PAGE_SIZE as u64);
        let pages = (offset + buffer.len()).div_ceil(PAGE_SIZE);
        after(next.first, next.bytes) == first
            && next.bytes + buffer.len() <= largest
            && next.segments.len() + pages <= self.limits.segments
            && (!self.limits.joins_only_pages
                || offset == 0 && next.segments.last().is_some_and(ends_page))
    }

    /// Submits the request that was put together, as soon as a slot is free.
    fn submit_next(&mut self) -> Outcome {
        if self.busy.count_ones() as usize == self.limits.slots {
            // Waiting for half of them keeps the device busy, with one doorbell for many requests.
            self.wait_until_only(self.limits.slots / 2)?;
            thread::yield_if_due();
        }
        let slot = self.busy.trailing_ones() as usize;
        self.device.submit(slot, &self.next)?;
        (self.busy, self.unrung, self.next.bytes) = (self.busy | 1 << slot, true, 0);
        self.next.segments.clear();
        Ok(())
    }

    fn ring_doorbell(&mut self) {
        if core::mem::take(&mut self.unrung) {
            self.device.ring_doorbell();
        }
    }

    /// Waits until at most so many requests are in flight. Fails if one that ended did.
    fn wait_until_only(&mut self, in_flight: usize) -> Outcome {
        self.ring_doorbell();
        let limit = if self.next.direction.is_some() { self.limits.time } else { FLUSH_LIMIT };
        let mut outcome = Ok(());
        while self.busy.count_ones() as usize > in_flight {
            let all_fail = |error| Ended { slots: Slots::MAX, outcome: Err(error) };
            let ended = wait(&mut *self.device, limit).unwrap_or_else(all_fail);
            self.busy &= !ended.slots;
            outcome = outcome.and(ended.outcome);
        }
        outcome
    }
}

/// Requests that have ended, and the error of one of them if any failed.
pub struct Ended {
    pub slots: Slots,
    pub outcome: Outcome,
}

impl Ended {
    pub const NONE: Self = Self { slots: 0, outcome: Ok(()) };

    /// A slot that we never gave out is ignored.
    pub fn add(&mut self, slot: usize, outcome: Outcome) {
        self.slots |= Slots::unbounded_shl(1, slot as u32);
        if self.outcome.is_ok() {
            self.outcome = outcome;
        }
    }
}

/// Waits until at least one request has ended. After an error the device is stopped.
pub fn wait(device: &mut dyn QueuedDevice, limit: Duration) -> Outcome<Ended> {
    let (mut ended, mut health) = (Ended::NONE, Ok(()));
    // Polling would keep a ready thread waiting, and would hide the sleep from a trace.
    let mut may_stop = || {
        ended = device.collect();
        ended.slots != 0 || !thread::is_alone() || thread::trace::is_on()
    };
    irq::poll(POLL_LIMIT, &mut may_stop, &thread::take_interrupts);
    if ended.slots == 0 {
        device.want_interrupt();
    }
    let in_time = device.interrupt().sleep_until(limit, || {
        health = device.acknowledge();
        if health.is_ok() && ended.slots == 0 {
            ended = device.collect();
        }
        health.is_err() || ended.slots != 0
    });
    let outcome = if in_time { health } else { Err(DeviceError::TimedOut) };
    outcome.map(|()| ended).inspect_err(|_| device.stop())
}
