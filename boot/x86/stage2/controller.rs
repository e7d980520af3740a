//! Whether our kernel will be able to reach the disk that the BIOS booted.
//!
//! It has drivers for IDE and virtio-blk. In doubt the answer is no, which
//! costs a copy of the root in memory and never a failed boot.

use crate::{
    bios::{Registers, Service},
    disk::Disk,
};

/// Says that the disk's parameters include the path to it.
const HAS_PATH: u16 = 0xbedd;
const LEGACY_IDE_PORTS: [u16; 2] = [0x1f0, 0x170];

const READ_PCI_CONFIGURATION: u32 = 0xb10a;
// Registers of a PCI device, and what they hold for the two kinds.
const IDENTITY: u32 = 0x00;
const CLASS: u32 = 0x08;
const VIRTIO_BLK: [u32; 2] = [0x1001_1af4, 0x1042_1af4];
const IDE: u32 = 0x0101;

const FIRST_CAPABILITY: u32 = 0x34;
const CAPABILITY_OFFSET: u32 = 0xfc;
const VENDOR_CAPABILITY: u8 = 0x09;
/// As many as fit in the configuration space.
const MOST_CAPABILITIES: usize = 48;

pub fn kernel_has_driver(disk: &Disk) -> bool {
    let Some(path) = disk.parameters().filter(|parameters| parameters.key == HAS_PATH) else {
        return false;
    };
    let [first, second, function, ..] = path.place;
    match path.bus {
        [b'I', b'S', b'A', _] => LEGACY_IDE_PORTS.contains(&u16::from_le_bytes([first, second])),
        [b'P', b'C', b'I', _] => {
            let ebx = u32::from(first) << 8 | u32::from(second) << 3 | u32::from(function);
            let read = |edi| {
                let request = Registers::function(READ_PCI_CONFIGURATION);
                let answer = Registers { ebx, edi, ..request }.call(Service::Pci);
                if answer.failed() { 0 } else { answer.ecx }
            };
            let is_virtio = VIRTIO_BLK.contains(&read(IDENTITY));
            (is_virtio && has_modern_registers(read)) || read(CLASS) >> 16 == IDE
        }
        _ => false,
    }
}

/// The kernel needs virtio 1.x, whose registers are listed in vendor capabilities.
/// A capability begins with a byte for its kind, and a byte that leads to the next.
fn has_modern_registers(read: impl Fn(u32) -> u32) -> bool {
    let follow = |link: u32| {
        let offset = link & CAPABILITY_OFFSET;
        (offset != 0).then(|| read(offset))
    };
    core::iter::successors(follow(read(FIRST_CAPABILITY)), |header| follow(header >> 8))
        .take(MOST_CAPABILITIES)
        .any(|header| header as u8 == VENDOR_CAPABILITY)
}
