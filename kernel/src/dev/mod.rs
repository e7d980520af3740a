//! The devices as things to read and write. The hardware itself is in `drivers`.

pub mod disk;
pub mod terminal;

use crate::drivers::{Disk, console, host, random, raw};
use crate::thread::{self, Channel, NEVER, SleepLock};
use crate::{cpu::time::uptime, memory::overlap, prelude::*};
use disk::Part;
use fsmod::{DeviceNumber, Kind};
use linux_raw_sys::general::*;

#[derive(Clone)]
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
    pub fn open(kind: Kind, number: DeviceNumber, flags: u32) -> Result<Self> {
        let DeviceNumber { major, minor } = number;
        if (kind, major) == (Kind::CharDevice, DESCRIPTOR_MAJOR) {
            return Ok(Self::Descriptor(minor as i32));
        } else if kind == Kind::CharDevice {
            let row = CHARACTER_DEVICES.iter().find(|row| (row.1, row.2) == (major, minor));
            return Ok(row.ok_or(ENXIO)?.4.clone());
        }
        require(major == DISK_MAJOR, ENXIO)?;
        let part = disk::parts().find(|part| part.minor == minor).ok_or(ENXIO)?;
        if flags & O_ACCMODE != O_RDONLY {
            require(!part.drive.disk.read_only, EROFS)?;
            part.check_unmounted(0..part.bytes())?;
        }
        Ok(Self::Disk(Box::new(part)))
    }

    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        match self {
            Self::Console if terminal::waiting() == 0 => return Err(EAGAIN),
            Self::Console => return Ok(terminal::TERMINAL.lock().discipline.read(buffer)),
            Self::Disk(part) => return part.read(offset, buffer),
            Self::Null | Self::Runner | Self::Descriptor(_) => return Ok(0),
            Self::Ports => return raw::read_port(offset, buffer),
            Self::Memory => raw::read_memory(offset, buffer)?,
            Self::Zero => buffer.fill(0),
            Self::Random => random::fill(buffer),
        }
        Ok(buffer.len())
    }

    pub fn write(&self, offset: u64, data: &[u8]) -> Result<usize> {
        match self {
            Self::Console => terminal::TERMINAL.lock().discipline.write(data),
            Self::Disk(part) => return part.write(offset, data),
            Self::Runner => host::write_output(data),
            Self::Ports => return raw::write_port(offset, data),
            Self::Memory => raw::write_memory(offset, data)?,
            Self::Null | Self::Zero | Self::Random | Self::Descriptor(_) => {}
        }
        Ok(data.len())
    }

    pub fn name(&self) -> &str {
        let kind = mem::discriminant(self);
        let is_this = |row: &&(_, _, _, _, Self)| mem::discriminant(&row.4) == kind;
        let Self::Disk(part) = self else {
            return CHARACTER_DEVICES.iter().find(is_this).map_or("runner", |row| row.0);
        };
        &part.name
    }
}
