//! Calls about the whole machine: mounts, memory, the log, and switching off.

use super::attributes::find;
use crate::dev::{self, Device};
use crate::drivers::clock::uptime;
use crate::error::*;
use crate::fs::{MountOptions, Path};
use crate::memory::{self, Plain, Pointer};
use crate::process::{Ending, Kernel, text};
use crate::{log, plain};
use alloc::{format, string::String};
use fsmod::{Follow, Kind};
use linux_raw_sys::general::*;

/// The type and the options are no paths, but they are fetched the same way.
pub fn mount(
    kernel: &mut Kernel,
    source: Option<Path>,
    path: Path,
    format: Option<Path>,
    flags: u32,
    words: Option<Path>,
) -> Result {
    kernel.current.credentials.require_root()?;
    require(flags & (MS_BIND | MS_MOVE) == 0, EINVAL)?;
    let (directory, status) = kernel.namei(path, Follow::Yes)?;
    require(status.kind == Kind::Directory, ENOTDIR)?;
    let is_root = directory.ino == directory.mount.root;
    if flags & MS_REMOUNT != 0 {
        require(is_root, EINVAL.because("nothing is mounted there"))?;
        return directory.mount.remount(flags);
    }
    require(!is_root, EBUSY.because("a volume is mounted there already"))?;
    let (_, status) = kernel.namei(source.ok_or(EINVAL)?, Follow::Yes)?;
    let Ok(Device::Disk(part)) = Device::open(&status, O_RDONLY) else {
        return Err(ENOTBLK);
    };
    let path = kernel.path_of(&directory)?;
    let volume = kernel.mounts.open_volume(&part, parse_options(format, flags, words)?)?;
    kernel.mounts.add(volume, format!("/dev/{}", part.name), Some((&directory, path)), flags)?;
    Ok(())
}

fn parse_options(format: Option<Path>, flags: u32, words: Option<Path>) -> Result<MountOptions> {
    let text =
        |path: Option<Path>| path.map(|path| String::from_utf8_lossy(&path.text).into_owned());
    let mut options = MountOptions { flags, ..MountOptions::default() };
    if let Some(name) = text(format).filter(|name| !name.is_empty() && name != "auto") {
        options.format = Some(name.parse().map_err(|error| ENODEV.because(error))?);
    }
    for word in text(words).unwrap_or_default().split_terminator(',') {
        require(word == "mode-1000-links", EINVAL.because(format!("there is no option {word:?}")))?;
        options.mode_1000_links = true;
    }
    Ok(options)
}

/// The path is where the volume is mounted, or its device.
pub fn unmount(kernel: &mut Kernel, path: Path) -> Result {
    kernel.current.credentials.require_root()?;
    let by_device = kernel.mounts.iter().find(|mount| mount.source.as_bytes() == path.text);
    let root = match by_device.filter(|_| path.text.starts_with(b"/")) {
        Some(mount) => mount.root(),
        None => kernel.namei(path, Follow::Yes)?.0,
    };
    kernel.mounts.remove(root)
}

pub fn sync(kernel: &mut Kernel) -> Result {
    kernel.mounts.sync()
}

/// `statfs`.
pub fn volume_status(
    kernel: &mut Kernel,
    path: Path,
    place: Pointer<statfs>,
    flags: u32,
) -> Result {
    let mount = find(kernel, path, flags)?.0.mount;
    let mut record = statfs::zeroed();
    record.f_flags = mount.is_read_only().into();
    (record.f_bsize, record.f_namelen) = (memory::PAGE_SIZE as i64, NAME_MAX.into());
    if let Ok(mut volume) = mount.volume() {
        let (info, usage) = (volume.info(), volume.usage()?);
        let bytes = [usage.total_bytes, usage.free_bytes, usage.available_bytes];
        record.f_bsize = info.fragment_size.into();
        [record.f_blocks, record.f_bfree, record.f_bavail] =
            bytes.map(|n| n as i64 / record.f_bsize);
        (record.f_files, record.f_ffree) = (usage.inodes.into(), usage.free_inodes.into());
        record.f_namelen = info.limits.name_length as i64;
    }
    record.f_frsize = record.f_bsize;
    kernel.current.memory.put(place, record)
}

/// `uname`: six names of 65 bytes each.
pub fn names(kernel: &mut Kernel, place: Pointer<[[u8; 65]; 6]>) -> Result {
    let names = ["Blockzero", "blockzero", env!("CARGO_PKG_VERSION"), "1", "x86_64", "(none)"];
    let padded = |name: &str| core::array::from_fn(|at| *name.as_bytes().get(at).unwrap_or(&0));
    kernel.current.memory.put(place, names.map(padded))
}

/// `struct sysinfo`, with its gaps made part of the fields before them.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Info {
    uptime: u64,
    loads: [u64; 3],
    total: u64,
    free: u64,
    shared_buffers_and_swap: [u64; 4],
    processes: u64,
    high_memory: [u64; 2],
    unit: u64,
}

plain!(Info);

pub fn info(kernel: &mut Kernel, place: Pointer<Info>) -> Result {
    let info = Info {
        uptime: uptime().as_secs(),
        total: memory::total_bytes(),
        free: memory::free_bytes() + text::idle_bytes(),
        processes: kernel.processes().count() as u64,
        unit: 1,
        ..Info::zeroed()
    };
    kernel.current.memory.put(place, info)
}

/// `syslog`, as `dmesg` uses it.
pub fn read_log(kernel: &mut Kernel, action: u32, buffer: Pointer, size: u32) -> Result<usize> {
    const READ_ALL: u32 = 3;
    const SIZE: u32 = 10;
    match action {
        READ_ALL => kernel.current.memory.put_bytes(buffer, &log::tail(size as usize)),
        SIZE => Ok(log::CAPACITY),
        _ => Err(EINVAL),
    }
}

pub fn random(kernel: &mut Kernel, buffer: Pointer, count: usize) -> Result<usize> {
    dev::fill_random(kernel.current.memory.bytes_mut(buffer, count)?);
    Ok(count)
}

/// Unlike Linux's, it ends every process and closes every volume first.
pub fn reboot(kernel: &mut Kernel, magic: [u32; 2], command: u32) -> Result {
    kernel.current.credentials.require_root()?;
    require(magic == [LINUX_REBOOT_MAGIC1, LINUX_REBOOT_MAGIC2], EINVAL)?;
    kernel.ending = Some(match command {
        LINUX_REBOOT_CMD_HALT | LINUX_REBOOT_CMD_POWER_OFF => Ending::PowerOff,
        LINUX_REBOOT_CMD_RESTART => Ending::Restart,
        _ => return Err(EINVAL),
    });
    Ok(())
}
