//! The table of mounted volumes, as /proc/mounts gives it.

use crate::error::{About, Result};
use crate::sys::{abi, fs};
use crate::text;
use alloc::vec::Vec;

const TABLE: &[u8] = b"/proc/mounts";

/// One mounted volume.
pub struct Mount {
    /// The device that holds it.
    pub device: Vec<u8>,
    /// Where it is attached.
    pub directory: Vec<u8>,
    /// Its format.
    pub format: Vec<u8>,
    /// `ro` or `rw`, and perhaps more after a comma.
    pub options: Vec<u8>,
}

/// The table writes a space in a name as `\040`.
fn unescape(mut field: &[u8]) -> Vec<u8> {
    let mut name = Vec::new();
    while let Some(&byte) = field.split_off_first() {
        name.push(if byte == b'\\' { text::take_escape(&mut field) } else { byte });
    }
    name
}

/// Every mounted volume, oldest first.
pub fn all() -> Result<Vec<Mount>> {
    let mount = |line| {
        let [device, directory, format, options] = text::words(line).first_chunk()?.map(unescape);
        Some(Mount { device, directory, format, options })
    };
    let table = fs::read(TABLE).about(TABLE)?;
    Ok(text::split(&table, b'\n').into_iter().filter_map(mount).collect())
}

/// Splits a list such as `ro,nodev` into flags, and the words that the kernel reads for itself.
pub fn parse_options(list: &[u8]) -> (u32, Vec<u8>) {
    let (mut flags, mut words) = (0, Vec::new());
    for word in text::split(list, b',') {
        match word {
            b"ro" => flags |= abi::MS_RDONLY,
            b"rw" => flags &= !abi::MS_RDONLY,
            b"noexec" => flags |= abi::MS_NOEXEC,
            b"nosuid" => flags |= abi::MS_NOSUID,
            b"nodev" => flags |= abi::MS_NODEV,
            b"remount" => flags |= abi::MS_REMOUNT,
            b"defaults" | b"" => {}
            _ => words.push(word),
        }
    }
    (flags, words.join(&b','))
}
