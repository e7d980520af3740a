//! The firmware's ACPI tables: listing them, and learning how to switch off.
//!
//! The root pointer (RSDP) leads to a table of the other tables' addresses.
//! Nothing is read until it is asked for, so a boot pays nothing.

use super::disk::text;
use alloc::vec::Vec;
use core::{fmt, ops::Range};
use spin::Once;
use x86_64::PhysAddr;

type Field = Range<usize>;

const RSDP_LENGTH: usize = 36;
const RSDP_REVISION: Field = 15..16;
const RSDP_ROOT_32: Field = 16..20;
const RSDP_ROOT_64: Field = 24..32;

const SIGNATURE: Field = 0..4;
const LENGTH: Field = 4..8;
const REVISION: Field = 8..9;
const MAKER: Field = 10..16;
const MODEL: Field = 16..24;
const HEADER_LENGTH: usize = 36;
const LONGEST_TABLE: usize = 4 << 20;
const MOST_TABLES: usize = 256;

/// Fields of the fixed description table, whose signature is FACP.
const DSDT_32: Field = 40..44;
const SMI_PORT: Field = 48..52;
const ENABLE_COMMAND: Field = 52..53;
const CONTROL_PORTS: [Field; 2] = [64..68, 68..72];
const DSDT_64: Field = 140..148;

/// Opcodes of the DSDT's bytecode, AML.
const PACKAGE: u8 = 0x12;
const BYTE_FOLLOWS: u8 = 0x0a;

static RSDP: Once<u64> = Once::new();

pub(super) fn init(rsdp: Option<u64>) {
    if let Some(address) = rsdp {
        RSDP.call_once(|| address);
    }
}

/// Bytes in the firmware's memory.
#[derive(Clone, Copy)]
struct Table {
    address: u64,
    bytes: &'static [u8],
}

impl Table {
    fn map(address: u64, length: usize) -> Option<Self> {
        let start = PhysAddr::try_new(address).ok().filter(|start| !start.is_null())?;
        // SAFETY: the range is now mapped for ever, and the firmware's tables never change.
        let bytes = unsafe {
            core::slice::from_raw_parts(super::dma::map_physical(start, length).as_ptr(), length)
        };
        Some(Self { address, bytes })
    }

    fn at(address: u64) -> Option<Self> {
        let length = Self::map(address, HEADER_LENGTH)?.number(LENGTH) as usize;
        (HEADER_LENGTH..=LONGEST_TABLE).contains(&length).then(|| Self::map(address, length))?
    }

    /// A field, or 0 if this table is too old to have it.
    fn number(&self, field: Field) -> u64 {
        self.bytes.get(field).map_or(0, little_endian)
    }

    fn is(&self, signature: &[u8]) -> bool {
        self.bytes[SIGNATURE] == *signature
    }

    fn dsdt(&self) -> Option<Self> {
        self.is(b"FACP")
            .then(|| Self::at(self.number(DSDT_64)).or_else(|| Self::at(self.number(DSDT_32))))?
    }
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rfold(0, |high, &byte| high << 8 | u64::from(byte))
}

fn tables() -> Option<Vec<Table>> {
    let rsdp = Table::map(*RSDP.get()?, RSDP_LENGTH)?;
    let wide = rsdp.number(RSDP_REVISION) >= 2 && rsdp.number(RSDP_ROOT_64) != 0;
    let field = if wide { RSDP_ROOT_64 } else { RSDP_ROOT_32 };
    let root = Table::at(rsdp.number(field.clone()))?;
    let addresses = root.bytes[HEADER_LENGTH..].chunks_exact(field.len()).map(little_endian);
    let listed = addresses.take(MOST_TABLES).filter_map(Table::at);
    let all = listed.flat_map(|table| [Some(table), table.dsdt()]).flatten();
    Some([root].into_iter().chain(all).collect())
}

/// Writes a line for each table.
pub fn describe(out: &mut dyn fmt::Write) -> fmt::Result {
    let Some(tables) = tables() else {
        return writeln!(out, "the firmware has no ACPI tables");
    };
    for table @ Table { address, bytes } in tables {
        let [signature, maker, model] =
            [SIGNATURE, MAKER, MODEL].map(|field| text(bytes[field].iter().copied()));
        let sum = bytes.iter().fold(0u8, |sum, &byte| sum.wrapping_add(byte));
        let verdict = if sum == 0 { "" } else { ", bad checksum" };
        write!(out, "{signature} at {address:#010x}, {} bytes, ", bytes.len())?;
        writeln!(out, "revision {}, {maker} {model}{verdict}", table.number(REVISION))?;
    }
    Ok(())
}

/// What it takes to enter sleep state 5, which is "off".
pub(super) struct SoftOff {
    /// A port and a command that take power management over from the firmware.
    pub enable: (u16, u8),
    /// The one or two control registers (port 0 for none), each with its code for the state.
    pub controls: [(u16, u8); 2],
}

pub(super) fn soft_off() -> Option<SoftOff> {
    let fixed = tables()?.into_iter().find(|table| table.is(b"FACP"))?;
    let codes = sleep_codes(fixed.dsdt()?.bytes)?;
    let ports = CONTROL_PORTS.map(|field| fixed.number(field) as u16);
    Some(SoftOff {
        enable: (fixed.number(SMI_PORT) as u16, fixed.number(ENABLE_COMMAND) as u8),
        controls: [(ports[0], codes[0]), (ports[1], codes[1])],
    })
}

/// Finds `Name(_S5_, Package() {a, b, ...})`. It is nearly always constant, so no interpreter is needed.
fn sleep_codes(code: &[u8]) -> Option<[u8; 2]> {
    let opening = [b'_', b'S', b'5', b'_', PACKAGE];
    let start = code.windows(opening.len()).position(|bytes| bytes == opening)?;
    let mut rest = code[start + opening.len()..].iter().copied();
    // The package's length says in its top bits how many more bytes it has. An element count follows.
    let more = rest.next()? >> 6;
    rest.nth(more.into())?;
    // The numbers 0 and 1 are their own opcodes.
    let mut number = || match rest.next()? {
        BYTE_FOLLOWS => rest.next(),
        small => Some(small),
    };
    Some([number()?, number()?])
}
