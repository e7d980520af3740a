//! `oldfs mkfs`: makes a volume, and fills it from a folder or an archive.
//!
//! A whole image file is built under a temporary name, so a failure leaves no
//! half-made volume and harms no old one. A partition or a block device is
//! written in place.

use super::Misuse;
use super::open::{Disk, bytes_of};
use super::put::{Copying, parse_pair};
use super::terminal::Job;
use crate::path::At;
use crate::{Container, Image, Size, parse_size, put::Put};
use anyhow::{Context, Result, bail, ensure};
use fsmod::locate::{self, Mbr, Place, Scan, SectorOrder};
use fsmod::{BlockDevice, ErrorKind, MkfsOptions, SECTOR_SIZE, Sector, Slice, Volume};
use std::fs::File;
use std::io::BufReader;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

const ARCHIVE_BUFFER_BYTES: usize = 64 << 10;

#[derive(clap::Args)]
#[command(mut_arg("format", |format| format.required(true).help_heading(None)))]
#[command(mut_arg("unpack_limit", |limit| limit.hide(true)))]
pub struct Mkfs {
    #[command(flatten)]
    disk: Disk,
    /// The volume's size, such as 1440K, 8M or 4872s (sectors) [default: all of IMAGE, if it exists]
    #[arg(long, value_parser = parse_size)]
    size: Option<u64>,
    /// Fill it from a folder or a tar archive, which may be compressed; - is standard input
    #[arg(long, value_name = "DIR|TAR")]
    from: Option<PathBuf>,
    #[command(flatten)]
    copying: Copying,
    /// Overwrite a volume or partition table that is there already
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    layout: Layout,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Layout (each format refuses what it lacks)")]
struct Layout {
    /// Room for this many files
    #[arg(long, value_name = "N")]
    inodes: Option<u32>,
    /// Bytes in a block
    #[arg(long, value_name = "N", value_parser = parse_block_size)]
    block_size: Option<u32>,
    /// FFS: bytes in a fragment
    #[arg(long, value_name = "N", value_parser = parse_block_size)]
    fragment_size: Option<u32>,
    /// Minix 1 and 2: bytes in a name, 14 or 30
    #[arg(long, value_name = "N")]
    name_length: Option<u32>,
    /// Store numbers high byte first
    #[arg(long)]
    big_endian: bool,
    /// v7: store numbers low byte first, where the default is the PDP-11's order
    #[arg(long, conflicts_with = "big_endian")]
    little_endian: bool,
    /// sysv2: the AT&T 3B1's variant
    #[arg(long = "3b1")]
    three_b1: bool,
    /// Order the free list to suit the disk's turning: every STEPth block of each PERIOD
    #[arg(long, value_name = "STEP:PERIOD", value_parser = parse_pair::<u16>)]
    interleave: Option<(u16, u16)>,
    /// FFS: the share of the space that is kept for root
    #[arg(long, value_name = "PERCENT")]
    minfree: Option<u32>,
    /// The volume's name
    #[arg(long)]
    label: Option<String>,
}

fn parse_block_size(text: &str) -> Result<u32> {
    Ok(parse_size(text)?.try_into()?)
}

impl Mkfs {
    pub fn run(self) -> Result<()> {
        let name = self.disk.file.name();
        let options = self.options()?;
        if let Some(from) = self.from.as_deref().filter(|&from| from != Path::new("-")) {
            from.metadata().at(from.as_os_str().as_bytes())?;
        }
        let (mut image, place, bytes) = match (&self.disk.partition, self.disk.offset) {
            (None, None) => self.whole_image()?,
            _ => self.part_of_image()?,
        };
        let own_files = image.identities()?;
        let mut device = Slice::new(place.open(&mut image), Sector(0), bytes / SECTOR_SIZE as u64);
        let making = Job::waiting("making the volume");
        fsmod::mkfs(&mut device, &options).context(name.clone())?;
        drop(making);
        if let Some(from) = &self.from {
            let mut volume = Volume::open_writable(device, &self.disk.options()?)?;
            volume.set_privileged(true);
            let filled = (self.copying).run(&mut volume, own_files, None, |put| fill(put, from));
            filled.and(volume.unmount().context(name))?;
        }
        image.commit()
    }

