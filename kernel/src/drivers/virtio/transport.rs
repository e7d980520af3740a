//! A virtio device's registers on PCI (virtio 1.x, section 4.1), and how it is started.
//!
//! The registers come in four groups. A PCI capability for each says in which
//! BAR it lies, and where.

use super::queue::Queue;
use crate::drivers::clock;
use crate::drivers::dma::{Shared, element, failure};
use crate::drivers::pci::{Bar, Function};
use core::time::Duration;
use fsmod::DeviceError;
use volatile::map_field;
use x86_64::PhysAddr;

const VENDOR_CAPABILITY: u8 = 0x09;
/// The fields of a capability.
const GROUP: u8 = 3;
const BAR: u8 = 4;
const OFFSET: u8 = 8;
const NOTIFY_STRIDE: u8 = 16;

const COMMON_GROUP: u8 = 1;
const NOTIFY_GROUP: u8 = 2;
const INTERRUPT_GROUP: u8 = 3;
const SETTINGS_GROUP: u8 = 4;
const SETTINGS_WORDS: usize = 6;

const RESET: u8 = 0;
const NOTICED: u8 = 1 << 0;
const HAS_DRIVER: u8 = 1 << 1;
const RUNNING: u8 = 1 << 2;
const FEATURES_AGREED: u8 = 1 << 3;
const GIVEN_UP: u8 = 1 << 7;

const VERSION_1: u64 = 1 << 32;
/// The device's addresses pass through the IOMMU. We leave that off, so they are physical.
const ACCESS_PLATFORM: u64 = 1 << 33;

const ONLY_QUEUE: u16 = 0;
const SETTING_ATTEMPTS: u32 = 8;
const RESET_LIMIT: Duration = Duration::from_secs(5);

#[repr(C)]
struct Common {
    offered_half: u32,
    offered_features: u32,
    accepted_half: u32,
    accepted_features: u32,
    configuration_vector: u16,
    queues: u16,
    status: u8,
    generation: u8,
    queue_select: u16,
    queue_size: u16,
    queue_vector: u16,
    queue_enable: u16,
    queue_notify_slot: u16,
    /// The three tables' 64-bit addresses, which must be written in halves.
    queue_addresses: [u32; 6],
}

pub struct Transport {
    function: Function,
    common: Shared<Common>,
    doorbell: Shared<u16>,
    interrupt_status: Shared<u8>,
    settings: Shared<[u32; SETTINGS_WORDS]>,
    pub irq: u8,
}

/// The capability of a group of registers, and their address.
fn locate(function: &Function, group: u8) -> Result<(u8, PhysAddr), DeviceError> {
    let field = |capability: u8, field| function.address.read(capability.wrapping_add(field));
    function
        .capabilities(VENDOR_CAPABILITY)
        .filter(|&capability| field(capability, GROUP) as u8 == group)
        .find_map(|capability| match function.bar(field(capability, BAR) as u8)? {
            Bar::Memory(base) => Some((capability, base + u64::from(field(capability, OFFSET)))),
            Bar::Ports(_) => None,
        })
        .ok_or(failure("it has only the legacy registers of virtio 0.9"))
}

impl Transport {
    pub fn new(function: &Function) -> Result<Self, DeviceError> {
        function.enable();
        // SAFETY: the device says that these registers are there.
        let common: Shared<Common> = unsafe { Shared::at(locate(function, COMMON_GROUP)?.1) };
        let registers = common.get();
        map_field!(registers.queue_select).write(ONLY_QUEUE);
        let slot = map_field!(registers.queue_notify_slot).read();
        let (capability, doorbells) = locate(function, NOTIFY_GROUP)?;
        let stride = function.address.read(capability.wrapping_add(NOTIFY_STRIDE));
        // SAFETY: likewise.
        unsafe {
            Ok(Self {
                function: *function,
                common,
                doorbell: Shared::at(doorbells + u64::from(slot) * u64::from(stride)),
                interrupt_status: Shared::at(locate(function, INTERRUPT_GROUP)?.1),
                settings: Shared::at(locate(function, SETTINGS_GROUP)?.1),
                irq: function.irq(),
            })
        }
    }

    /// Resets the device and starts it on `queue`. Returns those of the `wanted` features that it has.
    pub fn start(&mut self, wanted: u64, queue: &mut Queue) -> Result<u64, DeviceError> {
        let common = self.common.get();
        let status = map_field!(common.status);
        status.write(RESET);
        if !clock::spin_until(RESET_LIMIT, || status.read() == RESET) {
            self.function.disable_transfers();
            return Err(DeviceError::TimedOut);
        }
        // An earlier reset may have failed, and left it cut off from memory.
        self.function.enable();
        status.write(NOTICED);
        status.write(NOTICED | HAS_DRIVER);
        let features = self.negotiate(wanted | VERSION_1 | ACCESS_PLATFORM);
        status.write(NOTICED | HAS_DRIVER | FEATURES_AGREED);
        if features & VERSION_1 == 0 || status.read() & FEATURES_AGREED == 0 {
            status.write(status.read() | GIVEN_UP);
            return Err(failure("it needs features that this driver lacks"));
        }
        self.attach(queue);
        status.write(NOTICED | HAS_DRIVER | FEATURES_AGREED | RUNNING);
        Ok(features)
    }

    fn negotiate(&self, wanted: u64) -> u64 {
        let common = self.common.get();
        (0..2).fold(0, |features, half| {
            map_field!(common.offered_half).write(half);
            let accepted =
                map_field!(common.offered_features).read() & (wanted >> (32 * half)) as u32;
            map_field!(common.accepted_half).write(half);
            map_field!(common.accepted_features).write(accepted);
            features | u64::from(accepted) << (32 * half)
        })
    }

    fn attach(&self, queue: &mut Queue) {
        let common = self.common.get();
        map_field!(common.queue_select).write(ONLY_QUEUE);
        queue.reset(map_field!(common.queue_size).read());
        map_field!(common.queue_size).write(queue.size() as u16);
        let halves = |address: PhysAddr| [address.as_u64() as u32, (address.as_u64() >> 32) as u32];
        for (index, half) in queue.addresses().into_iter().flat_map(halves).enumerate() {
            element(map_field!(common.queue_addresses), index).write(half);
        }
        map_field!(common.queue_enable).write(1);
    }

    /// One word of the configuration that belongs to this kind of device.
    pub fn setting(&self, word: usize) -> u32 {
        element(self.settings.get(), word).read()
    }

    /// Two words that make one number. The device counts its changes, so a torn reading shows.
    pub fn wide_setting(&self, low_word: usize) -> Result<u64, DeviceError> {
        let common = self.common.get();
        let generation = || map_field!(common.generation).read();
        let read = |_| {
            let before = generation();
            let [low, high] = [low_word, low_word + 1].map(|word| u64::from(self.setting(word)));
            (generation() == before).then_some(high << 32 | low)
        };
        (0..SETTING_ATTEMPTS).find_map(read).ok_or(failure("its configuration keeps changing"))
    }

    /// Tells the device that the queue has something new.
    pub fn notify(&self) {
        self.doorbell.get().write(ONLY_QUEUE);
    }

    /// Has the device lower its interrupt line.
    pub fn acknowledge(&self) {
        let _cause = self.interrupt_status.get().read();
    }
}
