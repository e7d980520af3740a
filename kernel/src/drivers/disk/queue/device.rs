//! What a driver with a queue must do.
//!
//! Virtio, AHCI and NVMe all work alike. The driver describes a request in memory, in a numbered
//! *slot*, and writes to a *doorbell* register. The device carries out its requests in any order,
//! and says which slots have ended.

use super::Ended;
use crate::drivers::disk::{Direction, Outcome};
use crate::drivers::dma::{Reach, Segment};
use crate::drivers::irq::Interrupt;
use alloc::vec::Vec;
use core::time::Duration;
use fsmod::Sector;

/// A set of slots, with a bit for each.
pub type Slots = u64;
pub const MOST_SLOTS: usize = Slots::BITS as usize;

/// What a device allows.
#[derive(Clone, Copy)]
pub struct Limits {
    pub slots: usize,
    /// The most segments in one request. At least 2.
    pub segments: usize,
    /// No segment may cross a multiple of this.
    pub boundary: u64,
    /// A request may go on elsewhere in memory only from the end of a page to the start of another.
    pub joins_only_pages: bool,
    pub reach: Reach,
    /// How long it may take to end one more read or write.
    pub time: Duration,
}

/// What a device is asked to do.
pub struct Request {
    /// Which of the device's disks is meant. Most have only number 0.
    pub unit: usize,
    /// `None` asks for a flush. No other request is in flight then.
    pub direction: Option<Direction>,
    pub first: Sector,
    pub bytes: usize,
    pub segments: Vec<Segment>,
}

/// A device with a queue of requests.
pub trait QueuedDevice: Send {
    fn limits(&self) -> Limits;

    /// The size of one of its disks, in sectors of 512 bytes.
    fn sectors(&self, unit: usize) -> u64;

    /// Whether it has a cache that a power cut would empty.
    fn needs_flush(&self) -> bool;

    fn interrupt(&self) -> Interrupt;

    /// Called before each transfer. Starts the device again, if it was stopped.
    fn restart(&mut self) -> Outcome;

    /// Describes a request in a free slot.
    fn submit(&mut self, slot: usize, request: &Request) -> Outcome;

    /// Tells the device of all that was submitted.
    fn ring_doorbell(&mut self);

    /// The requests that have ended since the last call. It does not wait.
    fn collect(&mut self) -> Ended;

    /// Called before a sleep. A driver may keep its device from interrupting until then.
    fn want_interrupt(&mut self) {}

    /// Has the device lower its interrupt, if it may have raised it.
    /// An error means that it has given up all its requests.
    fn acknowledge(&mut self) -> Outcome;

    /// Ends all requests, by force if need be. The device uses none of their buffers afterwards.
    fn stop(&mut self);

    /// Gets the device ready to lose its power.
    fn shut_down(&mut self) -> Outcome {
        Ok(())
    }
}
