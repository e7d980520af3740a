//! A split virtqueue (virtio 1.x, section 2.7): three tables shared with the device.
//!
//! Descriptors name buffers and link them into chains. We add a chain to the
//! available ring, and the device adds it to the used ring when it is done.
//! With one chain in flight, every chain can start at descriptor 0.

use crate::drivers::disk::Direction;
use crate::drivers::dma::{Segment, Shared, element};
use core::sync::atomic::{Ordering, fence};
use fsmod::DeviceError;
use volatile::map_field;
use x86_64::PhysAddr;

/// As many descriptors as fit in a page.
const LARGEST: usize = 256;

const HAS_NEXT: u16 = 1 << 0;
const DEVICE_WRITES: u16 = 1 << 1;

#[derive(Clone, Copy)]
#[repr(C)]
struct Descriptor {
    address: u64,
    length: u32,
    flags: u16,
    next: u16,
}

#[repr(C)]
struct Ring<Entry> {
    flags: u16,
    /// How many entries were ever added, modulo 65536.
    count: u16,
    entries: [Entry; LARGEST],
}

pub struct Queue {
    descriptors: Shared<[Descriptor; LARGEST]>,
    /// Each entry is a chain's first descriptor, so they all stay 0.
    available: Shared<Ring<u16>>,
    /// Each entry is a chain, and how many bytes the device wrote to it.
    used: Shared<Ring<[u32; 2]>>,
    size: usize,
    offered: u16,
}

impl Queue {
    pub fn new() -> Result<Self, DeviceError> {
        // SAFETY: the three tables are made of integers.
        let (descriptors, available, used) =
            unsafe { (Shared::allocate()?, Shared::allocate()?, Shared::allocate()?) };
        Ok(Self { descriptors, available, used, size: 0, offered: 0 })
    }

    /// Empties the queue for a device that was just reset, and takes at most `limit` descriptors.
    pub fn reset(&mut self, limit: u16) {
        let (available, used) = (self.available.get(), self.used.get());
        map_field!(available.count).write(0);
        map_field!(used.count).write(0);
        self.offered = 0;
        self.size = LARGEST.min(limit.into());
    }

    /// How many descriptors there are.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Where the descriptors, the available ring and the used ring are.
    pub fn addresses(&self) -> [PhysAddr; 3] {
        [self.descriptors.physical(), self.available.physical(), self.used.physical()]
    }

    /// Makes a chain available. The last one must have been answered.
    pub fn offer(&mut self, chain: impl Iterator<Item = (Segment, Direction)>) {
        let mut chain = chain.enumerate().peekable();
        while let Some((index, (segment, direction))) = chain.next() {
            let link = if chain.peek().is_some() { HAS_NEXT } else { 0 };
            let access = if direction == Direction::Read { DEVICE_WRITES } else { 0 };
            element(self.descriptors.get(), index).write(Descriptor {
                address: segment.start.as_u64(),
                length: segment.length,
                flags: link | access,
                next: index as u16 + 1,
            });
        }
        self.offered = self.offered.wrapping_add(1);
        // The device must see the chain before the count, and the count before it is notified.
        fence(Ordering::SeqCst);
        let available = self.available.get();
        map_field!(available.count).write(self.offered);
        fence(Ordering::SeqCst);
    }

    /// Whether the device is done with the chain, so that its buffers may be read.
    pub fn is_answered(&self) -> bool {
        let used = self.used.get();
        let answered = map_field!(used.count).read() == self.offered;
        fence(Ordering::Acquire);
        answered
    }

    /// How many bytes the device wrote in its answer.
    pub fn answer_length(&self) -> usize {
        let (used, last) = (self.used.get(), usize::from(self.offered.wrapping_sub(1)));
        let [_chain, length] = element(map_field!(used.entries), last % self.size).read();
        length as usize
    }
}
