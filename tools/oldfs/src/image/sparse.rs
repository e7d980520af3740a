//! Copies bytes into a file, up to a limit, leaving their zeros as holes.

use crate::Size;
use anyhow::{Context, Result, ensure};
use rustix::fs::{SeekFrom, seek};
use rustix::io::Errno;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;

/// Small, since a decoder that meets damage gives up the piece that it was filling.
const PIECE_BYTES: usize = 16 << 10;
const FILE_BUFFER_BYTES: usize = 256 << 10;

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
    let mut buffer = [0; PIECE_BYTES];
    let mut bytes = 0;
    let fault = loop {
        let piece = match source.read(&mut buffer) {
            Ok(0) => break None,
            Ok(count) => &buffer[..count],
            Err(fault) => break Some(fault),
        };
        check_limit(bytes + piece.len() as u64, limit)?;
        write(target, bytes, piece)?;
        bytes += piece.len() as u64;
    };
    target.set_len(bytes)?;
    Ok(Copied { bytes, fault })
}

/// The first place from `offset` on that is no hole; `u64::MAX` if there is none.
pub fn next_data(file: &File, offset: u64) -> u64 {
    match seek(file, SeekFrom::Data(offset)) {
        Err(Errno::NXIO) => u64::MAX,
        // A block device knows of no holes.
        data => data.unwrap_or(offset),
    }
}

/// Copies the first `bytes` of a file into `target`, without reading its holes.
pub fn copy_file(source: &File, target: &File, bytes: u64) -> Result<()> {
    let mut buffer = vec![0; FILE_BUFFER_BYTES];
    let mut offset = 0;
    loop {
        offset = next_data(source, offset);
        if offset >= bytes {
            return Ok(());
        }
        let piece = &mut buffer[..(bytes - offset).min(FILE_BUFFER_BYTES as u64) as usize];
        source.read_exact_at(piece, offset)?;
        write(target, offset, piece)?;
        offset += piece.len() as u64;
    }
}

/// Writes to a place in `target` that holds only zeros.
pub fn write(target: &File, offset: u64, data: &[u8]) -> Result<()> {
    static ZEROS: [u8; PIECE_BYTES] = [0; PIECE_BYTES];
    for (piece, offset) in data.chunks(PIECE_BYTES).zip((offset..).step_by(PIECE_BYTES)) {
        if piece != &ZEROS[..piece.len()] {
            target.write_all_at(piece, offset).context("writing the unpacked copy")?;
        }
    }
    Ok(())
}
