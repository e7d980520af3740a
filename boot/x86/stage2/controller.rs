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

pub fn kernel_has_driver(disk: &Disk) -> bool {
    let Some(path) = disk
        .parameters()
        .filter(|parameters| parameters.key == HAS_PATH)
    else {
        return false;
    };
    let [first, second, function, ..] = path.place;
    match path.bus {
        [b'I', b'S', b'A', _] => LEGACY_IDE_PORTS.contains(&u16::from_le_bytes([first, second])),
        [b'P', b'C', b'I', _] => {
            let ebx = u32::from(first) << 8 | u32::from(second) << 3 | u32::from(function);
            let read = |edi| {
                let request = Registers::function(READ_PCI_CONFIGURATION);
                let answer = Registers {
                    ebx,
                    edi,
                    ..request
                }
                .call(Service::Pci);
                if answer.failed() { 0 } else { answer.ecx }
            };
            VIRTIO_BLK.contains(&read(IDENTITY)) || read(CLASS) >> 16 == IDE
        }
        _ => false,
    }
}
