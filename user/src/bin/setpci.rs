//! Reads or writes a PCI device's configuration registers.

#![no_std]
#![no_main]

use user::hardware::Space;
use user::prelude::*;

program!(
    main,
    "setpci -s BUS:DEVICE.FUNCTION REGISTER.b|w|l[=VALUE]...
Read or write a PCI device's registers, a byte, word or long at a time. All numbers are hexadecimal.
Example, the host bridge's vendor and device: setpci -s 00:00.0 0.w 2.w"
);

/// One port chooses a 32-bit register, and the next four are a window onto it.
const ADDRESS_PORT: u64 = 0xcf8;
const DATA_PORT: u64 = 0xcfc;
const ENABLE: u64 = 1 << 31;
const REGISTER_BYTES: u64 = 4;
const SPACE_BYTES: u64 = 256;

struct Access {
    offset: u64,
    width: usize,
    value: Option<u64>,
}

fn main() -> Result {
    let options = Options::parse("s=")?;
    let slot = options.value("s").ok_or_else(Error::usage)?;
    let function =
        function(slot).ok_or_else(|| text::invalid(slot, "an address such as 00:03.0"))?;
    let parse = |word: &&[u8]| {
        access(word)
            .ok_or_else(|| text::invalid(word, "an aligned register such as 4.w or 3c.b=0a"))
    };
    let accesses = options.at_least(1)?.iter().map(parse).collect::<Result<Vec<_>>>()?;
    let ports = Space::open(b"/dev/port")?;
    for Access { offset, width, value } in accesses {
        let within = offset % REGISTER_BYTES;
        ports.write(
            ADDRESS_PORT,
            REGISTER_BYTES as usize,
            ENABLE | function | (offset - within),
        )?;
        match value {
            Some(value) => ports.write(DATA_PORT + within, width, value)?,
            None => println!("{:01$x}", ports.read(DATA_PORT + within, width)?, width * 2),
        }
    }
    Ok(())
}

fn hexadecimal(digits: &[u8], limit: u64) -> Option<u64> {
    text::parse_radix(digits.strip_prefix(b"0x").unwrap_or(digits), 16)
        .filter(|&number| number < limit)
}

/// The bits of the address that name a bus, a device and a function.
fn function(slot: &[u8]) -> Option<u64> {
    let (bus, rest) = text::split_once(slot, b':').unwrap_or((b"0", slot));
    let (device, function) = text::split_once(rest, b'.').unwrap_or((rest, b"0"));
    Some(
        hexadecimal(bus, 256)? << 16
            | hexadecimal(device, 32)? << 11
            | hexadecimal(function, 8)? << 8,
    )
}

fn access(word: &[u8]) -> Option<Access> {
    let (register, value) = match text::split_once(word, b'=') {
        Some((register, value)) => (register, Some(hexadecimal(value, u64::MAX)?)),
        None => (word, None),
    };
    let (offset, width) = match register {
        [offset @ .., b'.', b'b' | b'B'] => (offset, 1),
        [offset @ .., b'.', b'w' | b'W'] => (offset, 2),
        [offset @ .., b'.', b'l' | b'L'] => (offset, 4),
        _ => return None,
    };
    let offset = hexadecimal(offset, SPACE_BYTES).filter(|offset| offset % width as u64 == 0)?;
    Some(Access { offset, width, value })
}
