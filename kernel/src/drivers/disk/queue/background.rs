//! The transfer that stays in flight while the program runs, for read-ahead and write-behind.
//!
//! Whoever wants the queue next waits for it first. This only adds speed. A first reader can skip it.

use super::{InFlight, Unit};
use crate::drivers::disk::{Direction, Outcome};
use crate::global::Global;
use alloc::{boxed::Box, sync::Arc};
use fsmod::{Pending, Transfer};

/// A transfer in flight. Its memory stays here until it has ended.
pub struct Started {
    transfer: Transfer,
    submitted: Outcome,
    /// Where it is put then.
    finished: Arc<Global<Option<(Transfer, Outcome)>>>,
}

impl Started {
    /// Waits until it has ended.
    pub(super) fn finish(self, requests: &mut InFlight) {
        let ended = requests.wait_until_only(0);
        *self.finished.lock() = Some((self.transfer, self.submitted.and(ended)));
    }
}

/// Submits a transfer, and does not wait for it.
pub(super) fn start(disk: &Unit, mut transfer: Transfer) -> Pending {
    let (queue, finished) = (disk.queue.clone(), Arc::new(Global::new(None)));
    let mut requests = disk.queue.lock_idle();
    let direction = if transfer.writes { Direction::Write } else { Direction::Read };
    let submitted = {
        let mut pieces = transfer.buffers().map(|(first, to)| (first, (&raw mut *to).cast_const()));
        requests.submit_all(disk, direction, &mut pieces)
    };
    requests.ring_doorbell();
    requests.started = Some(Started { transfer, submitted, finished: finished.clone() });
    Box::new(move || {
        if finished.lock().is_none() {
            queue.lock_idle();
        }
        finished.lock().take().expect("the queue has been idle since the start")
    })
}
