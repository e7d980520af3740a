//! VMware's sparse VMDK, in one file.
//!
//! Its blocks are called grains. A directory names tables, and those name the
//! grains. A text, the descriptor, says which files make up the disk.
//!
//! In a stream-optimized file each grain is compressed, behind a marker that
//! gives its place on the disk. The directory may then come last, and a copy of
//! the header at the file's end says where.

use super::{CONVERT, SECTOR_BYTES, Unpacker, needs_parent, sectors};
use crate::image::Codec;
use crate::image::fields::{Field, header_at, read_some, until_nul};
use anyhow::{Result, ensure};
use std::fs::File;
use std::io::{Seek, SeekFrom};
use std::ops::Range;

pub const MAGIC: &[u8] = b"KDMV";
const HEADER_BYTES: usize = 79;
const VERSION: Field = Field::little(4, 4);
const FLAGS: Field = Field::little(8, 4);
// These count sectors.
const DISK_SIZE: Field = Field::little(12, 8);
const GRAIN_SIZE: Field = Field::little(20, 8);
const DESCRIPTOR_POSITION: Field = Field::little(28, 8);
const DESCRIPTOR_SIZE: Field = Field::little(36, 8);
const DIRECTORY_POSITION: Field = Field::little(56, 8);
const FIRST_GRAIN_POSITION: Field = Field::little(64, 8);
const TABLE_ENTRIES: Field = Field::little(44, 4);
/// Line ends, which a copy in text mode would change.
const LINE_ENDS: Range<usize> = 73..77;
const COMPRESSION: Field = Field::little(77, 2);

const HAS_LINE_ENDS: u64 = 1 << 0;
const COMPRESSED: u64 = 1 << 16;
const HAS_MARKERS: u64 = 1 << 17;
const DEFLATE: u64 = 1;
const DIRECTORY_AT_END: u64 = u64::MAX;
/// The header's copy comes before the last sector, which marks the end.
const COPY_FROM_END: u64 = 2 * SECTOR_BYTES;
const MAX_DESCRIPTOR_BYTES: u64 = 64 << 10;
const MAX_COMPRESSED_GRAIN_BYTES: u64 = 16 << 20;

/// An entry of the directory or of a table. No data lies in the first two sectors,
/// so 0 can stand for "never written" and 1 for "zeroed".
const ENTRY: Field = Field::little(0, 4);

const MARKER_BYTES: usize = 12;
/// A grain's sector on the disk. If no grain follows, how many sectors of tables do.
const MARKER_SECTOR: Field = Field::little(0, 8);
const MARKER_DATA_BYTES: Field = Field::little(8, 4);

type Header = [u8; HEADER_BYTES];

pub fn read(file: &File, disk: &mut Unpacker) -> Result<()> {
    let first: Header = header_at(file, 0)?;
    check(file, &first)?;
    let grain_bytes = sectors(GRAIN_SIZE, &first);
    disk.begin(sectors(DISK_SIZE, &first), grain_bytes)?;
    let Some(directory) = directory(file, &first)? else {
        return salvage_stream(file, disk, sectors(FIRST_GRAIN_POSITION, &first), grain_bytes);
    };
    let step = TABLE_ENTRIES.of(&first) * grain_bytes;
    ensure!(step > 0 && directory > 0, "its header gives no tables");
    let read_grain = |disk: &mut Unpacker, entry: &[u8], grain| match ENTRY.of(entry) {
        0 | 1 => Ok(()),
        _ if is_compressed(&first) => expand(file, disk, grain, sectors(ENTRY, entry), grain_bytes),
        _ => disk.copy(grain, sectors(ENTRY, entry)),
    };
    disk.walk_table(directory, ENTRY.bytes, disk.whole(), step, |disk, entry, stretch| match ENTRY
        .of(entry)
    {
        0 | 1 => Ok(()),
        _ => disk.walk_table(sectors(ENTRY, entry), ENTRY.bytes, stretch, grain_bytes, read_grain),
    })
}

fn is_compressed(header: &Header) -> bool {
    FLAGS.of(header) & COMPRESSED != 0 || COMPRESSION.of(header) != 0
}

