//! The inode in memory, and the one decoder and encoder for every format's.

use crate::fields::Field;
use crate::format::{Family, v1};
use crate::layout::{Layout, Run};
use crate::{BlockNo, DeviceNumber, Format, Ino, Kind, Result, SECTOR_SIZE, Stat};

structure! {
    /// Every field that any format's inode has.
    InodeFields {
        number: "inode number; 0 if free",
        kind: "type: 1 file, 2 directory",
        mode: "mode",
        links: "link count",
        uid: "owner",
        gid: "group",
        size_high: "size, bits 16-23",
        size: "size",
        last_byte: "disk offset of the last byte",
        addresses: "block addresses",
        device: "device number (in devices)",
        atime: "access time",
        mtime: "modification time",
        ctime: "change time",
        flags: "file flags",
        sectors: "sectors held",
        generation: "generation",
    }
}

#[derive(Clone, Copy, Debug)]
pub struct InodeFormat {
    pub fields: &'static InodeFields,
    pub size: usize,
    /// A symbolic link shorter than this is kept in place of the addresses.
    pub inline_links: u64,
    /// Whether a regular file of mode 1000 stands for a symbolic link.
    pub mode_1000_links: bool,
}

impl InodeFormat {
    pub const fn new(fields: &'static InodeFields, size: usize) -> Self {
        Self { fields, size, inline_links: 0, mode_1000_links: false }
    }
}

pub const PERMISSION_BITS: u16 = 0o7777;
pub const STAND_IN_LINK_MODE: u16 = 0o1000;
const MOST_ADDRESSES: usize = 15;
pub const TYPE_BITS: u32 = 0o170000;
const V6_IN_USE: u32 = 0o100000;
const V6_TYPE_BITS: u32 = 0o060000;
const V6_LARGE: u32 = 0o010000;
const BFS_FILE: u32 = 1;
const BFS_DIRECTORY: u32 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Inode {
    pub stat: Stat,
    /// Block numbers; 0 is a hole. [`BlockMap`](crate::layout::BlockMap) gives their meaning.
    pub addresses: [u32; MOST_ADDRESSES],
    /// V1 and V6 only: the addresses name indirect blocks.
    pub large: bool,
    /// FFS only: the sectors held, indirect blocks included.
    pub sectors: u32,
}

impl Inode {
    /// An empty inode with no names, which belongs to root.
    pub fn new(ino: Ino, kind: Kind, now: i64) -> Self {
        let stat = Stat {
            ino,
            kind,
            permissions: 0,
            links: 0,
            uid: 0,
            gid: 0,
            size: 0,
            device: DeviceNumber::default(),
            atime: now,
            mtime: now,
            ctime: now,
            flags: 0,
        };
        Self { stat, addresses: [0; MOST_ADDRESSES], large: false, sectors: 0 }
    }

    pub fn is_directory(&self) -> bool {
        self.stat.kind == Kind::Directory
    }

    /// Where blocks are contiguous, those of this file.
    pub fn extent(&self) -> Option<Run> {
        let [first, last, ..] = self.addresses;
        let length = last.checked_sub(first).map_or(u32::MAX, |more| more.saturating_add(1));
        (first != 0).then_some(Run { start: BlockNo(first), length })
    }

    pub fn set_extent(&mut self, run: Run) {
        let ends = if run.length == 0 { [0, 0] } else { [run.start.0, run.end() - 1] };
        self.addresses[..2].copy_from_slice(&ends);
    }

    /// Counts bytes of disk gained, or lost if negative.
    pub fn account(&mut self, bytes: i64) {
        self.sectors = self.sectors.saturating_add_signed((bytes / SECTOR_SIZE as i64) as i32);
    }
}

/// The nearest time that 32 bits can hold.
pub fn disk_time(time: i64) -> u32 {
    time.clamp(0, u32::MAX.into()) as u32
}

impl Layout {
    pub fn is_inline_link(&self, inode: &Inode) -> bool {
        inode.stat.kind == Kind::Symlink && inode.stat.size < self.inode.inline_links
    }

    /// Whether the inode's addresses are block numbers.
    pub fn has_blocks(&self, inode: &Inode) -> bool {
        match inode.stat.kind {
            Kind::File | Kind::Directory => true,
            Kind::Symlink => !self.is_inline_link(inode),
            // The old kernels keep what is in a pipe on the disk, and Coherent keeps the blocks for good.
            Kind::Fifo => matches!(self.family, Family::Classic(_)),
            _ => false,
        }
    }

