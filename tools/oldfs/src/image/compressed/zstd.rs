//! One frame of a zstd file: with its checksum checked, and salvaged if it is cut.

use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};
use std::io::{self, Read};

/// `zstd --ultra -22` needs 128 MiB. A header may claim terabytes.
const MAX_WINDOW_BYTES: u64 = 128 << 20;
/// An empty block that is marked as the last, and room for a checksum.
const FORCED_END: [u8; 7] = [1, 0, 0, 0, 0, 0, 0];

pub struct Frame<R> {
    input: R,
    decoder: FrameDecoder,
    is_begun: bool,
    /// The damage to report, once all that came before it has been read.
    fault: Option<io::Error>,
}

impl<R: Read> Frame<R> {
    pub fn new(input: R) -> Self {
        Self::with_window(input, MAX_WINDOW_BYTES)
    }

    /// A frame that may need at most this much memory.
    pub fn with_window(input: R, bytes: u64) -> Self {
        let mut decoder = FrameDecoder::new();
        decoder.set_max_window_size(bytes);
        Self { input, decoder, is_begun: false, fault: None }
    }

    pub fn into_inner(self) -> R {
        self.input
    }

    fn begin(&mut self) -> io::Result<()> {
        use {FrameDecoderError::ReadFrameHeaderError as Header, ReadFrameHeaderError::SkipFrame};
        match self.decoder.init(&mut self.input) {
            Err(Header(SkipFrame { length, .. })) => {
                let mut skipped = (&mut self.input).take(length.into());
                io::copy(&mut skipped, &mut io::sink())?;
                if skipped.limit() > 0 { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(()) }
            }
            begun => begun.map_err(io::Error::other),
        }
    }

    fn decode_block(&mut self) -> io::Result<()> {
        let one = || BlockDecodingStrategy::UptoBlocks(1);
        if let Err(fault) = self.decoder.decode_blocks(&mut self.input, one()) {
            self.fault = Some(io::Error::other(fault));
            // The decoder holds back a window of megabytes until its frame ends.
            self.decoder.decode_blocks(&FORCED_END[..], one()).map_err(io::Error::other)?;
        }
        Ok(())
    }

    fn end(&mut self) -> io::Result<usize> {
        let stored = self.decoder.get_checksum_from_data();
        match self.fault.take() {
            Some(fault) => Err(fault),
            None if stored.is_some() && stored != self.decoder.get_calculated_checksum() => {
                Err(io::Error::other("wrong checksum"))
            }
            None => Ok(0),
        }
    }
}

impl<R: Read> Read for Frame<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !std::mem::replace(&mut self.is_begun, true) {
            self.begin()?;
        }
        while self.decoder.can_collect() == 0 {
            if self.decoder.is_finished() {
                return self.end();
            }
            self.decode_block()?;
        }
        self.decoder.read(buffer)
    }
}
