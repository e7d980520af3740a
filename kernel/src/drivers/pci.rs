//! The PCI bus: finding devices, and reading where their registers are.
//!
//! The firmware has numbered the buses and given every device its addresses and
//! interrupt line. We read what it chose from each device's configuration space.

use super::port::Ports;
use alloc::vec::Vec;
use core::fmt;
use x86_64::PhysAddr;

// SAFETY: a device reaches memory only once its driver has enabled it and started a transfer.
const CONFIGURATION: Ports = unsafe { Ports::new(0xcf8) };
const ADDRESS_PORT: u16 = 0;
const DATA_PORT: u16 = 4;
const ADDRESS_VALID: u32 = 1 << 31;

const IDENTITY: u8 = 0x00;
const COMMAND: u8 = 0x04;
const STATUS: u8 = 0x06;
const CLASS: u8 = 0x08;
const HEADER_TYPE: u8 = 0x0e;
const FIRST_BAR: u8 = 0x10;
const SECONDARY_BUS: u8 = 0x19;
const FIRST_CAPABILITY: u8 = 0x34;
const INTERRUPT_LINE: u8 = 0x3c;
const INTERRUPT_PIN: u8 = 0x3d;

const DECODE_PORTS: u16 = 1 << 0;
const DECODE_MEMORY: u16 = 1 << 1;
const BUS_MASTER: u16 = 1 << 2;
const NO_INTERRUPTS: u16 = 1 << 10;
const HAS_CAPABILITIES: u8 = 1 << 4;
const MANY_FUNCTIONS: u8 = 1 << 7;
const BRIDGE_HEADER: u8 = 1;
const BAR_IS_PORTS: u32 = 1 << 0;
const BAR_IS_64_BITS: u32 = 1 << 2;

const NO_VENDOR: u16 = 0xffff;
const DEVICES_PER_BUS: u8 = 32;
const FUNCTIONS_PER_DEVICE: u8 = 8;
const BARS: u8 = 6;
const BRIDGE_BARS: u8 = 2;
/// As many as fit in the configuration space.
const MOST_CAPABILITIES: usize = 48;

/// Where a function sits.
#[derive(Clone, Copy)]
pub struct Address {
    pub bus: u8,
    pub device: u8,
    pub function: u8,
}

impl Address {
    fn select(self, offset: u8) {
        let slot = self.device << 3 | self.function;
        let address = u32::from_be_bytes([0, self.bus, slot, offset & !3]);
        CONFIGURATION.write(ADDRESS_PORT, ADDRESS_VALID | address);
    }

    /// Reads the configuration space from `offset` to the end of that 32-bit word.
    pub fn read(self, offset: u8) -> u32 {
        self.select(offset);
        CONFIGURATION.read::<u32>(DATA_PORT) >> (offset % 4 * 8)
    }

    /// Reads one byte of the configuration space.
    pub fn byte(self, offset: u8) -> u8 {
        self.read(offset) as u8
    }

    fn change_command(self, set: u16, clear: u16) {
        let old = self.read(COMMAND) as u16;
        let new = old & !clear | set;
        if new != old {
            self.select(COMMAND);
            CONFIGURATION.write(DATA_PORT, new);
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02x}:{:02x}.{}", self.bus, self.device, self.function)
    }
}

/// What a base address register (BAR) points at.
pub enum Bar {
    Ports(u16),
    Memory(PhysAddr),
}

/// One function of a device: what a driver drives.
#[derive(Clone, Copy)]
pub struct Function {
    pub address: Address,
    pub vendor: u16,
    pub device: u16,
    /// The class and the subclass.
    pub class: (u8, u8),
    /// Which of the class's register sets it has.
    pub interface: u8,
    header: u8,
}

impl Function {
    fn at(address: Address) -> Option<Self> {
        let identity = address.read(IDENTITY);
        (identity as u16 != NO_VENDOR).then(|| {
            let [_revision, interface, subclass, class] = address.read(CLASS).to_le_bytes();
            Self {
                address,
                vendor: identity as u16,
                device: (identity >> 16) as u16,
                class: (class, subclass),
                interface,
                header: address.byte(HEADER_TYPE),
            }
        })
    }

    fn bus_behind(&self) -> Option<u8> {
        (self.header & !MANY_FUNCTIONS == BRIDGE_HEADER).then(|| self.address.byte(SECONDARY_BUS))
    }

    /// Lets the function answer at its addresses, interrupt, and reach memory.
    pub fn enable(&self) {
        let all = DECODE_PORTS | DECODE_MEMORY | BUS_MASTER;
        self.address.change_command(all, NO_INTERRUPTS);
    }

    /// Cuts the function off from memory, whatever it is doing.
    pub fn disable_transfers(&self) {
        self.address.change_command(0, BUS_MASTER);
    }

    /// The interrupt line that the firmware routed it to.
    pub fn irq(&self) -> u8 {
        self.address.byte(INTERRUPT_LINE)
    }

