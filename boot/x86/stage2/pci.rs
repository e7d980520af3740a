//! A PCI function's configuration space, reached as our kernel reaches it.

use x86_64::instructions::port::Port;

const ADDRESS_PORT: u16 = 0xcf8;
const DATA_PORT: u16 = 0xcfc;
const ADDRESS_VALID: u32 = 1 << 31;

// The registers.
pub const IDENTITY: u32 = 0x00;
const COMMAND: u32 = 0x04;
pub const CLASS: u32 = 0x08;
const FIRST_BAR: u32 = 0x10;
pub const FIRST_CAPABILITY: u32 = 0x34;

const BUS_MASTER: u16 = 1 << 2;
const BAR_IS_PORTS: u32 = 1 << 0;

#[derive(Clone, Copy)]
pub struct Function(u32);

impl Function {
    pub fn at(bus: u8, device: u8, function: u8) -> Self {
        Self(ADDRESS_VALID | u32::from_be_bytes([0, bus, device << 3 | function, 0]))
    }

    pub fn read(self, register: u32) -> u32 {
        // SAFETY: reading the configuration changes nothing.
        unsafe {
            Port::new(ADDRESS_PORT).write(self.0 | register);
            Port::new(DATA_PORT).read()
        }
    }

    /// The first of the I/O ports that a base address register (BAR) names, if it names ports.
    pub fn ports(self, bar: u32) -> Option<u16> {
        let value = self.read(FIRST_BAR + 4 * bar);
        Some(value as u16 & !3).filter(|&base| value & BAR_IS_PORTS != 0 && base != 0)
    }

    /// Lets the function reach memory.
    pub fn enable_transfers(self) {
        let command = self.read(COMMAND) as u16;
        // SAFETY: the read has selected the register. No transfer starts until a driver asks for one.
        unsafe { Port::new(DATA_PORT).write(command | BUS_MASTER) };
    }
}
