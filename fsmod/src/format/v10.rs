//! Research Unix on the VAX, Eighth to Tenth Editions.
//!
//! With 1K blocks there is a free list. With 4K blocks there is a bitmap: in
//! the superblock if it fits, and else in the volume's last blocks.

use super::classic::{Spec, SuperFields};
use super::v7::V7;
use crate::fields::{Record, array, int, text, time};
use crate::{ByteOrder, Format, Kind};

const COMMON: SuperFields = SuperFields {
    first_data: int(0, 2),
    blocks: int(4, 4),
    inode_count: int(8, 2),
    inodes: array(10, 2, 100),
    locks: array(210, 1, 4),
    time: time(216),
    total_blocks: int(220, 4),
    total_inodes: int(224, 2),
    step: int(226, 2),
    period: int(228, 2),
    mount_point: text(230, 14),
    last_search: int(244, 2),
    behind: int(246, 2),
    ..SuperFields::BASE
};

const WITH_LIST: SuperFields =
    SuperFields { free_count: int(248, 2), free: array(252, 4, 178), ..COMMON };

const WITH_BITMAP: SuperFields = SuperFields {
    // Whether the bitmap is valid.
    state: int(248, 1),
    outside: int(249, 1),
    bits_per_block: int(252, 4),
    bitmap: array(252, 1, 3844),
    ..COMMON
};

const BITS_INSIDE: u32 = 8 * WITH_BITMAP.bitmap.count as u32;
const BITS_PER_BLOCK: u32 = 8 * 4096;

pub const SMALL: Spec = Spec {
    format: Format::V10Small,
    order: ByteOrder::Little,
    block_sizes: &[1024],
    position: 1024,
    length: 1024,
    fields: &WITH_LIST,
    link_count_width: 4,
    kinds: &[Kind::File, Kind::Directory, Kind::CharDevice, Kind::BlockDevice, Kind::Symlink],
    ..V7
};

pub const LARGE: Spec = Spec {
    format: Format::V10Large,
    block_sizes: &[4096],
    position: 4096,
    length: 256,
    fields: &WITH_BITMAP,
    ..SMALL
};

fn too_large_for_inside(superblock: &Record) -> bool {
    superblock.get(COMMON.blocks) > superblock.get(COMMON.first_data) + BITS_INSIDE
}

/// How many blocks at the end hold the bitmap. The flag alone does not tell,
/// since `chuck -M` leaves it clear. A bitmap inside is cut from our copy of
/// the superblock, for it is changed through the cache.
pub fn map_blocks(superblock: &mut Record) -> u32 {
    if superblock.get(WITH_BITMAP.outside) != 0 || too_large_for_inside(superblock) {
        return superblock.get(COMMON.blocks).div_ceil(BITS_PER_BLOCK);
    }
    superblock.bytes.truncate(WITH_BITMAP.bitmap.offset);
    0
}

pub fn place_bitmap(superblock: &mut Record) {
    // Here these are the blocks in a cylinder and the gap, at V10's usual values.
    superblock.set_all(&[(COMMON.step, 40), (COMMON.period, 4)]);
    if too_large_for_inside(superblock) {
        superblock
            .set_all(&[(WITH_BITMAP.outside, 1), (WITH_BITMAP.bits_per_block, BITS_PER_BLOCK)]);
    }
}
