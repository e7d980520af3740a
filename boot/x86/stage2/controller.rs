//! What the boot disk is plugged into, and whether our kernel will be able to reach it.
//!
//! It has drivers for IDE and virtio-blk. In doubt the answer is no, which
//! costs a copy of the root in memory and never a failed boot.

use crate::{
    disk::Disk,
    pci::{self, Function},
};

/// Says that the disk's parameters include the path to it.
const HAS_PATH: u16 = 0xbedd;
/// Where the PC/AT had its two channels.
pub const LEGACY_IDE_PORTS: [u16; 2] = [0x1f0, 0x170];

// The identities and the class of the two kinds.
const VIRTIO_BLK: [u32; 2] = [0x1001_1af4, 0x1042_1af4];
const IDE: u32 = 0x0101;

const CAPABILITY_OFFSET: u32 = 0xfc;
const VENDOR_CAPABILITY: u8 = 0x09;
/// As many as fit in the configuration space.
const MOST_CAPABILITIES: usize = 48;

#[derive(Clone, Copy)]
pub enum Controller {
    IsaIde,
    Ide { function: Function, channel: u8, is_slave: bool },
    Virtio(Function),
    Other,
}

impl Controller {
    /// Asks the BIOS.
    pub fn of(disk: &Disk) -> Self {
        let Some(path) = disk.parameters().filter(|parameters| parameters.key == HAS_PATH) else {
            return Self::Other;
        };
        let [first, second, third, channel, ..] = path.place;
        let (port, function) =
            (u16::from_le_bytes([first, second]), Function::at(first, second, third));
        match path.bus {
            [b'I', b'S', b'A', _] if LEGACY_IDE_PORTS.contains(&port) => Self::IsaIde,
            [b'P', b'C', b'I', _] if VIRTIO_BLK.contains(&function.read(pci::IDENTITY)) => {
                Self::Virtio(function)
            }
            [b'P', b'C', b'I', _] if function.read(pci::CLASS) >> 16 == IDE => {
                Self::Ide { function, channel, is_slave: path.unit != 0 }
            }
            _ => Self::Other,
        }
    }

    pub fn kernel_has_driver(self) -> bool {
        match self {
            Self::IsaIde | Self::Ide { .. } => true,
            Self::Virtio(function) => has_modern_registers(function),
            Self::Other => false,
        }
    }
}

/// The kernel needs virtio 1.x, whose registers are listed in vendor capabilities.
/// A capability begins with a byte for its kind, and a byte that leads to the next.
fn has_modern_registers(function: Function) -> bool {
    let follow = |link: u32| {
        let offset = link & CAPABILITY_OFFSET;
        (offset != 0).then(|| function.read(offset))
    };
    let first = follow(function.read(pci::FIRST_CAPABILITY));
    core::iter::successors(first, |header| follow(header >> 8))
        .take(MOST_CAPABILITIES)
        .any(|header| header as u8 == VENDOR_CAPABILITY)
}
