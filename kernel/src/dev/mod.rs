//! The devices as things to read and write. The hardware itself is in `drivers`.

pub mod disk;
mod raw;
pub mod terminal;

use crate::drivers::host;
use crate::error::{ENXIO, EROFS, Result, require};
use alloc::boxed::Box;
use core::fmt;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use disk::Part;
use fsmod::{DeviceNumber, Kind};
use linux_raw_sys::general::{O_ACCMODE, O_RDONLY};

#[derive(Clone, Debug)]
pub enum Device {
    Console,
    Null,
    Zero,
    Random,
    Memory,
    Ports,
    /// Opening it gives the caller's own descriptor again, as in the Eighth Edition.
    Descriptor(i32),
    /// The standard output of `blockzero run --run`.
    Runner,
    Disk(Box<Part>),
}

/// Name, major and minor number (Linux's, where it has them), mode, and device.
pub const CHARACTER_DEVICES: &[(&str, u32, u32, u16, Device)] = &[
    ("console", 5, 1, 0o600, Device::Console),
    ("mem", 1, 1, 0o600, Device::Memory),
    ("null", 1, 3, 0o666, Device::Null),
    ("port", 1, 4, 0o600, Device::Ports),
    ("stderr", DESCRIPTOR_MAJOR, 2, 0o666, Device::Descriptor(2)),
    ("stdin", DESCRIPTOR_MAJOR, 0, 0o666, Device::Descriptor(0)),
    ("stdout", DESCRIPTOR_MAJOR, 1, 0o666, Device::Descriptor(1)),
    ("tty", 5, 0, 0o666, Device::Console),
    ("urandom", 1, 9, 0o666, Device::Random),
    ("zero", 1, 5, 0o666, Device::Zero),
];
pub const DESCRIPTOR_MAJOR: u32 = 22;
pub const DISK_MAJOR: u32 = 254;

impl Device {
    /// The device that a special file stands for.
    pub fn open(
        kind: Kind,
        DeviceNumber { major, minor }: DeviceNumber,
        flags: u32,
    ) -> Result<Self> {
        if (kind, major) == (Kind::CharDevice, DESCRIPTOR_MAJOR) {
            return Ok(Self::Descriptor(minor as i32));
        } else if kind == Kind::CharDevice {
            let row = CHARACTER_DEVICES.iter().find(|row| (row.1, row.2) == (major, minor));
            return Ok(row.ok_or(ENXIO)?.4.clone());
        }
        require(major == DISK_MAJOR, ENXIO)?;
        let part = Part::with_minor(minor).ok_or(ENXIO)?;
        if flags & O_ACCMODE != O_RDONLY {
            require(!part.disk.is_read_only(), EROFS)?;
            part.check_unmounted(0..part.bytes())?;
        }
        Ok(Self::Disk(Box::new(part)))
    }

    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        match self {
            Self::Console => return terminal::read(buffer),
            Self::Disk(part) => return part.read(offset, buffer),
            Self::Null | Self::Runner | Self::Descriptor(_) => return Ok(0),
            Self::Ports => return raw::read_port(offset, buffer),
            Self::Memory => raw::read_memory(offset, buffer)?,
            Self::Zero => buffer.fill(0),
            Self::Random => fill_random(buffer),
        }
        Ok(buffer.len())
    }

    pub fn write(&self, offset: u64, data: &[u8]) -> Result<usize> {
        match self {
            Self::Console => terminal::write(data),
            Self::Disk(part) => return part.write(offset, data),
            Self::Runner => host::write_output(data),
            Self::Ports => return raw::write_port(offset, data),
            Self::Memory => raw::write_memory(offset, data)?,
            Self::Null | Self::Zero | Self::Random | Self::Descriptor(_) => {}
        }
        Ok(data.len())
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Disk(part) => f.write_str(&part.name),
            other => f.write_str(&alloc::format!("{other:?}").to_ascii_lowercase()),
        }
    }
}

/// SplitMix64, stirred with the cycle counter. Good for tests, not for secrets.
pub fn fill_random(buffer: &mut [u8]) {
    static STATE: AtomicU64 = AtomicU64::new(0);
    STATE.fetch_xor(crate::drivers::clock::now().as_nanos() as u64, Relaxed);
    for chunk in buffer.chunks_mut(8) {
        let mut word = STATE.fetch_add(0x9e37_79b9_7f4a_7c15, Relaxed);
        word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        chunk.copy_from_slice(&(word ^ word >> 31).to_le_bytes()[..chunk.len()]);
    }
}
