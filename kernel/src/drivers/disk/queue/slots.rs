//! Turns pieces of memory into requests that a device can take, submits them, and waits for them.

use super::{Ended, Limits, QueuedDevice, Request, Slots};
use crate::drivers::disk::{Direction, Outcome, after};
use crate::drivers::dma::{self, PAGE_SIZE, Segment};
use crate::{drivers::irq, thread};
use alloc::{boxed::Box, vec::Vec};
use core::time::Duration;
use fsmod::{DeviceError, Sector};

/// A fast disk answers within this time, even a flush. Polling saves the interrupt and the halt.
const POLL_LIMIT: Duration = Duration::from_millis(2);
/// The standards set a flush no limit, and ATA's warns that it may pass half a minute.
const FLUSH_LIMIT: Duration = Duration::from_secs(60);

/// A device, and the requests that it has.
pub struct InFlight {
    pub device: Box<dyn QueuedDevice>,
    limits: Limits,
    /// The slots whose requests have not ended.
    busy: Slots,
    /// The device has not been told of some of them.
    unrung: bool,
    /// The request that is being put together.
    next: Request,
}

/// A buffer, and its place on the disk.
pub type Piece = (Sector, *const [u8]);

impl InFlight {
    pub fn new(device: Box<dyn QueuedDevice>) -> Self {
        let next =
            Request { unit: 0, direction: None, first: Sector(0), bytes: 0, segments: Vec::new() };
        Self { limits: device.limits(), device, busy: 0, unrung: false, next }
    }

    /// Gets ready for requests of one kind. None may be in flight.
    pub fn begin(&mut self, unit: usize, direction: Option<Direction>) -> Outcome {
        self.device.restart()?;
        self.limits = self.device.limits();
        (self.next.unit, self.next.direction, self.next.bytes) = (unit, direction, 0);
        self.next.segments.clear();
        Ok(())
    }

    /// Submits requests for all the pieces. Adjacent ones share a request, and a large one takes several.
    pub fn submit_all(
        &mut self,
        pieces: &mut dyn Iterator<Item = Piece>,
        largest: usize,
    ) -> Outcome {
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
    pub fn submit_next(&mut self) -> Outcome {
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

    pub fn ring_doorbell(&mut self) {
        if core::mem::take(&mut self.unrung) {
            self.device.ring_doorbell();
        }
    }

    /// Waits until at most so many requests are in flight. Fails if one that ended did.
    pub fn wait_until_only(&mut self, in_flight: usize) -> Outcome {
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
