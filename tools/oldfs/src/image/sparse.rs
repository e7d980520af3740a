//! Copies a stream into a file, up to a limit, leaving its zeros as holes.

use crate::Size;
use anyhow::{Context, Result, ensure};
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;

/// Small, since a decoder that meets damage gives up the piece that it was filling.
const PIECE_BYTES: usize = 16 << 10;

/// How far a copy came.
pub struct Copied {
    pub bytes: u64,
    /// The error that ended the stream early, if one did.
    pub fault: Option<io::Error>,
}

/// Refuses an image that is, or will be, larger than the limit.
pub fn check_limit(bytes: u64, limit: u64) -> Result<()> {
    ensure!(
        bytes <= limit,
        "it unpacks to more than the limit of {}; raise that with --unpack-limit",
        Size(limit)
    );
    Ok(())
}

/// Copies all that `source` gives into `target`, which must hold only zeros.
pub fn copy(source: &mut dyn Read, target: &File, limit: u64) -> Result<Copied> {
    static ZEROS: [u8; PIECE_BYTES] = [0; PIECE_BYTES];
    let mut buffer = [0; PIECE_BYTES];
    let mut bytes = 0;
    let fault = loop {
        let piece = match source.read(&mut buffer) {
            Ok(0) => break None,
            Ok(count) => &buffer[..count],
            Err(fault) => break Some(fault),
        };
        check_limit(bytes + piece.len() as u64, limit)?;
        if piece != &ZEROS[..piece.len()] {
            (target.write_all_at(piece, bytes)).context("writing the unpacked copy")?;
        }
        bytes += piece.len() as u64;
    };
    target.set_len(bytes)?;
    Ok(Copied { bytes, fault })
}
