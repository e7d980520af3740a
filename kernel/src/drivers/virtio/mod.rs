//! virtio block devices: disks made for virtual machines (virtio 1.x, section 5.2).
//!
//! A request is a chain of buffers: a header, the data, and a byte in which the
//! device puts the result. [`queue`] passes chains, and [`transport`] has the
//! registers.

mod queue;
mod transport;

use super::disk::queue::{self as disk_queue, Ended, Limits, MOST_SLOTS, QueuedDevice, Request};
use super::disk::{self, Description, Direction, Disk, Outcome};
use super::dma::{self, PAGE_SIZE, Reach, Segment, Shared, element, failure};
use super::{irq::Interrupt, pci::Function};
use alloc::{boxed::Box, format, string::String, vec::Vec};
use core::{mem::offset_of, time::Duration};
use fsmod::{DeviceError, SECTOR_SIZE, Sector};
use queue::Queue;
use transport::Transport;
use volatile::map_field;

const VENDOR: u16 = 0x1af4;
/// A transitional device has the modern registers beside the legacy ones.
const TRANSITIONAL_BLOCK_DEVICE: u16 = 0x1001;
const MODERN_BLOCK_DEVICE: u16 = 0x1042;

const HAS_SIZE_LIMIT: u64 = 1 << 1;
const HAS_SEGMENT_LIMIT: u64 = 1 << 2;
const READ_ONLY: u64 = 1 << 5;
const HAS_BLOCK_SIZE: u64 = 1 << 6;
/// Without this feature there is no way to ask for a flush.
const HAS_FLUSH: u64 = 1 << 9;
const HAS_INDIRECT: u64 = 1 << 28;
const WANTED: u64 =
    HAS_SIZE_LIMIT | HAS_SEGMENT_LIMIT | READ_ONLY | HAS_BLOCK_SIZE | HAS_FLUSH | HAS_INDIRECT;

/// The 32-bit words of the device's own configuration.
const CAPACITY: usize = 0;
const SIZE_LIMIT: usize = 2;
const SEGMENT_LIMIT: usize = 3;
const BLOCK_SIZE: usize = 5;

const READ: u32 = 0;
const WRITE: u32 = 1;
const FLUSH: u32 = 4;
const GET_SERIAL: u32 = 8;
const SERIAL_LENGTH: usize = 20;

const SUCCEEDED: u8 = 0;
const IO_ERROR: u8 = 1;
const UNSUPPORTED: u8 = 2;
const UNANSWERED: u8 = 0xff;

/// The header and the result take a descriptor each.
const FRAMING_DESCRIPTORS: usize = 2;
const REQUEST_LIMIT: Duration = Duration::from_secs(10);

#[derive(Clone, Copy)]
#[repr(C)]
struct Header {
    kind: u32,
    reserved: u32,
    sector: u64,
}

/// The parts of a request that are not its data.
#[derive(Clone, Copy)]
#[repr(C)]
struct Frame {
    header: Header,
    result: u8,
}

/// Every virtio disk, named in the order of the bus.
pub fn find(functions: &[Function]) -> Vec<Disk> {
    let is_disk = |function: &&Function| {
        function.vendor == VENDOR
            && matches!(function.device, TRANSITIONAL_BLOCK_DEVICE | MODERN_BLOCK_DEVICE)
    };
    let start = |(index, function)| {
        let name = disk::name("vd", index);
        crate::step!("{name}");
        disk::if_usable(&name, Drive::start(function, name.clone()))
    };
    functions.iter().filter(is_disk).enumerate().filter_map(start).collect()
}

/// What a device is, and what it allows.
struct Terms {
    features: u64,
    sectors: u64,
    sector_size: usize,
    limits: Limits,
}

impl Terms {
    fn read(transport: &Transport, features: u64, descriptors: usize) -> Outcome<Self> {
        let setting = |feature, word| {
            (features & feature != 0)
                .then(|| transport.setting(word) as usize)
                .filter(|&value| value != 0)
        };
        let sector_size = setting(HAS_BLOCK_SIZE, BLOCK_SIZE).unwrap_or(SECTOR_SIZE);
        let sector_size = disk::check_sector_size(sector_size as u64)?;
        let longest = setting(HAS_SIZE_LIMIT, SIZE_LIMIT).unwrap_or(u32::MAX as usize);
        let room = descriptors.saturating_sub(FRAMING_DESCRIPTORS);
        let segments = room.min(setting(HAS_SEGMENT_LIMIT, SEGMENT_LIMIT).unwrap_or(room));
        if segments < 2 || longest < PAGE_SIZE {
            return Err(failure("it takes too little in one request"));
        }
        let limits = Limits {
            slots: if features & HAS_INDIRECT != 0 { descriptors.min(MOST_SLOTS) } else { 1 },
            segments,
            boundary: 1 << longest.ilog2(),
            joins_only_pages: false,
            reach: Reach::ANYWHERE,
            time: REQUEST_LIMIT,
        };
        Ok(Self { features, sectors: transport.wide_setting(CAPACITY)?, sector_size, limits })
    }
}

struct Drive {
    transport: Transport,
    queue: Queue,
    frames: Shared<[Frame; MOST_SLOTS]>,
    /// How many bytes of data each slot's request must bring.
    expected: [usize; MOST_SLOTS],
    terms: Terms,
}

