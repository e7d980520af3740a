//! A disk on a queue, as a block device. Several may share one queue, and then take turns.
//!
//! A call returns when all its requests have ended. Only `start` leaves them in flight, for
//! read-ahead and write-behind. Whoever wants the queue next waits for those first.

use super::QueuedDevice;
use super::slots::{InFlight, Piece};
use crate::drivers::disk::{Description, Direction, Disk, Outcome};
use crate::global::Global;
use crate::thread::SleepLock;
use alloc::{boxed::Box, sync::Arc, vec::Vec};
use fsmod::{BlockDevice, Pending, Sector, Transfer};

/// Every queue, for [`shut_down`].
static QUEUES: Global<Vec<Queue>> = Global::new(Vec::new());

/// Gets the devices ready to lose their power. A drive that loses it unwarned
/// parks its heads roughly, or has to rebuild its tables at the next start.
pub fn shut_down() {
    let queues = core::mem::take(&mut *QUEUES.lock());
    for queue in queues {
        if let Err(error) = queue.0.lock().idle().device.shut_down() {
            crate::log!("a disk did not shut down: {error}");
        }
    }
}

/// A device's queue, which its disks share.
#[derive(Clone)]
pub struct Queue(Arc<SleepLock<State>>);

struct State {
    requests: InFlight,
    /// The transfer that `start` left in flight. Its memory stays here until it has ended.
    started: Option<(Transfer, Outcome, Finished)>,
}

/// Where a transfer is put when it has ended.
type Finished = Arc<Global<Option<(Transfer, Outcome)>>>;

impl State {
    /// Waits until nothing is in flight.
    fn idle(&mut self) -> &mut InFlight {
        if let Some((transfer, submitted, finished)) = self.started.take() {
            let ended = self.requests.wait_until_only(0);
            *finished.lock() = Some((transfer, submitted.and(ended)));
        }
        &mut self.requests
    }
}

impl Queue {
    pub fn new(device: Box<dyn QueuedDevice>) -> Self {
        let state = State { requests: InFlight::new(device), started: None };
        let queue = Self(Arc::new(SleepLock::new("disk queue", state)));
        QUEUES.lock().push(queue.clone());
        queue
    }

    /// One of the device's disks.
    pub fn disk(&self, unit: usize, description: Description) -> Disk {
        let device = &self.0.lock().requests.device;
        let (sectors, largest_request) = (device.sectors(unit), description.largest_request);
        let unit = Unit { queue: self.clone(), unit, sectors, largest_request };
        Disk::around(Box::new(unit), device.limits().reach, description)
    }
}

struct Unit {
    queue: Queue,
    unit: usize,
    sectors: u64,
    largest_request: usize,
}

type Pieces<'a> = &'a mut dyn Iterator<Item = Piece>;

impl Unit {
    fn submit(&self, requests: &mut InFlight, direction: Direction, pieces: Pieces) -> Outcome {
        requests.begin(self.unit, Some(direction))?;
        requests.submit_all(pieces, self.largest_request)
    }

    fn transfer(&mut self, direction: Direction, pieces: Pieces) -> Outcome {
        let mut state = self.queue.0.lock();
        let requests = state.idle();
        let submitted = self.submit(requests, direction, pieces);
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

    fn start(&mut self, mut transfer: Transfer) -> Pending {
        let (queue, finished) = (self.queue.clone(), Arc::new(Global::new(None)));
        let mut state = self.queue.0.lock();
        let direction = if transfer.writes { Direction::Write } else { Direction::Read };
        let mut pieces = transfer.buffers().map(|(first, to)| (first, (&raw mut *to).cast_const()));
        let submitted = self.submit(state.idle(), direction, &mut pieces);
        drop(pieces);
        state.requests.ring_doorbell();
        state.started = Some((transfer, submitted, finished.clone()));
        Box::new(move || {
            if finished.lock().is_none() {
                queue.0.lock().idle();
            }
            finished.lock().take().expect("the queue has been idle since the start")
        })
    }

    fn flush(&mut self) -> Outcome {
        let mut state = self.queue.0.lock();
        let requests = state.idle();
        if !requests.device.needs_flush() {
            return Ok(());
        }
        requests.begin(self.unit, None)?;
        requests.submit_next()?;
        requests.wait_until_only(0)
    }
}
