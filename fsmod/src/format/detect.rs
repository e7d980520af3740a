//! Telling which format a volume has.
//!
//! Several formats have no magic number, and a magic number can outlive its
//! volume. So every format reads the superblock in its own way, and each
//! reading is then asked to show its root directory.

use super::{Reading, ffs, foreign, readings, v6, v7};
use crate::cache::read_error;
use crate::dir::CHUNK;

use crate::inode::TYPE_BITS;
use crate::layout::{BlockMap, Layout};
use crate::{
    BlockDevice, ByteOrder, Error, ErrorKind, Format, Info, Kind, Result, SECTOR_SIZE, Sector,
};
use alloc::{vec, vec::Vec};

/// How much of a volume's start [`may_start_volume`] can use.
pub const PROBE_BYTES: usize = 16 << 10;
/// With no magic number and no root inode, a superblock needs this many witnesses.
const WITNESSES_WITHOUT_ROOT: u32 = 3;

/// What a reading finds where its root directory should be, the best first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Root {
    Sound,
    WithoutDots,
    Missing,
    /// Sound but for each pair of bytes being swapped: a dump gone wrong.
    Swapped,
}

/// Tells what volume begins at the device's first sector, in a handful of
/// reads. With `format`, only that one is tried, and more damage is allowed.
pub fn probe(device: &mut dyn BlockDevice, format: Option<Format>) -> Result<Info> {
    Ok(detect(device, format)?.info())
}

pub fn detect(device: &mut dyn BlockDevice, wanted: Option<Format>) -> Result<Layout> {
    let (head, mut complaint) = read_head(device);
    let mut candidates = Vec::new();
    for reading in readings(&head) {
        match reading {
            Ok(mut reading) => {
                reading.doubts +=
                    u32::from(reading.layout.bytes() > Sector(device.sectors()).offset());
                candidates.push((find_root(device, &head, &reading.layout), reading));
            }
            Err(error) => complaint = complaint.or(Some(error)),
        }
    }
    candidates.retain(|(root, _)| *root != Root::Swapped);
    // A magic number that we had to refuse says more than a guess without a root.
    if wanted.is_none() && complaint.as_ref().is_some_and(|error| error.kind() != ErrorKind::Io) {
        candidates.retain(|(root, reading)| *root != Root::Missing || reading.has_magic);
    }
    let found = match wanted {
        Some(format) => insist(candidates, format)?,
        None => choose(candidates, foreign::find(device, &head))?,
    };
    found.or_else(|| ffs::from_spare(device, wanted)).ok_or_else(|| match (complaint, wanted) {
        (Some(complaint), _) => complaint,
        (None, Some(format)) => error!(Unrecognised, "this is no {format} volume"),
        (None, None) => {
            error!(Unrecognised, "unknown filesystem: no superblock of a known format is here")
        }
    })
}

/// The first bytes, with zeros for what cannot be read, and the first error.
fn read_head(device: &mut dyn BlockDevice) -> (Vec<u8>, Option<Error>) {
    let mut head = vec![0; PROBE_BYTES];
    let present = Sector(device.sectors()).offset().min(ffs::SUPER_END as u64) as usize;
    let mut complaint = None;
    if present > 0 && device.read(Sector(0), &mut head[..present]).is_err() {
        for (sector, bytes) in (0..).map(Sector).zip(head[..present].chunks_mut(SECTOR_SIZE)) {
            if let Err(cause) = device.read(sector, bytes) {
                bytes.fill(0);
                complaint = complaint.or_else(|| Some(read_error(sector, cause)));
            }
        }
    }
    (head, complaint)
}

fn insist(candidates: Vec<(Root, Reading)>, format: Format) -> Result<Option<Layout>> {
    let sound = candidates
        .iter()
        .find(|(root, _)| *root == Root::Sound)
        .map(|(_, other)| other.layout.format);
    let fitting = candidates.into_iter().filter(|(_, reading)| reading.layout.format == format);
    match (fitting.min_by_key(|(root, reading)| (*root, reading.doubts)), sound) {
        (Some((Root::Sound, reading)), _) | (Some((_, reading)), None) => Ok(Some(*reading.layout)),
        (_, Some(other)) => {
            Err(error!(Unrecognised, "this is no {format} volume; it looks like {other}"))
        }
        (None, None) => Ok(None),
    }
}

fn choose(
    mut candidates: Vec<(Root, Reading)>,
    foreign: Option<(u64, Error)>,
) -> Result<Option<Layout>> {
    candidates.retain(|(root, reading)| {
        let needed = if *root == Root::Missing { WITNESSES_WITHOUT_ROOT } else { 1 };
        *root == Root::Sound
            || reading.has_magic
            || (reading.doubts == 0 && reading.witnesses >= needed)
    });
    let best = candidates.iter().map(|(root, _)| *root).min();
    let rivals: Vec<_> =
        candidates.iter().filter(|(root, _)| Some(*root) == best).map(|(_, one)| one).collect();
    let mut standing = rivals.iter().filter(|one| !rivals.iter().any(|other| beats(other, one)));
    match (standing.next(), standing.next(), foreign) {
        (Some(one), _, Some((position, error)))
            if best != Some(Root::Sound) || covers(&one.layout, position) =>
        {
            Err(error)
        }
        (None, _, Some((_, error))) => Err(error),
        (Some(one), Some(other), _) => Err(Error::new(
            ErrorKind::Ambiguous,
            alloc::format!(
                "this volume can be read as {} and as {}; choose one with -t",
                one.layout.format,
                other.layout.format
            ),
        )),
        (one, ..) => Ok(one.map(|one| Layout::clone(&one.layout))),
    }
}

