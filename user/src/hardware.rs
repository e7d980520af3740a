//! What the commands for experiments share. They reach the hardware through
//! /dev/port and /dev/mem, where a transfer of 1, 2, 4 or 8 bytes is one access of that width.

use crate::error::{About, Error, Result};
use crate::options::Options;
use crate::sys::{Errno, File, abi, fs, system};
use crate::{fail, output, println, text};

/// Prints one of the kernel's reports.
pub fn show_report(path: &[u8]) -> Result {
    Options::parse("")?.exactly::<0>()?;
    output::write(&fs::read(path).about(path)?);
    Ok(())
}

/// A device file whose offsets are addresses.
pub struct Space {
    path: &'static [u8],
    file: File,
}

impl Space {
    /// Opens /dev/port or /dev/mem.
    pub fn open(path: &'static [u8]) -> Result<Self> {
        // These programs also run on a real Linux machine, which a slip could wreck.
        if system::names()?[0] != b"Blockzero" {
            fail!("this command is only for Blockzero's kernel");
        }
        Ok(Self { path, file: File::with_flags(path, abi::O_RDWR, 0).about(path)? })
    }

    fn seek(&self, address: u64) -> crate::sys::Result<u64> {
        self.file.seek(address.try_into().map_err(|_| Errno::EINVAL)?, abi::SEEK_SET)
    }

    /// Reads `width` bytes as one number.
    pub fn read(&self, address: u64, width: usize) -> Result<u64> {
        let mut bytes = [0; size_of::<u64>()];
        match self
            .seek(address)
            .and_then(|_| self.file.read(&mut bytes[..width]))
            .about(self.path)?
        {
            count if count == width => Ok(u64::from_le_bytes(bytes)),
            _ => fail!("there is no address {address:#x}"),
        }
    }

    /// Writes a number that must fit in `width` bytes.
    pub fn write(&self, address: u64, width: usize, value: u64) -> Result {
        let bytes = value.to_le_bytes();
        if bytes[width..].iter().any(|&byte| byte != 0) {
            fail!("{value:#x} does not fit in {} bits", width * 8);
        }
        self.seek(address).and_then(|_| self.file.write_all(&bytes[..width])).about(self.path)
    }
}

/// The whole of `port` and `devmem`: `ADDRESS [BITS [VALUE]]` reads, or with a value writes.
pub fn peek_or_poke(path: &'static [u8], usual_bits: u64, most_bits: u64) -> Result {
    let numbers = Options::parse("")?
        .operands
        .into_iter()
        .map(text::size)
        .collect::<Result<alloc::vec::Vec<_>>>()?;
    let (address, bits, value) = match numbers[..] {
        [address] => (address, usual_bits, None),
        [address, bits] => (address, bits, None),
        [address, bits, value] => (address, bits, Some(value)),
        _ => return Err(Error::usage()),
    };
    if !bits.is_power_of_two() || !(8..=most_bits).contains(&bits) {
        return Err(Error::usage());
    }
    let (space, width) = (Space::open(path)?, bits as usize / 8);
    match value {
        Some(value) => space.write(address, width, value),
        None => space.read(address, width).map(|value| println!("0x{value:00$x}", width * 2)),
    }
}
