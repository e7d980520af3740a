//! Reads an IDE drive by bus-master DMA. kernel/src/drivers/ata explains the hardware.

use super::{input, output, share, shared, wait};
use crate::controller::LEGACY_IDE_PORTS;
use crate::low_memory::{BLOCK0, peek};
use crate::pci::{self, Function};
use fsmod::SECTOR_SIZE;
use loader::{DISK_SIGNATURE, PAGE};

// Bits of the PCI class: a channel's ports are not the PC/AT's; there is a bus master.
const NATIVE: u32 = 0b101 << 8;
const HAS_BUS_MASTER: u32 = 1 << 15;
const BUS_MASTER_BAR: u32 = 4;
const PORTS_PER_CHANNEL: u16 = 8;

// The drive's registers. The count is followed by three bytes of the sector's number.
const COUNT: u16 = 2;
const DEVICE: u16 = 6;
const COMMAND: u16 = 7;
const STATUS: u16 = 7;
const DEVICE_LBA: u8 = 0xe0;
const READ_DMA_48: u8 = 0x25;
const FAILED: u8 = 1 << 0;
const DATA_REQUEST: u8 = 1 << 3;
const FAULT: u8 = 1 << 5;
const BUSY: u8 = 1 << 7;

// The bus master's registers.
const ENGINE_COMMAND: u16 = 0;
const ENGINE_STATUS: u16 = 2;
const ENGINE_TABLE: u16 = 4;
const START: u8 = 1 << 0;
const TO_MEMORY: u8 = 1 << 3;
const ACTIVE: u8 = 1 << 0;
const BUS_ERROR: u8 = 1 << 1;
const INTERRUPTED: u8 = 1 << 2;
const LAST_REGION: u64 = 1 << 63;

pub const TABLE_BYTES: u64 = PAGE;

#[derive(Clone, Copy)]
pub struct Drive {
    registers: u16,
    engine: u16,
    device: u8,
    table: u64,
}

impl Drive {
    /// The drive that the BIOS names, if it holds the block 0 that we were started from.
    pub fn open(
        function: Function,
        channel: u8,
        is_slave: bool,
        table: u64,
        buffer: u64,
    ) -> Option<Self> {
        let usual = function.read(pci::CLASS) & (NATIVE | HAS_BUS_MASTER) == HAS_BUS_MASTER;
        let drive = Self {
            registers: *LEGACY_IDE_PORTS.get(usize::from(channel)).filter(|_| usual)?,
            engine: function.ports(BUS_MASTER_BAR)? + u16::from(channel) * PORTS_PER_CHANNEL,
            device: DEVICE_LBA | u8::from(is_slave) << 4,
            table,
        };
        function.enable_transfers();
        let signature = DISK_SIGNATURE.start;
        let same = || shared::<u32>(buffer + signature as u64) == peek(BLOCK0 + signature);
        (drive.read(0, 1, buffer) && same()).then_some(drive)
    }

    pub fn read(&self, first: u64, count: usize, buffer: u64) -> bool {
        self.describe(buffer, (count * SECTOR_SIZE) as u64);
        output(self.engine + ENGINE_COMMAND, TO_MEMORY);
        output(
            self.engine + ENGINE_STATUS,
            input::<u8>(self.engine + ENGINE_STATUS) | BUS_ERROR | INTERRUPTED,
        );
        output(self.registers + DEVICE, self.device);
        // Each register takes two bytes, the higher first.
        let (high, low) = (first >> 24 << 8 | count as u64 >> 8, first << 8 | count as u64 & 0xff);
        for bytes in [high, low] {
            for (register, byte) in (COUNT..DEVICE).zip(bytes.to_le_bytes()) {
                output(self.registers + register, byte);
            }
        }
        output(self.registers + COMMAND, READ_DMA_48);
        output(self.engine + ENGINE_COMMAND, TO_MEMORY | START);

        // A drive that refuses the command leaves the engine running.
        let status = || input::<u8>(self.registers + STATUS);
        wait(|| self.engine_status() != ACTIVE || status() & (BUSY | DATA_REQUEST) == 0);
        let moved = self.engine_status() == 0;
        output(self.engine + ENGINE_COMMAND, TO_MEMORY);
        moved && wait(|| status() & BUSY == 0) && status() & (FAILED | FAULT | DATA_REQUEST) == 0
    }

    fn engine_status(&self) -> u8 {
        input::<u8>(self.engine + ENGINE_STATUS) & (ACTIVE | BUS_ERROR)
    }

    /// Gives the engine a region for each page, so that none crosses a multiple of 64 KiB.
    fn describe(&self, buffer: u64, bytes: u64) {
        for page in 0..bytes.div_ceil(PAGE) {
            let left = bytes - page * PAGE;
            let length = if left <= PAGE { left << 32 | LAST_REGION } else { PAGE << 32 };
            share(self.table + 8 * page, length | (buffer + page * PAGE));
        }
        output(self.engine + ENGINE_TABLE, self.table as u32);
    }
}
