//! The disk's first mebibyte: block 0 and the second stage.

use crate::guest;
use anyhow::Result;
use fsmod::{
    BlockDevice, SECTOR_SIZE, Sector,
    locate::{Mbr, Partition},
};
use loader::DISK_SIGNATURE;
use std::hash::{BuildHasher, RandomState};

/// Where the first partition begins.
pub const BYTES: u64 = 1 << 20;

/// Writes the whole area, since a device may hold an old label there.
pub fn create(disk: &mut dyn BlockDevice, partitions: [Option<Partition>; 4]) -> Result<()> {
    let mut area = sealed_loader();
    area.resize(BYTES as usize, 0);
    let block0 = &mut area.as_chunks_mut().0[0];
    block0[DISK_SIGNATURE].copy_from_slice(&new_signature()?.to_le_bytes());
    Mbr { signature: true, partitions }.encode(block0);
    Ok(disk.write(Sector(0), &area)?)
}

/// Brings the code up to date, and keeps the signature and the partition table.
pub fn update(disk: &mut dyn BlockDevice) -> Result<()> {
    let mut new = sealed_loader();
    let mut old = vec![0; new.len()];
    disk.read(Sector(0), &mut old)?;
    let kept = DISK_SIGNATURE.start..SECTOR_SIZE;
    new[kept.clone()].copy_from_slice(&old[kept]);
    if new != old {
        disk.write(Sector(0), &new)?;
    }
    Ok(())
}

fn sealed_loader() -> Vec<u8> {
    let mut code = guest::LOADER.to_vec();
    loader::seal(&mut code[SECTOR_SIZE..]);
    code
}

/// The number by which the kernel knows its boot disk. It is never 0.
fn new_signature() -> Result<u32> {
    let number = match oldfs::source_date_epoch()? {
        Some(time) => time as u32,
        None => RandomState::new().hash_one(()) as u32,
    };
    Ok(number.max(1))
}
