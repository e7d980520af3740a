//! xz files: a decoder of bounded memory, and the unpacked size without unpacking.
//!
//! A stream ends in an index, which lists each block's packed and unpacked
//! size, and then a footer, which gives the index's length.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::FileExt;

/// `xz -9` needs 64 MiB. A header may claim 4 GiB.
const MAX_DECODER_KIB: u32 = 256 << 10;
/// Room for about 100,000 blocks.
const MAX_INDEX_BYTES: u64 = 1 << 20;
const FOOTER_BYTES: usize = 12;
const MAX_NUMBER_BYTES: u32 = 9;

pub fn decoder(packed: impl Read) -> impl Read {
    lzma_rust2::XzReader::new_mem_limit(packed, true, MAX_DECODER_KIB)
}

/// What the file's last stream says that it unpacks to, if its end is whole.
pub fn declared_size(file: &File) -> Option<u64> {
    let mut footer = [0; FOOTER_BYTES];
    let footer_start = (file.metadata().ok()?.len()).checked_sub(FOOTER_BYTES as u64)?;
    file.read_exact_at(&mut footer, footer_start).ok()?;
    let [_, _, _, _, a, b, c, d, _, _, b'Y', b'Z'] = footer else {
        return None;
    };
    let index_bytes = (u64::from(u32::from_le_bytes([a, b, c, d])) + 1) * 4;
    let index_start = footer_start.checked_sub(index_bytes)?;
    let mut index = vec![0; index_bytes.min(MAX_INDEX_BYTES) as usize];
    file.read_exact_at(&mut index, index_start).ok()?;

    let mut rest = index.strip_prefix(&[0])?;
    (0..number(&mut rest)?).try_fold(0u64, |total, _| {
        let (_packed, unpacked) = (number(&mut rest)?, number(&mut rest)?);
        Some(total.saturating_add(unpacked))
    })
}

/// Takes a number stored seven bits to a byte, low bits first; a top bit means more.
fn number(bytes: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    for place in 0..MAX_NUMBER_BYTES {
        let byte = *bytes.split_off_first()?;
        value |= u64::from(byte & 0x7f) << (7 * place);
        if byte & 0x80 == 0 {
            return Some(value);
        }
    }
    None
}
