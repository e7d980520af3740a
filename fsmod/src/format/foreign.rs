//! Filesystems that we do not read, but can name.

use super::detect::sector_at;
use crate::fields::int;
use crate::{BlockDevice, ByteOrder, Error, SECTOR_SIZE};

const EXT2_SUPERBLOCK: usize = 1024;
const EXT2_MAGIC: u32 = 0xEF53;
const UFS2_SUPERBLOCKS: [u64; 2] = [65536, 8192];
const UFS2_MAGIC: u32 = 0x1954_0119;

/// The position of a foreign superblock, and the error that refuses it.
pub fn find(device: &mut dyn BlockDevice, head: &[u8]) -> Option<(u64, Error)> {
    let ufs2 = UFS2_SUPERBLOCKS.into_iter().find(|&position| is_ufs2(device, head, position));
    let (position, name) = match ufs2 {
        _ if is_ext2(&head[EXT2_SUPERBLOCK..]) => {
            (EXT2_SUPERBLOCK as u64, "ext2 (or ext3, or ext4)")
        }
        _ if is_fat(head) => (0, "FAT"),
        Some(position) => (position, "UFS2"),
        None => return None,
    };
    Some((position, refuse(name)))
}

pub fn refuse(name: &str) -> Error {
    error!(Unsupported, "this is {name}, a filesystem that is not supported")
}

fn is_ext2(superblock: &[u8]) -> bool {
    let (magic, block_shift) = (int(56, 2), int(24, 4));
    let get = |field| ByteOrder::Little.get(superblock, field);
    get(magic) == EXT2_MAGIC && get(block_shift) <= 6
}

/// FAT has no magic number either: it is a jump, then plausible parameters.
fn is_fat(boot: &[u8]) -> bool {
    let (sector_size, cluster, reserved, tables, media) =
        (int(11, 2), int(13, 1), int(14, 2), int(16, 1), int(21, 1));
    let get = |field| ByteOrder::Little.get(boot, field);
    matches!(boot[0], 0xEB | 0xE9)
        && matches!(get(sector_size), 512 | 1024 | 2048 | 4096)
        && get(cluster).is_power_of_two()
        && get(reserved) > 0
        && matches!(get(tables), 1 | 2)
        && get(media) >= 0xF0
}

fn is_ufs2(device: &mut dyn BlockDevice, head: &[u8], superblock: u64) -> bool {
    let position = superblock + super::ffs::SUPER.magic.offset as u64;
    let (bytes, magic) =
        (sector_at(device, head, position), int(position as usize % SECTOR_SIZE, 4));
    [ByteOrder::Little, ByteOrder::Big].iter().any(|order| order.get(&bytes, magic) == UFS2_MAGIC)
}