/// Refuses a file that we cannot read whole and alone.
fn check(file: &File, header: &Header) -> Result<()> {
    let (version, flags) = (VERSION.of(header), FLAGS.of(header));
    ensure!((1..=3).contains(&version), "version {version} is not supported");
    ensure!(
        flags & HAS_LINE_ENDS == 0 || header[LINE_ENDS] == *b"\n \r\n",
        "it was copied as text, which has changed its line ends"
    );
    ensure!(
        !is_compressed(header)
            || (COMPRESSION.of(header) == DEFLATE
                && flags & HAS_MARKERS != 0
                && sectors(GRAIN_SIZE, header) <= MAX_COMPRESSED_GRAIN_BYTES),
        "its kind of compression is not supported; {CONVERT}"
    );
    let mut text = vec![0; sectors(DESCRIPTOR_SIZE, header).min(MAX_DESCRIPTOR_BYTES) as usize];
    read_some(file, sectors(DESCRIPTOR_POSITION, header), &mut text)?;
    let text = String::from_utf8_lossy(until_nul(&text));
    let setting = |name| {
        let mut settings = text.lines().filter_map(|line| line.split_once('='));
        let (_, value) = settings.find(|(key, _)| key.trim() == name)?;
        Some(value.trim().trim_matches('"'))
    };
    let has_parent = setting("parentCID").is_some_and(|id| !id.eq_ignore_ascii_case("ffffffff"));
    if let Some(parent) = setting("parentFileNameHint").or(has_parent.then_some("?")) {
        return Err(needs_parent(parent.as_bytes(), CONVERT));
    }
    ensure!(
        setting("encryption.keySafe").is_none(),
        "it is encrypted; have VMware decrypt the machine first"
    );
    let is_extent = |line: &&str| line.starts_with("RW ") || line.starts_with("RDONLY ");
    ensure!(
        is_compressed(header) || text.lines().filter(is_extent).count() == 1,
        "it is one extent of a disk that a separate descriptor file lists; \
         `qemu-img convert -O raw DESCRIPTOR.vmdk disk.img` makes a raw image"
    );
    Ok(())
}

/// Where the directory lies, unless that was in an end which is now lost.
fn directory(mut file: &File, first: &Header) -> Result<Option<u64>> {
    let end = file.seek(SeekFrom::End(0))?.saturating_sub(COPY_FROM_END);
    let last: Header = header_at(file, end)?;
    let mut headers = [first, &last].into_iter().filter(|it| it.starts_with(MAGIC));
    let header = headers.find(|it| DIRECTORY_POSITION.of(*it) != DIRECTORY_AT_END);
    ensure!(header.is_some() || is_compressed(first), "its directory is missing");
    Ok(header.map(|header| sectors(DIRECTORY_POSITION, header)))
}

/// Fills a grain from behind the marker at `position`.
fn expand(
    file: &File,
    disk: &mut Unpacker,
    grain: Range<u64>,
    position: u64,
    grain_bytes: u64,
) -> Result<()> {
    let marker = header_at::<MARKER_BYTES>(file, position).ok().filter(|marker| {
        sectors(MARKER_SECTOR, marker) == grain.start
            && MARKER_DATA_BYTES.of(marker) <= 2 * grain_bytes
    });
    let Some(marker) = marker else {
        disk.lose(grain);
        return Ok(());
    };
    let start = position + MARKER_BYTES as u64;
    let source = start..start + MARKER_DATA_BYTES.of(&marker);
    disk.expand(grain, source, Codec::Zlib)
}

/// Reads a cut stream by its markers. All that follows its last grain is lost.
fn salvage_stream(
    file: &File,
    disk: &mut Unpacker,
    mut position: u64,
    grain_bytes: u64,
) -> Result<()> {
    let mut reached = 0;
    while let Ok(marker) = header_at::<MARKER_BYTES>(file, position) {
        let (place, bytes) = (sectors(MARKER_SECTOR, &marker), MARKER_DATA_BYTES.of(&marker));
        let record_bytes = (MARKER_BYTES as u64 + bytes).next_multiple_of(SECTOR_BYTES);
        if bytes == 0 {
            position = position.saturating_add(place);
        } else if (reached..disk.disk_bytes).contains(&place) {
            let grain = disk.within_disk(place..place + grain_bytes);
            reached = grain.end;
            expand(file, disk, grain, position, grain_bytes)?;
        } else {
            break;
        }
        position = position.saturating_add(record_bytes);
    }
    disk.lose(reached..disk.disk_bytes);
    disk.losses.broken("the VMDK stream has lost its end".into());
    Ok(())
}
