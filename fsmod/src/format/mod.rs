//! The formats. Each module turns a superblock into a [`Layout`], designs a
//! new superblock, and knows how its format marks a volume as in use.
//!
//! This file is the only switchboard: a new family needs a line in each `match`.

pub mod bfs;
mod bsd211;
mod bsd29;
pub mod classic;
mod coherent;
mod detect;
mod evidence;
pub mod ffs;
mod foreign;
pub mod minix;
mod ports;
mod sectors;
mod signs;
mod sysv;
pub mod v1;
mod v10;
mod v6;
mod v7;
mod venix;
mod xenix;

pub use detect::{
    Detected, PROBE_BYTES, Trust, detect, detect_by_root, detect_thoroughly, probe, reconsider,
};
pub use evidence::{Root, UNREADABLE_ROOT};
pub use signs::may_start_volume;

use crate::fields::{ABSENT, Field, FieldList, Record};
use crate::layout::Layout;
use crate::space::{self, Space};
use crate::store::Store;
use crate::{ByteOrder, Format, Kind, MkfsOptions, Result};
use alloc::{boxed::Box, vec::Vec};

/// Written into spare bytes of the superblock while a volume is being changed.
const IN_USE_MARK: &[u8; 10] = b"NOT CLOSED";
/// The size of a file is a signed 32-bit number nearly everywhere.
const LARGEST_SIGNED: u64 = i32::MAX as u64;

const KINDS: [Kind; 7] = [
    Kind::File,
    Kind::Directory,
    Kind::CharDevice,
    Kind::BlockDevice,
    Kind::Fifo,
    Kind::Symlink,
    Kind::Socket,
];
const UP_TO_DEVICES: &[Kind] = KINDS.split_at(4).0;
const UP_TO_FIFOS: &[Kind] = KINDS.split_at(5).0;
const UP_TO_SYMLINKS: &[Kind] = KINDS.split_at(6).0;

