//! `blockzero image`: makes a disk that boots, and keeps one up to date.
//!
//! ```text
//! sector 0     block 0, with the partition table
//! sector 2     the second stage
//! sector 2047  the record of what was installed
//! 1 MiB        partition 1: the root
//! the end      partition 2, with --stand: BFS, holding the kernel
//! ```

mod boot_area;
mod consent;
mod contents;
mod plan;
mod update;

pub use update::{add_to_root, update_root};

use crate::guest;
use anyhow::{Context, Result};
use bare::Span;
use fsmod::{Format, MkfsOptions, Options, Volume, locate::Partition};
use loader::{KERNEL_PATH, Kernel, Layout, Machine, RAMDISK_PATH};
use oldfs::Image;
use std::{
    borrow::Cow,
    fs,
    path::{Path, PathBuf},
};

/// Make a bootable disk
#[derive(clap::Args)]
#[command(after_help = "Examples:
  blockzero image -o disk.img --fs ffs44 --size 128M --add my-files
  blockzero image -o disk.img --kernel my-kernel --ramdisk initrd.tar")]
pub struct Arguments {
    /// The file or device to write. Whatever it held is replaced
    #[arg(short, long, value_name = "DISK")]
    output: PathBuf,
    /// Do not ask before replacing what a device holds
    #[arg(short, long)]
    yes: bool,
    /// The root's format [default: v7, or sysv4 with --stand]
    #[arg(long = "fs", value_name = "FORMAT")]
    format: Option<Format>,
    /// The whole disk's size [default: 64M, or more if the contents need it]
    #[arg(long, value_parser = oldfs::parse_size)]
    size: Option<u64>,
    /// Copy the contents of a host folder to /
    #[arg(long, value_name = "DIR")]
    add: Vec<PathBuf>,
    /// Boot this kernel, written for bootloader_api 0.11, in place of ours
    #[arg(long, value_name = "ELF")]
    kernel: Option<PathBuf>,
    /// Hand this file to the kernel as its ramdisk
    #[arg(long, value_name = "FILE")]
    ramdisk: Option<PathBuf>,
    /// Put the kernel on a BFS partition, mounted at /stand, as UnixWare did
    #[arg(long)]
    stand: bool,
}

/// The files that the loader reads.
struct BootFiles {
    kernel: Cow<'static, [u8]>,
    ramdisk: Option<Vec<u8>>,
    /// Whether the kernel is a build of ours, and so needs our programs.
    ours: bool,
}

/// Makes the disk. A failure leaves an old file of that name as it was.
pub fn main(arguments: &Arguments) -> Result<()> {
    let files = BootFiles::gather(arguments)?;
    let plan = plan::Plan::new(arguments, files.bytes())?;
    let mut disk = Image::create(&arguments.output, plan.bytes)?;
    if disk.is_block_device() && !arguments.yes {
        consent::ask(&arguments.output)?;
    }
    fill(&mut disk, &plan, &files, &arguments.add).map_err(|error| {
        let size = oldfs::Size(plan.bytes);
        error.context(format!("cannot make {} ({size})", arguments.output.display()))
    })?;
    disk.commit()
}

/// Makes a disk of the default size with our kernel, for `blockzero run`.
pub fn make_root(path: &Path, format: Format, add: &[PathBuf]) -> Result<()> {
    main(&Arguments {
        output: path.into(),
        yes: false,
        format: Some(format),
        size: None,
        add: add.into(),
        kernel: None,
        ramdisk: None,
        stand: false,
    })
}

fn fill(disk: &mut Image, plan: &plan::Plan, files: &BootFiles, add: &[PathBuf]) -> Result<()> {
    if let Some(stand) = plan.stand {
        make_volume(disk, stand, Format::Bfs)?;
        change_volume(disk, stand, |volume| files.put(volume))?;
    }
    make_volume(disk, plan.root, plan.format)?;
    change_volume(disk, plan.root, |volume| {
        match plan.stand {
            Some(_) => oldfs::make_directories(volume, b"/stand").map(drop)?,
            None => files.put(volume)?,
        }
        if files.ours {
            contents::install(volume, &contents::Record::default())?;
        }
        contents::add(volume, add)
    })?;
    boot_area::create(disk, [Some(plan.root), plan.stand, None, None])?;
    contents::Record::of_this_build().write(disk)
}

fn make_volume(disk: &mut Image, partition: Partition, format: Format) -> Result<()> {
    let mut options = MkfsOptions::new(format);
    options.time = oldfs::clock()?();
    Ok(fsmod::mkfs(partition.place().open(disk), &options)?)
}

/// Mounts a partition for `change`, and unmounts it whatever comes of that.
fn change_volume<T>(
    disk: &mut Image,
    partition: Partition,
    change: impl FnOnce(&mut Volume<'_>) -> Result<T>,
) -> Result<T> {
    let mut options = Options::default();
    options.clock = oldfs::clock()?;
    let mut volume = Volume::open_writable(partition.place().open(disk), &options)?;
    let outcome = change(&mut volume);
    let closed = volume.unmount();
    outcome.and_then(|value| Ok(closed.map(|()| value)?))
}

impl BootFiles {
    const OURS: Self = Self { kernel: Cow::Borrowed(guest::KERNEL), ramdisk: None, ours: true };

    fn gather(arguments: &Arguments) -> Result<Self> {
        let read = |path: &Path| fs::read(path).with_context(|| path.display().to_string());
        let mut files = Self::OURS;
        files.ramdisk = arguments.ramdisk.as_deref().map(read).transpose()?;
        if let Some(path) = &arguments.kernel {
            files.kernel = read(path)?.into();
            files.ours = files.rehearse().with_context(|| path.display().to_string())?;
        }
        Ok(files)
    }

    /// Runs the loader's own checks, for the least of machines. Returns whether
    /// the kernel is one of ours.
    fn rehearse(&self) -> Result<bool> {
        let kernel = Kernel::parse(&self.kernel)?;
        let length = self.ramdisk.as_ref().map_or(0, |ramdisk| ramdisk.len() as u64);
        let machine = Machine {
            physical_end: loader::DEVICES_END,
            framebuffer: Span { start: 0, length: 1 },
            ramdisk: Span { start: 0, length },
            ..Machine::default()
        };
        Layout::plan(&kernel, &machine)?;
        Ok(kernel.handoff_slot.is_some())
    }

    fn bytes(&self) -> u64 {
        (self.kernel.len() + self.ramdisk.as_ref().map_or(0, Vec::len)) as u64
    }

    fn put(&self, volume: &mut Volume<'_>) -> Result<()> {
        oldfs::put_bytes(volume, KERNEL_PATH.as_bytes(), &self.kernel, contents::READABLE)?;
        self.ramdisk.iter().try_for_each(|ramdisk| {
            oldfs::put_bytes(volume, RAMDISK_PATH.as_bytes(), ramdisk, contents::READABLE)
        })
    }
}
