//! Every use of a decompressing crate: for whole files, and for the blocks of a virtual disk.

mod xz;
mod zip;
mod zstd;

use super::sparse::check_limit;
use super::{Codec, Container};
use anyhow::{Result, bail};
use bzip2::bufread::BzDecoder;
use flate2::bufread::{DeflateDecoder, GzDecoder, ZlibDecoder};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};

/// No block that zstd may pack is larger.
const MAX_BLOCK_WINDOW_BYTES: u64 = 2 << 20;

type Input<'a> = BufReader<&'a File>;

/// The unpacked bytes of `packed`, which stands at its start.
pub fn stream(container: Container, packed: &File, limit: u64) -> Result<Box<dyn Read + '_>> {
    Ok(match container {
        Container::Gzip => Members::boxed(packed, GzDecoder::new, GzDecoder::into_inner),
        Container::Bzip2 => Members::boxed(packed, BzDecoder::new, BzDecoder::into_inner),
        Container::Zstd => Members::boxed(packed, zstd::Frame::new, zstd::Frame::into_inner),
        Container::Xz => {
            check_limit(xz::declared_size(packed).unwrap_or(0), limit)?;
            Box::new(xz::decoder(BufReader::new(packed)))
        }
        Container::Zip => zip::image_in(packed, limit)?,
        _ => bail!("this {container} file holds a disk; `oldfs unpack` copies its bytes out"),
    })
}

/// The unpacked bytes of one block.
pub fn block(codec: Codec, packed: &[u8]) -> Result<Box<dyn Read + '_>> {
    Ok(match codec {
        Codec::Deflate => Box::new(DeflateDecoder::new(packed)),
        Codec::Zlib => Box::new(ZlibDecoder::new(packed)),
        Codec::Zstd => Box::new(zstd::Frame::with_window(packed, MAX_BLOCK_WINDOW_BYTES)),
    })
}

/// Compressed members, one after another. Zeros may follow any of them, since
/// tapes and floppies pad a file to a whole block.
struct Members<'a, D> {
    decoder: Option<D>,
    open: fn(Input<'a>) -> D,
    close: fn(D) -> Input<'a>,
}

impl<'a, D: Read + 'a> Members<'a, D> {
    fn boxed(
        packed: &'a File,
        open: fn(Input<'a>) -> D,
        close: fn(D) -> Input<'a>,
    ) -> Box<dyn Read + 'a> {
        Box::new(Self { decoder: Some(open(BufReader::new(packed))), open, close })
    }
}

impl<D: Read> Read for Members<'_, D> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(decoder) = &mut self.decoder {
            let count = decoder.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            if let Some(mut input) = self.decoder.take().map(self.close)
                && skip_zeros(&mut input)?
            {
                self.decoder = Some((self.open)(input));
            }
        }
        Ok(0)
    }
}

/// Returns whether anything follows the zeros.
fn skip_zeros(input: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let bytes = input.fill_buf()?;
        let zeros = bytes.iter().take_while(|&&byte| byte == 0).count();
        if zeros == 0 {
            return Ok(!bytes.is_empty());
        }
        input.consume(zeros);
    }
}
