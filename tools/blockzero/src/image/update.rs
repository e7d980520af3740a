//! Changes a disk that `blockzero image` has made, and keeps the user's files.

use super::{
    BootFiles, boot_area, change_volume,
    contents::{self, Record},
};
use anyhow::{Context, Result, ensure};
use fsmod::{
    BlockDevice, State, Volume,
    locate::{Mbr, Partition},
};
use oldfs::Image;
use std::path::{Path, PathBuf};

/// Puts this build's boot code, kernel and programs on the disk.
/// If they are there already, it writes nothing.
pub fn update_root(path: &Path) -> Result<()> {
    let mut disk = Image::open_writable(path)?;
    let (root, boot) = partitions(&mut disk)?;
    let last = Record::read(&mut disk)?;

    boot_area::update(&mut disk)?;
    let kernel = change_closed(&mut disk, boot, |volume| Ok(BootFiles::OURS.put(volume)))?;
    let programs = change_closed(&mut disk, root, |volume| Ok(contents::install(volume, &last)))?;
    match kernel.and(programs) {
        Ok(()) if last == Record::of_this_build() => {}
        Ok(()) => Record::of_this_build().write(&mut disk)?,
        // A full disk must still boot, or its owner could never make room.
        Err(error) => eprintln!("blockzero: the root keeps parts of an older build: {error:#}"),
    }
    Ok(())
}

/// Copies the contents of the folders to the disk's root, and nothing else.
pub fn add_to_root(path: &Path, add: &[PathBuf]) -> Result<()> {
    if add.is_empty() {
        return Ok(());
    }
    let mut disk = Image::open_writable(path)?;
    let (root, _) = partitions(&mut disk)?;
    change_closed(&mut disk, root, |volume| contents::add(volume, add))
}

/// The root's partition and the kernel's, which are often the same.
fn partitions(disk: &mut dyn BlockDevice) -> Result<(Partition, Partition)> {
    let table = Mbr::read(disk)?.partitions;
    let root = table[0].context("the partition table has no first partition")?;
    ensure!(
        root.place().start.offset() >= boot_area::BYTES,
        "`blockzero image` did not make this disk"
    );
    let active = table.into_iter().flatten().find(|partition| partition.active);
    Ok((root, active.unwrap_or(root)))
}

/// As [`change_volume`], but first repairs a volume that was left open.
fn change_closed<T>(
    disk: &mut Image,
    partition: Partition,
    change: impl FnOnce(&mut Volume<'_>) -> Result<T>,
) -> Result<T> {
    change_volume(disk, partition, |volume| {
        let info = volume.info();
        if info.state != State::Clean {
            eprintln!("blockzero: repairing the {} volume, which was not closed", info.format);
            volume.repair()?;
        }
        change(volume)
    })
}