    pub fn inode_is_free(&self, raw: &[u8]) -> bool {
        let get = |field| self.order().get(raw, field);
        match self.format {
            Format::V1 | Format::V6 => get(self.inode.fields.mode) & V6_IN_USE == 0,
            Format::Bfs => get(self.inode.fields.number) == 0,
            _ => get(self.inode.fields.mode) == 0,
        }
    }

    /// Decodes an inode that is in use.
    pub fn decode(&self, ino: Ino, raw: &[u8]) -> Result<Inode> {
        let mode = self.order().get(raw, self.inode.fields.mode);
        let kind = self.kind_of(ino, raw);
        let kind =
            kind.ok_or_else(|| error!(Corrupt, "inode {ino} has no known type (mode {mode:o})"))?;
        Ok(self.decode_as(ino, kind, raw))
    }

    pub fn decode_as(&self, ino: Ino, kind: Kind, raw: &[u8]) -> Inode {
        let (fields, order) = (&self.inode.fields, self.order());
        let get = |field| order.get(raw, field);
        let time = |field: Field| get(if field.exists() { field } else { fields.mtime }).into();
        let mut inode = Inode::new(ino, kind, 0);
        order.get_each(
            &raw[fields.addresses.range()],
            fields.addresses.width,
            &mut inode.addresses,
        );
        inode.large =
            matches!(self.format, Format::V1 | Format::V6) && get(fields.mode) & V6_LARGE != 0;
        inode.sectors = get(fields.sectors);
        let size = match inode.extent() {
            Some(run) if fields.last_byte.exists() => {
                (u64::from(get(fields.last_byte)) + 1).saturating_sub(self.position(run.start))
            }
            _ => u64::from(get(fields.size_high)) << 16 | order.get_wide(raw, fields.size),
        };
        inode.stat = Stat {
            permissions: get(fields.mode) as u16 & PERMISSION_BITS,
            links: get(fields.links),
            uid: get(fields.uid),
            gid: get(fields.gid),
            size: if matches!(kind, Kind::File | Kind::Directory | Kind::Symlink) {
                size
            } else {
                0
            },
            device: if kind.is_device() { self.device_of(raw) } else { DeviceNumber::default() },
            atime: time(fields.atime),
            mtime: time(fields.mtime),
            ctime: time(fields.ctime),
            flags: self.widen_flags(get(fields.flags)),
            ..inode.stat
        };
        if self.inode.mode_1000_links
            && (kind, inode.stat.permissions) == (Kind::File, STAND_IN_LINK_MODE)
        {
            (inode.stat.kind, inode.stat.permissions) = (Kind::Symlink, 0o777);
        }
        if self.format == Format::V1 {
            v1::translate(&mut inode.stat);
        }
        inode
    }

    /// File flags are 4.4BSD's: the owner's in the low half, root's in the high.
    /// 2.11BSD has a byte of each.
    fn widen_flags(&self, stored: u32) -> u32 {
        if self.format == Format::Bsd211 { stored & 0xFF | stored >> 8 << 16 } else { stored }
    }

    fn narrow_flags(&self, flags: u32) -> u32 {
        if self.format == Format::Bsd211 { flags & 0xFF | flags >> 16 << 8 } else { flags }
    }

    /// The file flags that can be stored.
    pub fn possible_flags(&self) -> u32 {
        self.widen_flags(self.inode.fields.flags.max())
    }

    fn kind_of(&self, ino: Ino, raw: &[u8]) -> Option<Kind> {
        let mode = self.order().get(raw, self.inode.fields.mode);
        match (self.format, mode & TYPE_BITS) {
            (Format::V1, _) => Some(v1::kind_of(ino, mode)),
            (Format::V6, _) => Kind::from_mode(mode & V6_TYPE_BITS).or(Some(Kind::File)),
            (Format::Bfs, _) => match self.order().get(raw, self.inode.fields.kind) {
                BFS_FILE => Some(Kind::File),
                BFS_DIRECTORY => Some(Kind::Directory),
                _ => None,
            },
            // V7's multiplexed devices, and Xenix's semaphores and shared data.
            (Format::V7 | Format::Bsd29, 0o030000) | (Format::Xenix, 0o050000) => {
                Some(Kind::CharDevice)
            }
            (Format::V7 | Format::Bsd29, 0o070000) => Some(Kind::BlockDevice),
            _ => Kind::from_mode(mode),
        }
    }

