//! Virtual PC's VHD.
//!
//! Every VHD ends in a footer. In a fixed one, the raw disk comes before that.
//! A dynamic one begins with a copy of the footer, which leads to a header, and
//! that to one table of blocks. Each block begins with a bitmap of its sectors;
//! those that the bitmap leaves out are stored as zeros, so we need not read it.

use super::{CLONE, SECTOR_BYTES, Unpacker, needs_parent, sectors};
use crate::image::fields::{Field, header_at, read_some};
use anyhow::{Context, Result, bail, ensure};
use std::fs::File;
use std::io::{self, Seek, SeekFrom};

pub const MAGIC: &[u8] = b"conectix";
const FOOTER_BYTES: usize = 512;
const HEADER_POSITION: Field = Field::big(16, 8);
const DISK_BYTES: Field = Field::big(48, 8);
const DISK_TYPE: Field = Field::big(60, 4);
const FOOTER_CHECKSUM: Field = Field::big(64, 4);
const FIXED: u64 = 2;
const DYNAMIC: u64 = 3;
const DIFFERENCING: u64 = 4;

const HEADER_MAGIC: &[u8] = b"cxsparse";
const HEADER_BYTES: usize = 1024;
const TABLE_POSITION: Field = Field::big(16, 8);
const TABLE_ENTRIES: Field = Field::big(28, 4);
const BLOCK_BYTES: Field = Field::big(32, 4);
const HEADER_CHECKSUM: Field = Field::big(36, 4);
const PARENT_NAME: std::ops::Range<usize> = 64..576;

const ENTRY: Field = Field::big(0, 4);
const UNALLOCATED: u64 = 0xffff_ffff;

/// The footer at the end of a file.
#[derive(Debug)]
pub struct Footer {
    pub position: u64,
    pub bytes: [u8; FOOTER_BYTES],
}

impl Footer {
    fn of(mut file: &File) -> io::Result<Option<Self>> {
        let length = file.seek(SeekFrom::End(0))?;
        // Before 2004 the footer was a byte shorter.
        let positions = [FOOTER_BYTES, FOOTER_BYTES - 1].map(|it| length.checked_sub(it as u64));
        for position in positions.into_iter().flatten() {
            let mut bytes = [0; FOOTER_BYTES];
            // The last sector of a failing device may be unreadable, and the rest still good.
            if read_some(file, position, &mut bytes).is_ok() && bytes.starts_with(MAGIC) {
                return Ok(Some(Self { position, bytes }));
            }
        }
        Ok(None)
    }

    /// The footer of a fixed VHD, which stands where the disk ends.
    pub fn of_fixed(file: &File) -> io::Result<Option<Self>> {
        Ok(Self::of(file)?.filter(|Self { position, bytes }| {
            DISK_TYPE.of(bytes) == FIXED && DISK_BYTES.of(bytes) == *position
        }))
    }
}

/// Whether a file is a dynamic VHD by its end, as one with a damaged start still is.
pub fn ends_as_dynamic(file: &File) -> io::Result<bool> {
    Ok(Footer::of(file)?.is_some_and(|footer| header(file, &footer.bytes).is_ok()))
}

pub fn read(file: &File, disk: &mut Unpacker) -> Result<()> {
    let copies = [Some(header_at(file, 0)?), Footer::of(file)?.map(|footer| footer.bytes)];
    let copies = || copies.iter().flatten().filter(|it| it.starts_with(MAGIC));
    let sound = copies().find(|footer| is_sound(*footer, FOOTER_CHECKSUM));
    let footer = sound.or(copies().next()).context("it has no footer")?;
    let header = header(file, footer)?;
    match DISK_TYPE.of(footer) {
        DYNAMIC => {}
        DIFFERENCING => {
            return Err(
                needs_parent(parent(&header).as_bytes(), CLONE).context("a differencing disk")
            );
        }
        other => bail!("its footer gives the unknown type {other}"),
    }
    if sound.is_none() || !is_sound(&header, HEADER_CHECKSUM) {
        disk.losses.broken("the VHD's header has a wrong checksum".into());
    }

    let block_bytes = BLOCK_BYTES.of(&header);
    let blocks = disk.begin(DISK_BYTES.of(footer), block_bytes)?;
    ensure!(blocks <= TABLE_ENTRIES.of(&header), "its table is too short for the disk");
    let bitmap_bytes = (block_bytes / SECTOR_BYTES).div_ceil(8).next_multiple_of(SECTOR_BYTES);
    let table = TABLE_POSITION.of(&header);
    disk.walk_table(table, ENTRY.bytes, disk.whole(), block_bytes, |disk, entry, block| match ENTRY
        .of(entry)
    {
        UNALLOCATED => Ok(()),
        _ => disk.copy(block, sectors(ENTRY, entry) + bitmap_bytes),
    })
}

fn header(file: &File, footer: &[u8]) -> Result<[u8; HEADER_BYTES]> {
    let header = header_at(file, HEADER_POSITION.of(footer))?;
    ensure!(header.starts_with(HEADER_MAGIC), "its footer leads to no header");
    Ok(header)
}

/// The checksum is the complement of the sum of the other bytes.
fn is_sound(bytes: &[u8], checksum: Field) -> bool {
    let sum = |bytes: &[u8]| bytes.iter().map(|&byte| u32::from(byte)).sum::<u32>();
    let others = sum(bytes) - sum(&bytes[checksum.offset..][..checksum.bytes]);
    u64::from(!others) == checksum.of(bytes)
}

fn parent(header: &[u8]) -> String {
    let units = header[PARENT_NAME].as_chunks().0.iter().map(|&pair| u16::from_be_bytes(pair));
    String::from_utf16_lossy(&units.take_while(|&unit| unit != 0).collect::<Vec<_>>())
}