    fn raw_bar(&self, index: u8) -> Option<u32> {
        let count = self.bus_behind().map_or(BARS, |_| BRIDGE_BARS);
        (index < count).then(|| self.address.read(FIRST_BAR + 4 * index))
    }

    /// One of the six base addresses, if the firmware has set it.
    pub fn bar(&self, index: u8) -> Option<Bar> {
        let low = self.raw_bar(index)?;
        if low & BAR_IS_PORTS != 0 {
            let base = low as u16 & !0x3;
            return (base != 0).then_some(Bar::Ports(base));
        }
        let high = if is_wide(low) { self.raw_bar(index + 1)? } else { 0 };
        let base = PhysAddr::try_new(u64::from(high) << 32 | u64::from(low & !0xf)).ok()?;
        (!base.is_null()).then_some(Bar::Memory(base))
    }

    /// The offsets, in the configuration space, of the capabilities of one kind.
    pub fn capabilities(&self, kind: u8) -> impl Iterator<Item = u8> {
        let address = self.address;
        let follow = move |link| Some(address.byte(link) & !3).filter(|&offset| offset != 0);
        let listed = address.byte(STATUS) & HAS_CAPABILITIES != 0;
        let first = follow(FIRST_CAPABILITY).filter(|_| listed);
        core::iter::successors(first, move |&offset| follow(offset + 1))
            .take(MOST_CAPABILITIES)
            .filter(move |&offset| address.byte(offset) == kind)
    }
}

/// Whether a BAR takes the next one for the upper half of its address.
fn is_wide(bar: u32) -> bool {
    bar & (BAR_IS_PORTS | BAR_IS_64_BITS) == BAR_IS_64_BITS
}

/// Every function on every bus.
pub fn scan() -> Vec<Function> {
    let mut found = Vec::new();
    let mut reached = [false; 256];
    reached[0] = true;
    // A bridge leads to a higher number, so one pass meets each bus once.
    for bus in 0..=u8::MAX {
        // A second host bridge has a bus that nothing leads to. Its first device gives it away.
        if reached[usize::from(bus)]
            || Function::at(Address { bus, device: 0, function: 0 }).is_some()
        {
            for function in (0..DEVICES_PER_BUS).flat_map(|device| functions_of(bus, device)) {
                reached[usize::from(function.bus_behind().unwrap_or(bus))] = true;
                found.push(function);
            }
        }
    }
    found
}

fn functions_of(bus: u8, device: u8) -> impl Iterator<Item = Function> {
    let at = move |function| Function::at(Address { bus, device, function });
    let first = at(0);
    let many = first.is_some_and(|first| first.header & MANY_FUNCTIONS != 0);
    let count = if many { FUNCTIONS_PER_DEVICE } else { 1 };
    first.into_iter().chain((1..count).filter_map(at))
}

/// Lets the bridges pass on the transfers of the devices behind them.
pub(super) fn open_bridges(functions: &[Function]) {
    let bridges = functions.iter().filter(|function| function.bus_behind().is_some());
    bridges.for_each(Function::enable);
}

/// Writes a line for each function, as `lspci` shows them.
pub fn describe(out: &mut dyn fmt::Write) -> fmt::Result {
    for function in scan() {
        let Function { address, vendor, device, class, interface, .. } = function;
        write!(out, "{address} {vendor:04x}:{device:04x} ")?;
        write!(out, "{:02x}{:02x}{interface:02x} {}", class.0, class.1, class_name(class))?;
        if let Some(bus) = function.bus_behind() {
            write!(out, " to bus {bus:02x}")?;
        }
        if address.byte(INTERRUPT_PIN) != 0 {
            write!(out, ", irq {}", function.irq())?;
        }
        let mut index = 0;
        while let Some(raw) = function.raw_bar(index) {
            match function.bar(index) {
                Some(Bar::Ports(base)) => write!(out, ", bar{index} ports {base:#x}")?,
                Some(Bar::Memory(base)) => write!(out, ", bar{index} memory {base:#x}")?,
                None => {}
            }
            index += if is_wide(raw) { 2 } else { 1 };
        }
        writeln!(out)?;
    }
    Ok(())
}

fn class_name(class: (u8, u8)) -> &'static str {
    match class {
        (0x01, 0x00) => "SCSI or virtio storage",
        (0x01, 0x01) => "IDE controller",
        (0x01, 0x06) => "SATA (AHCI) controller",
        (0x01, 0x08) => "NVMe controller",
        (0x01, _) => "storage controller",
        (0x02, _) => "network controller",
        (0x03, _) => "display controller",
        (0x04, _) => "multimedia controller",
        (0x05, _) => "memory controller",
        (0x06, 0x00) => "host bridge",
        (0x06, 0x01) => "ISA bridge",
        (0x06, 0x04) => "PCI bridge",
        (0x06, _) => "bridge",
        (0x07, _) => "communication controller",
        (0x08, _) => "system peripheral",
        (0x0c, 0x03) => "USB controller",
        (0x0c, 0x05) => "SMBus controller",
        _ => "device",
    }
}
