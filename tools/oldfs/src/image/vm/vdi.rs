//! VirtualBox's VDI: a header, a map that gives each block's index, and the blocks.

use super::{CLONE, Unpacker};
use crate::image::fields::{Field, header_at};
use anyhow::{Result, bail, ensure};
use std::fs::File;

const HEADER_BYTES: usize = 456;
const SIGNATURE: Field = Field::little(64, 4);
const MAJOR_VERSION: Field = Field::little(70, 2);
const IMAGE_TYPE: Field = Field::little(76, 4);
const MAP_POSITION: Field = Field::little(340, 4);
const DATA_POSITION: Field = Field::little(344, 4);
const DISK_BYTES: Field = Field::little(368, 8);
const BLOCK_BYTES: Field = Field::little(376, 4);
/// Bytes of other data before each block.
const BLOCK_EXTRA: Field = Field::little(380, 4);
const BLOCKS: Field = Field::little(384, 4);
/// The first part of the parent's UUID. A VDI does not hold its parent's name.
const PARENT_UUID: Field = Field::little(424, 4);

const MAGIC: u64 = 0xbeda_107f;
const DYNAMIC: u64 = 1;
const STATIC: u64 = 2;
const UNDO: u64 = 3;
const DIFFERENCING: u64 = 4;

const ENTRY: Field = Field::little(0, 4);
/// This entry and the one above it stand for zeros.
const DISCARDED: u64 = 0xffff_fffe;

pub fn has_magic(head: &[u8]) -> bool {
    SIGNATURE.of(head) == MAGIC
}

pub fn read(file: &File, disk: &mut Unpacker) -> Result<()> {
    let header: [u8; HEADER_BYTES] = header_at(file, 0)?;
    let version = MAJOR_VERSION.of(&header);
    ensure!(version == 1, "version {version} is not supported; {CLONE}");
    match IMAGE_TYPE.of(&header) {
        DYNAMIC | STATIC => {}
        UNDO | DIFFERENCING => bail!(
            "a differencing disk: it holds only the changes to a backing file, \
             whose UUID begins {:08x}; {CLONE}",
            PARENT_UUID.of(&header)
        ),
        other => bail!("its header gives the unknown type {other}"),
    }
    let (block_bytes, extra) = (BLOCK_BYTES.of(&header), BLOCK_EXTRA.of(&header));
    let blocks = disk.begin(DISK_BYTES.of(&header), block_bytes)?;
    ensure!(blocks <= BLOCKS.of(&header), "its map is too short for the disk");
    let first = DATA_POSITION.of(&header) + extra;
    let map = MAP_POSITION.of(&header);
    disk.walk_table(map, ENTRY.bytes, disk.whole(), block_bytes, |disk, entry, block| {
        match ENTRY.of(entry) {
            DISCARDED.. => Ok(()),
            index => {
                disk.copy(block, index.saturating_mul(block_bytes + extra).saturating_add(first))
            }
        }
    })
}