/// A group of formats that share their superblock logic and their allocator.
#[derive(Clone, Debug)]
pub enum Family {
    Classic(&'static classic::Spec),
    Minix(&'static minix::SuperFields),
    /// With the place where a compaction was interrupted, if one was.
    Bfs(Option<bfs::Slide>),
    Ffs(ffs::Geometry),
    V1(v1::Maps),
}

/// One way to understand a superblock.
struct Reading {
    layout: Box<Layout>,
    has_magic: bool,
    /// How many things in it are unlikely.
    doubts: u32,
    /// How many numbers in it are as they should be, where chance would not do.
    witnesses: u32,
}

impl Reading {
    fn with_magic(layout: Layout) -> Self {
        Self { layout: Box::new(layout), has_magic: true, doubts: 0, witnesses: 0 }
    }
}

/// Every reading of a volume's first bytes. An error is a magic number with
/// something behind it that is damaged, or that we do not support.
fn readings(head: &[u8]) -> Vec<Result<Reading>> {
    let mut found = Vec::new();
    let v6 = if venix::shows_itself(head) { &venix::VENIX } else { &v6::V6 };
    let without_magic = [
        v6,
        &v7::V7,
        &bsd29::BSD29,
        &bsd211::BSD211,
        &v10::SMALL,
        &v10::LARGE,
        &coherent::COHERENT,
    ];
    for spec in without_magic {
        found.extend(spec.read(head, spec.order, spec.block_sizes[0]).ok().map(Ok));
    }
    for order in [ByteOrder::Little, ByteOrder::Big] {
        let before = found.len();
        found.extend(sysv::SPECS.iter().filter_map(|spec| sysv::read(spec, head, order)));
        // A port of V7 is System V without the magic number.
        if found.len() == before {
            let read = |spec: &'static classic::Spec| spec.read(head, order, spec.block_sizes[0]);
            found.extend(ports::SPECS.into_iter().map(read).filter(Result::is_ok));
        }
        found.extend(sysv::read(&xenix::XENIX, head, order));
        found.extend(minix::read(head, order));
        found.extend(ffs::read(head, order));
    }
    found.extend(v1::read(head).map(Ok));
    found.extend(bfs::read(head));
    found
}

/// The layout of a new volume of at most `bytes`.
pub fn design(options: &MkfsOptions, bytes: u64) -> Result<Layout> {
    let spec = match options.format {
        Format::Minix1 | Format::Minix2 | Format::Minix3 => return minix::design(options, bytes),
        Format::Ffs42 | Format::Ffs43 | Format::Ffs44 => return ffs::design(options, bytes),
        Format::Bfs => return bfs::design(options, bytes),
        Format::V6 => &v6::V6,
        Format::V1 => return Err(error!(Unsupported, "v1 is only read and checked, never made")),
        Format::V7 if options.big_endian || options.little_endian => &ports::PLAIN,
        Format::V7 => &v7::V7,
        Format::Bsd29 => &bsd29::BSD29,
        Format::Bsd211 => &bsd211::BSD211,
        Format::V10Small => &v10::SMALL,
        Format::V10Large => &v10::LARGE,
        Format::SysV2 if options.three_b1 => &sysv::THREE_B1,
        Format::SysV2 => &sysv::R2,
        Format::SysV4 => &sysv::R4,
        Format::Xenix => &xenix::XENIX,
        Format::Coherent => &coherent::COHERENT,
    };
    spec.design(options, bytes)
}

pub fn space(store: &mut Store<'_>) -> Result<Box<dyn Space>> {
    Ok(match store.layout.family.clone() {
        Family::Classic(spec) => Box::new(space::classic::ClassicSpace::new(spec, store)),
        Family::Minix(fields) => Box::new(space::minix::MinixSpace::new(fields, store)?),
        Family::Bfs(_) => Box::new(space::extents::ExtentSpace::new(store)?),
        Family::Ffs(geometry) => Box::new(space::groups::GroupSpace::new(&geometry, store)?),
        Family::V1(maps) => Box::new(space::first_edition::FirstEditionSpace(maps)),
    })
}

/// The superblock as it goes to the disk: marked as in use, or as closed.
/// The two may differ only within its first sector, or in a second flag.
pub fn stamp(layout: &Layout, in_use: bool, now: u32) -> Record {
    let mut superblock = layout.superblock.clone();
    match layout.family {
        Family::Classic(spec) => spec.stamp(&mut superblock, in_use, now),
        Family::Minix(fields) => minix::stamp(fields, &mut superblock, in_use),
        Family::Bfs(_) => set_mark(&mut superblock, bfs::SUPER.mark, in_use),
        Family::Ffs(geometry) => ffs::stamp(&geometry, &mut superblock, in_use, now),
        Family::V1(_) => {}
    }
    superblock
}

pub fn superblock_fields(layout: &Layout) -> FieldList {
    match layout.family {
        Family::Classic(spec) => spec.fields.list(),
        Family::Minix(fields) => fields.list(),
        Family::Bfs(_) => bfs::SUPER.list(),
        Family::Ffs(_) => ffs::SUPER.list(),
        Family::V1(maps) => maps.list(),
    }
}

/// The superblock's time and its last mount point, each if it has one.
fn history_fields(layout: &Layout) -> (Field, Field) {
    match layout.family {
        Family::Classic(spec) => (spec.fields.time, spec.fields.mount_point),
        Family::Ffs(_) => (ffs::SUPER.time, ffs::SUPER.mount_point),
        Family::Minix(_) | Family::Bfs(_) | Family::V1(_) => (ABSENT, ABSENT),
    }
}

pub fn last_written(layout: &Layout) -> Option<i64> {
    Some(layout.superblock.get(history_fields(layout).0).into()).filter(|&time| time != 0)
}

/// Notes where the volume is mounted, cut to fit before a NUL, if its superblock keeps that.
pub fn set_mount_point(layout: &mut Layout, path: &[u8]) {
    let field = history_fields(layout).1;
    if field.exists() {
        layout.label = path[..path.len().min(field.count - 1)].into();
        layout.superblock.set_text(field, &layout.label);
    }
}

/// Xenix and Coherent have no symbolic links, but there is a custom for them.
pub fn allow_mode_1000_links(layout: &mut Layout) {
    if matches!(layout.format, Format::Xenix | Format::Coherent) {
        layout.inode.mode_1000_links = true;
        layout.limits.kinds = UP_TO_SYMLINKS;
    }
}

fn record(head: &[u8], position: usize, length: usize, order: ByteOrder) -> Record {
    Record { bytes: head[position..][..length].into(), order }
}

fn has_mark(superblock: &Record, field: Field) -> bool {
    superblock.raw(field).starts_with(IN_USE_MARK)
}

fn set_mark(superblock: &mut Record, field: Field, in_use: bool) {
    if in_use || has_mark(superblock, field) {
        let mark = if in_use { IN_USE_MARK } else { &[0; IN_USE_MARK.len()] };
        superblock.raw_mut(field)[..mark.len()].copy_from_slice(mark);
    }
}
