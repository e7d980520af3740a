//! The numbers in a container's header, by name.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

/// Where an unsigned number lies in a header, and in which byte order.
#[derive(Clone, Copy)]
pub struct Field {
    pub offset: usize,
    pub bytes: usize,
    is_big_endian: bool,
}

impl Field {
    pub const fn big(offset: usize, bytes: usize) -> Self {
        Self { offset, bytes, is_big_endian: true }
    }

    pub const fn little(offset: usize, bytes: usize) -> Self {
        Self { offset, bytes, is_big_endian: false }
    }

    /// The field's value. The caller has read a header that is long enough.
    pub fn of(self, header: &[u8]) -> u64 {
        let bytes = header[self.offset..][..self.bytes].iter();
        let append = |value: u64, byte: &u8| value << 8 | u64::from(*byte);
        if self.is_big_endian { bytes.fold(0, append) } else { bytes.rfold(0, append) }
    }
}

/// Reads as much of `buffer` as the file has at `position`, and returns how much that is.
pub fn read_some(file: &File, position: u64, buffer: &mut [u8]) -> io::Result<usize> {
    const MAX_POSITION: u64 = 1 << 62;
    let mut filled = 0;
    while filled < buffer.len() && position < MAX_POSITION {
        match file.read_at(&mut buffer[filled..], position + filled as u64)? {
            0 => break,
            count => filled += count,
        }
    }
    Ok(filled)
}

/// The `N` bytes at `position`.
pub fn header_at<const N: usize>(file: &File, position: u64) -> anyhow::Result<[u8; N]> {
    let mut header = [0; N];
    let count = read_some(file, position, &mut header)?;
    anyhow::ensure!(count == N, "the header at byte {position} lies past the end of the file");
    Ok(header)
}

/// The bytes before the first NUL.
pub fn until_nul(text: &[u8]) -> &[u8] {
    text.split(|&byte| byte == 0).next().unwrap_or_default()
}