/// Of two readings of the same bytes, the likelier wins. Otherwise a superblock
/// that lies among another volume's inodes must be the younger of the two.
fn beats(one: &Reading, other: &Reading) -> bool {
    if one.layout.superblock_position == other.layout.superblock_position {
        (!one.has_magic, one.doubts) < (!other.has_magic, other.doubts)
    } else {
        covers(&other.layout, one.layout.superblock_position)
    }
}

/// Whether making this volume would have overwritten that position.
fn covers(layout: &Layout, position: u64) -> bool {
    let start = layout.inode_table.min(2 * u64::from(layout.buffer_size));
    position > layout.superblock_position
        && (start..layout.bytes_in(layout.data.start)).contains(&position)
}

/// The sector that holds `position`, or zeros if it cannot be read.
pub(super) fn sector_at(device: &mut dyn BlockDevice, head: &[u8], position: u64) -> [u8; CHUNK] {
    let (sector, mut bytes) = (Sector::containing(position), [0; CHUNK]);
    if sector.offset() < ffs::SUPER_END as u64 {
        bytes.copy_from_slice(&head[sector.offset() as usize..][..CHUNK]);
    } else if sector.0 >= device.sectors() || device.read(sector, &mut bytes).is_err() {
        bytes.fill(0);
    }
    bytes
}

fn find_root(device: &mut dyn BlockDevice, head: &[u8], layout: &Layout) -> Root {
    let mut sector_at = |position| sector_at(device, head, position);
    let position = layout.inode_position(layout.root);
    let raw = &sector_at(position)[position as usize % SECTOR_SIZE..];
    let root = layout
        .decode(layout.root, raw)
        .ok()
        .filter(|root| root.is_directory() && !layout.inode_is_free(raw));
    let Some(root) = root else {
        return Root::Missing;
    };
    let mut block = root.addresses[0];
    if let (true, BlockMap::Tree(tree)) = (root.large, layout.map) {
        block = layout.order().get(&sector_at(layout.bytes_in(block)), tree.entry(0));
    }
    if !layout.data.contains(&block) {
        return Root::Missing;
    }
    let mut chunk = sector_at(layout.bytes_in(block));
    let has_dots = |chunk: &[u8], ino_too: bool| {
        let entries = layout.entries(chunk).map_while(Result::ok);
        let names =
            entries.filter(|entry| entry.ino == layout.root || !ino_too).map(|entry| entry.name);
        names.take(2).eq([&b"."[..], b".."])
    };
    if has_dots(&chunk, true) {
        return Root::Sound;
    }
    chunk.chunks_mut(2).for_each(<[u8]>::reverse);
    if has_dots(&chunk, false) { Root::Swapped } else { Root::WithoutDots }
}

/// A quick test for scanning a disk: whether [`probe`] is worth a try where
/// these bytes begin. It looks only for a magic number or a root inode.
pub fn may_start_volume(head: &[u8]) -> bool {
    let has = |&(position, field, magic): &(usize, crate::fields::Field, u32)| {
        let bytes = head.get(position..position + field.range().end);
        bytes.is_some_and(|bytes| {
            [ByteOrder::Little, ByteOrder::Big].iter().any(|order| order.get(bytes, field) == magic)
        })
    };
    let classic = super::sysv::SPECS.into_iter().chain([&super::xenix::XENIX]);
    let minix = super::minix::VERSIONS.iter();
    let mut magics = classic
        .map(|spec| (spec.position, spec.fields.magic, spec.magic))
        .chain(minix.map(|version| (super::minix::POSITION, version.fields.magic, version.magic)))
        .chain([
            (0, super::bfs::SUPER.magic, super::bfs::MAGIC),
            (ffs::POSITION, ffs::SUPER.magic, ffs::MAGIC),
        ]);
    shows_root_inode(head) || magics.any(|magic| has(&magic))
}

/// Whether a small directory's inode is where a format without magic has its root.
/// By its mode alone, one random sector in five would pass.
fn shows_root_inode(head: &[u8]) -> bool {
    const V6_ROOT: usize = 1024;
    const V6_DIRECTORY: u32 = 0o140000;
    /// With 512-byte, 1K and 4K blocks.
    const LATER_ROOTS: [usize; 3] = [1024 + 64, 2048 + 64, 8192 + 64];
    const LARGEST_ROOT: u32 = 1 << 24;
    let (old, new) = (v6::V6.inode.fields, &v7::INODE);
    let inode_at = |position| head.get(position..position + new.size.range().end);
    let is_v6_root = |raw| {
        let get = |field| ByteOrder::Pdp11.get(raw, field);
        get(old.mode) & TYPE_BITS == V6_DIRECTORY && get(old.size_high) <= 1
    };
    let is_later_root = |raw| {
        let is_small = |order: ByteOrder| order.get(raw, new.size) < LARGEST_ROOT;
        Kind::from_mode(ByteOrder::Little.get(raw, new.mode)) == Some(Kind::Directory)
            && (is_small(ByteOrder::Pdp11) || is_small(ByteOrder::Little))
    };
    inode_at(V6_ROOT).is_some_and(is_v6_root)
        || LATER_ROOTS.into_iter().filter_map(inode_at).any(is_later_root)
}
