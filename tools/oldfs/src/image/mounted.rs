//! Keeps writers off a disk that the host itself is using.
//!
//! Linux refuses an exclusive open of a device that is mounted, is swap, or has
//! a partition that is. Every writer opens devices so. But that gives no reason,
//! and it does not see through a loop device to the file or device behind it. So
//! we first look in the kernel's lists. Other hosts have none of these lists.

use anyhow::{Result, bail};
use rustix::fs::{major, minor};
use std::fs::{self, Metadata};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

/// The columns of /proc/self/mountinfo.
const DEVICE_NUMBER: usize = 2;
const MOUNT_POINT: usize = 4;

/// Fails if the host has mounted any part of the file or device, or swaps to it.
pub fn refuse(path: &Path) -> Result<()> {
    let target = fs::metadata(path)?;
    let devices = devices_on(&target);
    if devices.is_empty() {
        return Ok(());
    }
    let is_ours = |number: &str| devices.iter().any(|it| it == number);
    let names_ours = |path: &str| {
        // A remote source, such as "host:/export", is no path to look up.
        path.starts_with("/dev/")
            && fs::metadata(path).ok().and_then(|it| number_of(&it)).is_some_and(|it| is_ours(&it))
    };
    for line in text_of("/proc/self/mountinfo".as_ref()).lines() {
        let columns: Vec<_> = line.split(' ').collect();
        // Btrfs and FUSE give a made-up device number, so the source's name counts too.
        let source = columns.iter().skip_while(|&&it| it != "-").nth(2).unwrap_or(&"");
        if let Some(point) = columns.get(MOUNT_POINT)
            && (is_ours(columns[DEVICE_NUMBER]) || names_ours(source))
        {
            let point = point.replace("\\040", " ");
            bail!("it is in use: the host has {source} mounted on {point}; unmount that first");
        }
    }
    let swaps = text_of("/proc/swaps".as_ref());
    match swaps.lines().filter_map(|line| line.split(' ').next()).find(|it| names_ours(it)) {
        Some(swap) => bail!("it is in use: the host swaps to {swap}; `swapoff {swap}` ends that"),
        None => Ok(()),
    }
}

/// The numbers of the block devices that share sectors with `target`: itself, its partitions,
/// the loop devices on any of those, and their partitions.
fn devices_on(target: &Metadata) -> Vec<String> {
    let mut devices = number_of(target).map(with_partitions).unwrap_or_default();
    for device in children("/sys/block".as_ref()) {
        let name = text_of(&device.join("loop/backing_file"));
        if let Ok(backing) = fs::metadata(name)
            && ((backing.dev(), backing.ino()) == (target.dev(), target.ino())
                || number_of(&backing).is_some_and(|it| devices.contains(&it)))
        {
            devices.extend(with_partitions(text_of(&device.join("dev"))));
        }
    }
    devices
}

fn with_partitions(number: String) -> Vec<String> {
    let inside = children(&Path::new("/sys/dev/block").join(&number));
    let partitions = inside.filter(|it| it.join("partition").exists());
    partitions.map(|it| text_of(&it.join("dev"))).chain([number]).collect()
}

/// A block device's number as the kernel's lists spell it.
#[allow(clippy::unnecessary_cast, reason = "the width varies between hosts")]
fn number_of(file: &Metadata) -> Option<String> {
    let device = file.rdev() as rustix::fs::Dev;
    file.file_type().is_block_device().then(|| format!("{}:{}", major(device), minor(device)))
}

fn children(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

fn text_of(path: &Path) -> String {
    String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).trim_end().into()
}
