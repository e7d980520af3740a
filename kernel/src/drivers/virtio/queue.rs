//! A split virtqueue (virtio 1.x, section 2.7): three tables shared with the device.
//!
//! Descriptors name buffers and link them into chains. We add a chain to the
//! available ring, and the device adds it to the used ring when it is done.
//!
//! Slot n has descriptor n, which is *indirect*: it names a table that holds the slot's chain.
//! A device that knows no such descriptors gets one chain at a time, in the main table.

use crate::drivers::disk::{Direction, Outcome};
use crate::drivers::dma::{Segment, Shared, SlotPages, element};
use core::sync::atomic::{Ordering, fence};
use volatile::{VolatilePtr, map_field};
use x86_64::PhysAddr;

/// As many descriptors as fit in a page.
const LARGEST: usize = 256;

const HAS_NEXT: u16 = 1 << 0;
const DEVICE_WRITES: u16 = 1 << 1;
const INDIRECT: u16 = 1 << 2;
/// A flag of the available ring.
const NO_INTERRUPT: u16 = 1 << 0;

#[derive(Clone, Copy)]
#[repr(C)]
struct Descriptor {
    address: u64,
    length: u32,
    flags: u16,
    next: u16,
}

type Table = [Descriptor; LARGEST];

#[repr(C)]
struct Ring<Entry> {
    flags: u16,
    /// How many entries were ever added, modulo 65536.
    count: u16,
    entries: [Entry; LARGEST],
}

pub struct Queue {
    descriptors: Shared<Table>,
    chains: SlotPages<Table>,
    /// Each entry is a chain's first descriptor.
    available: Shared<Ring<u16>>,
    /// Each entry is a chain, and how many bytes the device wrote to it.
    used: Shared<Ring<[u32; 2]>>,
    size: usize,
    /// How many chains we have added, and how many answers we have taken, modulo 65536.
    offered: u16,
    taken: u16,
}

impl Queue {
    pub fn new() -> Outcome<Self> {
        // SAFETY: the tables are made of integers.
        let (descriptors, chains, available, used) = unsafe {
            (Shared::allocate()?, SlotPages::new(), Shared::allocate()?, Shared::allocate()?)
        };
        Ok(Self { descriptors, chains, available, used, size: 0, offered: 0, taken: 0 })
    }

    /// Empties the queue for a device that was just reset, and takes at most `limit` descriptors.
    pub fn reset(&mut self, limit: u16) {
        let (available, used) = (self.available.get(), self.used.get());
        map_field!(available.count).write(0);
        map_field!(used.count).write(0);
        (self.offered, self.taken) = (0, 0);
        self.size = LARGEST.min(limit.into());
    }

    /// How many descriptors there are. No chain may be longer.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Where the descriptors, the available ring and the used ring are.
    pub fn addresses(&self) -> [PhysAddr; 3] {
        [self.descriptors.physical(), self.available.physical(), self.used.physical()]
    }

    /// Adds a chain, which the device does not see until [`Self::publish`].
    pub fn offer(
        &mut self,
        slot: usize,
        indirect: bool,
        chain: impl Iterator<Item = (Segment, Direction)>,
    ) -> Outcome {
        let table = if indirect { self.chains.page(slot)? } else { &self.descriptors };
        let (address, count) = (table.physical().as_u64(), fill(table.get(), chain));
        if indirect {
            let length = (count * size_of::<Descriptor>()) as u32;
            let descriptor = Descriptor { address, length, flags: INDIRECT, next: 0 };
            element(self.descriptors.get(), slot).write(descriptor);
        }
        let (available, place) = (self.available.get(), usize::from(self.offered) % self.size);
        element(map_field!(available.entries), place).write(slot as u16);
        self.offered = self.offered.wrapping_add(1);
        Ok(())
    }

    pub fn publish(&self) {
        // The device must see the chains before the count, and the count before it is notified.
        fence(Ordering::Release);
        let available = self.available.get();
        map_field!(available.count).write(self.offered);
        fence(Ordering::SeqCst);
    }

    /// Says whether the device is to interrupt when it answers. It may have answered just before.
    pub fn want_interrupt(&self, wanted: bool) {
        let available = self.available.get();
        map_field!(available.flags).write(if wanted { 0 } else { NO_INTERRUPT });
        fence(Ordering::SeqCst);
    }

    pub fn wants_interrupt(&self) -> bool {
        let available = self.available.get();
        map_field!(available.flags).read() & NO_INTERRUPT == 0
    }

    /// The next slot that the device is done with, and how many bytes it wrote there.
    pub fn take_answer(&mut self) -> Option<(usize, usize)> {
        let used = self.used.get();
        if map_field!(used.count).read() == self.taken {
            return None;
        }
        fence(Ordering::Acquire);
        let place = usize::from(self.taken) % self.size;
        let [slot, length] = element(map_field!(used.entries), place).read();
        self.taken = self.taken.wrapping_add(1);
        Some((slot as usize, length as usize))
    }
}

/// Writes a chain at the start of a table, and returns its length.
fn fill(table: VolatilePtr<'_, Table>, chain: impl Iterator<Item = (Segment, Direction)>) -> usize {
    let (mut chain, mut count) = (chain.peekable(), 0);
    while let Some((segment, direction)) = chain.next() {
        let link = if chain.peek().is_some() { HAS_NEXT } else { 0 };
        let access = if direction == Direction::Read { DEVICE_WRITES } else { 0 };
        element(table, count).write(Descriptor {
            address: segment.start.as_u64(),
            length: segment.length,
            flags: link | access,
            next: count as u16 + 1,
        });
        count += 1;
    }
    count
}
