//! System V: V7 with a magic number, a choice of block size, and named pipes.
//!
//! The superblock is one C structure, which compilers laid out in two ways.
//! Nothing on the disk says which, so both are tried.

use super::classic::{Spec, SuperFields};
use super::v7::{self, V7};
use super::{Reading, UP_TO_FIFOS, UP_TO_SYMLINKS, foreign};
use crate::fields::{ABSENT, Field, array, hex, int, text, time};
use crate::{ByteOrder, Format, Result};

/// SCO's AFS and EAFS keep a bitmap, and say so with this count.
const SCO_BITMAP: u32 = 0xFFFF;
/// EAFS may also have a magic number of its own.
const EAFS_MAGIC: u32 = 0xFD18_7E21;
/// Interactive UNIX shifts the block type up on volumes with long names.
const LONG_NAME_TYPES: [u32; 3] = [0x10, 0x20, 0x30];

/// What alignment to 4 leaves empty, after the first field.
const PADDING: Field = int(2, 2);

const ALIGNED_TO_2: SuperFields = SuperFields {
    step: int(418, 2),
    period: int(420, 2),
    total_blocks: int(426, 4),
    total_inodes: int(430, 2),
    name: text(432, 6),
    pack: text(438, 6),
    state: hex(500, 4),
    magic: hex(504, 4),
    block_type: int(508, 4),
    ..v7::SUPER
};

const ALIGNED_TO_4: SuperFields = SuperFields {
    blocks: int(4, 4),
    free_count: int(8, 2),
    free: array(12, 4, 50),
    inode_count: int(212, 2),
    inodes: array(214, 2, 100),
    locks: array(414, 1, 4),
    time: time(420),
    step: int(424, 2),
    period: int(426, 2),
    total_blocks: int(432, 4),
    total_inodes: int(436, 2),
    name: text(438, 6),
    pack: text(444, 6),
    ..ALIGNED_TO_2
};

pub const R2: Spec = Spec {
    format: Format::SysV2,
    order: ByteOrder::Little,
    block_sizes: &[1024, 512, 2048],
    magic: 0xFD18_7E20,
    fields: &ALIGNED_TO_2,
    kinds: UP_TO_SYMLINKS,
    ..V7
};

pub const R4: Spec =
    Spec { format: Format::SysV4, fields: &ALIGNED_TO_4, link_count_width: 4, ..R2 };

pub const THREE_B1: Spec = Spec {
    variant: "3B1",
    order: ByteOrder::Big,
    fields: &SuperFields {
        state: ABSENT,
        magic: hex(496, 4),
        block_type: int(500, 4),
        ..ALIGNED_TO_2
    },
    link_count_width: 4,
    kinds: UP_TO_FIFOS,
    ..R2
};

pub const SPECS: [&Spec; 3] = [&R2, &R4, &THREE_B1];

/// Reads any classic superblock that has a magic number and a block type.
pub(super) fn read(spec: &'static Spec, head: &[u8], order: ByteOrder) -> Option<Result<Reading>> {
    let get = |field| order.get(&head[spec.position..], field);
    let (format, block_type) = (spec.format, get(spec.fields.block_type));
    let block_size = spec.block_sizes.iter().find(|size| size.ilog2() - 8 == block_type);
    if get(spec.fields.magic) == EAFS_MAGIC {
        return Some(Err(foreign::refuse(foreign::SCO)));
    }
    // Aligned to 2, those bytes are part of a block number; but then the size has a low half.
    let is_sco = spec.magic == R4.magic
        && (get(spec.fields.free_count) == SCO_BITMAP
            || (get(R4.fields.free_count) == SCO_BITMAP && get(PADDING) == 0));
    (get(spec.fields.magic) == spec.magic).then(|| match block_size {
        _ if is_sco => Err(foreign::refuse(foreign::SCO)),
        _ if LONG_NAME_TYPES.contains(&block_type) => Err(foreign::refuse(foreign::LONG_NAMES)),
        Some(&block_size) => spec.read(head, order, block_size),
        None => Err(error!(
            Corrupt,
            "the {format} superblock is damaged: its block type is {block_type}"
        )),
    })
}