    fn device_of(&self, raw: &[u8]) -> DeviceNumber {
        let get = |field| self.order().get(raw, field);
        let address = |index| get(self.inode.fields.addresses.at(index));
        let packed = get(self.inode.fields.device);
        let (major, minor) = match self.format {
            // Release 4 repeats the number in full, behind a mark.
            Format::SysV4 if address(1) == 1 => (address(2), address(3)),
            Format::Ffs44 => (packed >> 8 & 0xFF, packed & 0xFF | packed >> 16 << 8),
            _ => (packed >> 8 & 0xFF, packed & 0xFF),
        };
        DeviceNumber { major, minor }
    }

    /// The highest device number that can be stored.
    pub fn device_limit(&self) -> DeviceNumber {
        let minor = if self.format == Format::Ffs44 { 0xFF_FFFF } else { 0xFF };
        DeviceNumber { major: 0xFF, minor }
    }

    /// Writes an inode over its old bytes. Fields that we do not know survive.
    pub fn encode(&self, inode: &Inode, raw: &mut [u8]) {
        let (fields, stat, order) = (&self.inode.fields, &inode.stat, self.order());
        let last_byte = inode.extent().map_or(0, |run| self.position(run.start) + stat.size - 1);
        let values = [
            (&fields.mode, self.mode_of(inode, raw)),
            (&fields.number, stat.ino.0),
            (&fields.kind, if inode.is_directory() { BFS_DIRECTORY } else { BFS_FILE }),
            (&fields.links, stat.links),
            (&fields.uid, stat.uid),
            (&fields.gid, stat.gid),
            (&fields.size_high, (stat.size >> 16) as u32),
            (&fields.last_byte, last_byte as u32),
            (&fields.atime, disk_time(stat.atime)),
            (&fields.mtime, disk_time(stat.mtime)),
            (&fields.ctime, disk_time(stat.ctime)),
            (&fields.flags, self.narrow_flags(stat.flags)),
            (&fields.sectors, inode.sectors),
        ];
        for &(&field, value) in values.iter().filter(|(field, _)| field.exists()) {
            order.put(raw, field, value);
        }
        // Minix keeps a disk's capacity in the size of its device file.
        if !stat.kind.is_device() {
            // A pipe's size goes with counters that we leave alone.
            if stat.kind != Kind::Fifo {
                order.put_wide(raw, fields.size, stat.size);
            }
            let addresses = inode.addresses.iter().copied();
            order.put_each(&mut raw[fields.addresses.range()], fields.addresses.width, addresses);
        } else if self.device_of(raw) != stat.device {
            self.put_device(stat.device, raw);
        }
    }

    fn mode_of(&self, inode: &Inode, old: &[u8]) -> u32 {
        let stat = &inode.stat;
        let (kind, permissions) = (stat.kind, u32::from(stat.permissions));
        let old_type = self.order().get(old, self.inode.fields.mode) & TYPE_BITS;
        if self.format == Format::V6 {
            let large = if inode.large { V6_LARGE } else { 0 };
            V6_IN_USE | large | kind.mode_bits() & V6_TYPE_BITS | permissions
        } else if self.kind_of(stat.ino, old) == Some(kind) {
            old_type | permissions
        } else if self.format == Format::Bfs {
            permissions
        } else if kind == Kind::Symlink && self.inode.mode_1000_links {
            Kind::File.mode_bits() | u32::from(STAND_IN_LINK_MODE)
        } else {
            kind.mode_bits() | permissions
        }
    }

    fn put_device(&self, DeviceNumber { major, minor }: DeviceNumber, raw: &mut [u8]) {
        let fields = self.inode.fields;
        self.order().put(raw, fields.device, minor >> 8 << 16 | major << 8 | minor & 0xFF);
        if self.format == Format::SysV4 {
            for (index, value) in [(1, 1), (2, major), (3, minor)] {
                self.order().put(raw, fields.addresses.at(index), value);
            }
        }
    }
}
