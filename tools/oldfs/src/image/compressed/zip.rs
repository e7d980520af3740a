//! Finds the image in a zip archive.
//!
//! Archives often hold a README or a checksum as well, so the image is the one
//! member that is far larger than the rest.

use crate::image::sparse::check_limit;
use anyhow::{Context, Result, bail, ensure};
use flate2::CrcReader;
use fsmod::Escaped;
use std::cmp::Reverse;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;

/// The image is at least this many times as large as any other member.
const DOMINANCE: u64 = 8;
const MAX_MEMBERS: usize = 1000;

/// The header before each member's data, and where its 16-bit fields lie.
const HEADER_BYTES: usize = 30;
const FLAGS: usize = 6;
const METHOD: usize = 8;
const NAME_LENGTH: usize = 26;
const EXTRA_LENGTH: usize = 28;

const ENCRYPTED: u16 = 1;
const STORED: u16 = 0;
const DEFLATE: u16 = 8;
const BZIP2: u16 = 12;

struct Member {
    name: String,
    header: u64,
    packed_bytes: u64,
    bytes: u64,
    checksum: u32,
}

/// The unpacked bytes of the archive's image.
pub fn image_in(file: &File, limit: u64) -> Result<Box<dyn Read + '_>> {
    // The list of members comes last. A cut archive has none, so try its first member.
    let Ok(members) = members(file) else {
        return Ok(Box::new(Checked::new(contents(file, 0, u64::MAX)?, None)));
    };
    let image = choose(members)?;
    check_limit(image.bytes, limit)?;
    let contents = contents(file, image.header, image.packed_bytes)?;
    Ok(Box::new(Checked::new(contents, Some(image.checksum))))
}

fn members(file: &File) -> Result<Vec<Member>> {
    let mut buffer = vec![0; rawzip::RECOMMENDED_BUFFER_SIZE];
    let archive = rawzip::ZipArchive::from_file(file.try_clone()?, &mut buffer)?;
    let mut entries = archive.entries(&mut buffer);
    let mut members = Vec::new();
    while members.len() < MAX_MEMBERS
        && let Some(entry) = entries.next_entry()?
    {
        members.push(Member {
            name: Escaped(entry.file_path().as_bytes()).to_string(),
            header: entry.local_header_offset(),
            packed_bytes: entry.compressed_size_hint(),
            bytes: entry.uncompressed_size_hint(),
            checksum: entry.crc32(),
        });
    }
    Ok(members)
}

fn choose(mut members: Vec<Member>) -> Result<Member> {
    members.sort_by_key(|member| Reverse(member.bytes));
    let largest = members.first().context("the zip archive is empty")?.bytes;
    members.retain(|member| member.bytes >= largest / DOMINANCE);
    let names: Vec<_> = members.iter().map(|member| member.name.as_str()).collect();
    ensure!(
        names.len() == 1,
        "the zip archive holds more than one image ({}); unzip it and name one",
        names.join(", ")
    );
    Ok(members.swap_remove(0))
}

fn contents(mut file: &File, start: u64, packed_bytes: u64) -> Result<Box<dyn Read + '_>> {
    let mut header = [0; HEADER_BYTES];
    (file.read_exact_at(&mut header, start)).context("the zip archive is cut short")?;
    let field = |at: usize| u16::from_le_bytes([header[at], header[at + 1]]);
    ensure!(field(FLAGS) & ENCRYPTED == 0, "the zip archive is encrypted; unzip it first");
    let names = u64::from(field(NAME_LENGTH)) + u64::from(field(EXTRA_LENGTH));
    file.seek(SeekFrom::Start(start + HEADER_BYTES as u64 + names))?;
    let packed = BufReader::new(file.take(packed_bytes));
    Ok(match field(METHOD) {
        STORED => Box::new(packed),
        DEFLATE => Box::new(flate2::bufread::DeflateDecoder::new(packed)),
        BZIP2 => Box::new(bzip2::bufread::BzDecoder::new(packed)),
        method => bail!("the zip archive uses compression method {method}; unzip it first"),
    })
}

/// A stream that ends in an error unless its checksum is known and right.
struct Checked<R> {
    stream: CrcReader<R>,
    expected: Option<u32>,
}

impl<R: Read> Checked<R> {
    fn new(stream: R, expected: Option<u32>) -> Self {
        let stream = CrcReader::new(stream);
        Self { stream, expected }
    }
}

impl<R: Read> Read for Checked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match (self.stream.read(buffer)?, self.expected) {
            (0, None) => Err(io::Error::other("its list of members is missing")),
            (0, Some(sum)) if sum != self.stream.crc().sum() => {
                Err(io::Error::other("wrong checksum"))
            }
            (count, _) => Ok(count),
        }
    }
}