    fn options(&self) -> Result<MkfsOptions> {
        let layout = &self.layout;
        let mut options = MkfsOptions::new(self.disk.format.context(Misuse("give -t FORMAT"))?);
        options.inodes = layout.inodes;
        options.block_size = layout.block_size;
        options.fragment_size = layout.fragment_size;
        options.name_length = layout.name_length;
        options.big_endian = layout.big_endian;
        options.little_endian = layout.little_endian;
        options.three_b1 = layout.three_b1;
        options.interleave = layout.interleave;
        options.minfree = layout.minfree;
        options.label = layout.label.clone().unwrap_or_default().into_bytes();
        options.time = crate::clock()?();
        Ok(options)
    }

    fn whole_image(&self) -> Result<(Image, Place, u64)> {
        let path = &self.disk.file.image;
        let mut old_bytes = None;
        if path.exists() {
            let mut old = Image::lock(path)?;
            let (wrapping, encodes_disk) = old.wrapping()?.unzip();
            old_bytes =
                (encodes_disk != Some(true) || old.is_block_device()).then(|| bytes_of(&old));
            self.refuse_to_overwrite(wrapping.or_else(|| occupant_of_disk(&mut old)))?;
        }
        let mut place = Place::WHOLE;
        place.order = self.disk.sector_order.unwrap_or_default();
        let bytes = place.order.image_bytes().or(self.size).or(old_bytes);
        let bytes = bytes.context(Misuse("a new image needs --size, such as --size 8M"))?;
        let mut image = Image::create(path, bytes)?;
        image.take_half_sector(place.order != SectorOrder::Logical);
        // With the order of one kind of floppy, the size is that of the volume on it.
        let size = self.size.filter(|_| place.order.image_bytes().is_some());
        let bytes = size_within(size, bytes_of(&place.open(&mut image)))?;
        Ok((image, place, bytes))
    }

    fn part_of_image(&self) -> Result<(Image, Place, u64)> {
        let mut image = Image::open_writable(&self.disk.file.image)?;
        let place = self.disk.named_place(&mut image)?.unwrap_or(Place::WHOLE);
        let mut device = place.open(&mut image);
        self.refuse_to_overwrite(occupant(&mut device))?;
        let bytes = size_within(self.size, bytes_of(&device))?;
        Ok((image, place, bytes))
    }

    fn refuse_to_overwrite(&self, occupant: Option<String>) -> Result<()> {
        if let (Some(occupant), false) = (occupant, self.force) {
            bail!("{}: it holds {occupant}; --force overwrites that", self.disk.file.name());
        }
        Ok(())
    }
}

fn size_within(size: Option<u64>, room: u64) -> Result<u64> {
    ensure!(size <= Some(room), "there is room for only {} there", Size(room));
    Ok(size.unwrap_or(room))
}

/// The volume that begins a device, even one that we cannot read.
fn occupant(device: &mut dyn BlockDevice) -> Option<String> {
    match fsmod::probe(device, None) {
        Ok(info) => Some(format!("a {} volume", info.format)),
        Err(error) if error.kind() == ErrorKind::Unrecognised => None,
        Err(error) => Some(format!("a volume ({error})")),
    }
}

fn occupant_of_disk(image: &mut Image) -> Option<String> {
    let has_table = Mbr::read(image)
        .is_ok_and(|mbr| mbr.signature && mbr.partitions.iter().any(Option::is_some));
    let has_volumes = locate::volumes(image, None, Scan::Fallback).is_ok();
    (occupant(image))
        .or(has_volumes.then(|| "volumes, which `oldfs info` lists".into()))
        .or(has_table.then(|| "a partition table".into()))
}

fn fill(put: &mut Put, from: &Path) -> Result<()> {
    if from == Path::new("-") {
        return put.archive(&mut std::io::stdin().lock());
    }
    if from.is_dir() {
        return put.tree(&from.join("."), b"/");
    }
    let name = from.as_os_str().as_bytes();
    let file = File::open(from).at(name)?;
    // A pipe's first bytes cannot be looked at without taking them.
    let container = if from.is_file() { Container::of(&file)? } else { None };
    match container {
        Some(container) => put.archive(&mut container.stream(&file, u64::MAX).at(name)?),
        None => put.archive(&mut BufReader::with_capacity(ARCHIVE_BUFFER_BYTES, &file)),
    }
}