impl Drive {
    fn start(function: &Function, name: String) -> Outcome<Disk> {
        let (mut transport, mut queue) = (Transport::new(function)?, Queue::new()?);
        // SAFETY: a frame is made of integers.
        let frames = unsafe { Shared::allocate()? };
        let terms = transport.start(WANTED, &mut queue, Terms::read)?;
        let mut drive = Box::new(Self { transport, queue, frames, expected: [0; _], terms });
        let kind = if function.device == MODERN_BLOCK_DEVICE { "modern" } else { "transitional" };
        let description = Description {
            name,
            model: format!("virtio-blk at {}, {kind}", function.address),
            serial: drive.serial().unwrap_or_default(),
            path: function.path(0),
            read_only: drive.terms.features & READ_ONLY != 0,
            sector_size: drive.terms.sector_size,
            largest_request: drive.terms.limits.segments * PAGE_SIZE,
        };
        Ok(disk_queue::Queue::new(drive).disk(0, description))
    }

    fn serial(&mut self) -> Outcome<String> {
        let mut serial = alloc::vec![0; SERIAL_LENGTH];
        let segments = dma::segments(&raw mut *serial, self.terms.limits.boundary)?;
        self.offer(0, GET_SERIAL, Sector(0), &segments)?;
        self.ring_doorbell();
        disk_queue::wait(self, REQUEST_LIMIT)?.outcome?;
        Ok(disk::text(serial.into_iter().take_while(|&byte| byte != 0)))
    }

    fn offer(&mut self, slot: usize, kind: u32, first: Sector, data: &[Segment]) -> Outcome {
        let header = Header { kind, reserved: 0, sector: first.0 };
        element(self.frames.get(), slot).write(Frame { header, result: UNANSWERED });
        let part = |offset: usize, length: usize| Segment {
            start: self.frames.physical() + (slot * size_of::<Frame>() + offset) as u64,
            length: length as u32,
        };
        let header = (part(offset_of!(Frame, header), size_of::<Header>()), Direction::Write);
        let result = (part(offset_of!(Frame, result), size_of::<u8>()), Direction::Read);
        let direction = if kind == WRITE { Direction::Write } else { Direction::Read };
        let data = data.iter().map(|&segment| (segment, direction));
        let indirect = self.terms.features & HAS_INDIRECT != 0;
        self.queue.offer(slot, indirect, [header].into_iter().chain(data).chain([result]))
    }

    /// Has the device lower its interrupt, and takes note if its size has changed.
    fn read_status(&mut self) -> Outcome {
        if self.transport.acknowledge() {
            if self.transport.needs_reset() {
                return Err(failure("the device asks to be reset"));
            }
            self.terms.sectors = self.transport.wide_setting(CAPACITY)?;
        }
        Ok(())
    }

    /// How a request ended, to which the device wrote `length` bytes.
    fn outcome(&self, slot: usize, length: usize) -> Outcome {
        let frame = element(self.frames.get(), slot);
        match map_field!(frame.result).read() {
            SUCCEEDED if length < self.expected[slot] => {
                Err(failure("the device gave too little data"))
            }
            SUCCEEDED => Ok(()),
            IO_ERROR => Err(failure("the device reports an I/O error")),
            UNSUPPORTED => Err(failure("the device does not know this request")),
            _ => Err(failure("the device's answer makes no sense")),
        }
    }
}

impl QueuedDevice for Drive {
    fn limits(&self) -> Limits {
        self.terms.limits
    }

    fn sectors(&self, _unit: usize) -> u64 {
        self.terms.sectors
    }

    fn needs_flush(&self) -> bool {
        self.terms.features & HAS_FLUSH != 0
    }

    fn interrupt(&self) -> Interrupt {
        self.transport.irq
    }

    fn restart(&mut self) -> Outcome {
        if !self.transport.is_running() {
            let restarted = self.transport.start(WANTED, &mut self.queue, Terms::read);
            self.terms = restarted.or(Err(DeviceError::TimedOut))?;
        }
        self.read_status().inspect_err(|_| self.stop())
    }

    fn submit(&mut self, slot: usize, request: &Request) -> Outcome {
        let (kind, first) = match request.direction {
            Some(Direction::Read) => (READ, request.first),
            Some(Direction::Write) => (WRITE, request.first),
            None => (FLUSH, Sector(0)),
        };
        self.expected[slot] = if kind == READ { request.bytes } else { 0 };
        self.offer(slot, kind, first, &request.segments)
    }

    fn ring_doorbell(&mut self) {
        self.queue.want_interrupt(false);
        self.queue.publish();
        self.transport.notify();
    }

    fn collect(&mut self) -> Ended {
        let mut ended = Ended::NONE;
        while let Some((slot, length)) = self.queue.take_answer() {
            if slot < MOST_SLOTS {
                ended.add(slot, self.outcome(slot, length));
            }
        }
        ended
    }

    fn want_interrupt(&mut self) {
        self.queue.want_interrupt(true);
    }

    fn acknowledge(&mut self) -> Outcome {
        if self.queue.wants_interrupt() { self.read_status() } else { Ok(()) }
    }

    /// A request cannot be withdrawn. Only a reset stops the device from using its buffer later.
    fn stop(&mut self) {
        // If it fails, it cuts the device off from memory, and `restart` tries again.
        let _ = self.transport.reset();
    }
}
