//! Reads a virtio disk through its legacy registers (virtio 1.x, section 4.1.4.10), which
//! are a few I/O ports. kernel/src/drivers/virtio explains queues and requests.

use super::{PURPOSE, input, output, share, shared, wait};
use crate::{enter::Physical, pci::Function};
use fsmod::SECTOR_SIZE;
use loader::{MemoryMap, PAGE, Ram, Result};

const QUEUE_PAGE: u16 = 8;
const QUEUE_SIZE: u16 = 12;
const QUEUE_SELECT: u16 = 14;
const QUEUE_NOTIFY: u16 = 16;
const STATUS: u16 = 18;

const RESET: u8 = 0;
const NOTICED: u8 = 1 << 0;
const HAS_DRIVER: u8 = 1 << 1;
const RUNNING: u8 = 1 << 2;

const HAS_NEXT: u16 = 1 << 0;
const DEVICE_WRITES: u16 = 1 << 1;
const NO_INTERRUPTS: u16 = 1 << 0;
/// In either ring, the count of entries follows a word of flags.
const RING_COUNT: u64 = 2;

/// What to do and at which sector. The byte after it takes the result.
const HEADER_BYTES: u64 = 16;
const READ: u64 = 0;
const SUCCEEDED: u8 = 0;

#[repr(C)]
struct Descriptor {
    address: u64,
    length: u32,
    flags: u16,
    next: u16,
}

#[derive(Clone, Copy)]
pub struct Device {
    ports: u16,
    // The physical addresses of the queue's three tables, and of a request's header.
    descriptors: u64,
    available: u64,
    used: u64,
    header: u64,
}

impl Device {
    /// Takes the device from the BIOS, unless it has only the modern registers.
    pub fn open(function: Function, map: &mut MemoryMap) -> Result<Option<Self>> {
        let Some(ports) = function.ports(0) else {
            return Ok(None);
        };
        for status in [RESET, NOTICED, NOTICED | HAS_DRIVER] {
            output(ports + STATUS, status);
        }
        output(ports + QUEUE_SELECT, 0u16);
        // The device chooses the size, and the size fixes where each table lies.
        let size = u64::from(input::<u16>(ports + QUEUE_SIZE));
        let available = size * size_of::<Descriptor>() as u64;
        let used = (available + 2 * (size + 3)).next_multiple_of(PAGE);
        let header = used + 8 * (size + 1);
        let bytes = header + HEADER_BYTES + 1;
        let descriptors = map.take(bytes, PURPOSE)?;
        let [available, used, header] =
            [available, used, header].map(|offset| descriptors + offset);

        // Each available entry is a chain's first descriptor, so they all stay 0.
        Physical.bytes(descriptors, bytes).fill(0);
        share(available, NO_INTERRUPTS);
        output(ports + QUEUE_PAGE, (descriptors / PAGE) as u32);
        output(ports + STATUS, NOTICED | HAS_DRIVER | RUNNING);
        Ok(Some(Self { ports, descriptors, available, used, header }))
    }

    fn is_idle(&self) -> bool {
        shared::<u16>(self.used + RING_COUNT) == shared(self.available + RING_COUNT)
    }

    pub fn read(&self, first: u64, count: usize, buffer: u64) -> bool {
        // A request that was never answered still has the descriptors.
        if !self.is_idle() {
            return false;
        }
        let (header, result) = (self.header, self.header + HEADER_BYTES);
        share(header, [READ, first]);
        let length = (count * SECTOR_SIZE) as u32;
        let chain = [
            Descriptor { address: header, length: HEADER_BYTES as u32, flags: HAS_NEXT, next: 1 },
            Descriptor { address: buffer, length, flags: HAS_NEXT | DEVICE_WRITES, next: 2 },
            Descriptor { address: result, length: 1, flags: DEVICE_WRITES, next: 0 },
        ];
        share(self.descriptors, chain);
        let offered = self.available + RING_COUNT;
        share(offered, shared::<u16>(offered).wrapping_add(1));
        output(self.ports + QUEUE_NOTIFY, 0u16);
        wait(|| self.is_idle()) && shared::<u8>(result) == SUCCEEDED
    }
}
