//! The inode table: decoded inodes in memory. This file has Unix's `iget`, `iupdate` and `ialloc`.
//!
//! A change goes to the table and to the inode's buffer at once. So the table is never
//! dirty, and any inode that nobody holds can be evicted. `hold` and `release` do the
//! counting of references that Unix does in `iget` and `iput`.

use super::limits::{self, Intent};
use crate::dir::NameIndex;
use crate::inode::{Inode, PERMISSION_BITS, disk_time};
use crate::table::{SlotId, Table};
use crate::{
    Attributes, DeviceNumber, Event, Ino, InodeState, Kind, NewNode, Result, Stat, Volume,
};
use alloc::vec::Vec;

const FEWEST_SLOTS: usize = 8;

#[derive(Default)]
struct Slot {
    /// `None` once the inode is removed.
    inode: Option<Inode>,
    holds: u32,
    directory: DirState,
}

/// What is remembered of a directory, to make adding and finding names faster.
#[derive(Default)]
pub struct DirState {
    /// Built on the first lookup in a large directory, and kept up to date.
    pub index: Option<NameIndex>,
    /// Sectors before this offset had no room when last seen.
    pub first_room: u64,
}

pub struct InodeTable {
    slots: Table<Slot>,
    /// How many slots are held. One always stays free for an inode that is not held.
    held: usize,
    /// Whether the heap can spare some bytes for more slots.
    has_room: fn(usize) -> bool,
}

impl InodeTable {
    pub fn new(slots: usize, has_room: Option<fn(usize) -> bool>) -> Self {
        let has_room = has_room.unwrap_or(|_| false);
        Self { slots: Table::new(slots.max(FEWEST_SLOTS)), held: 0, has_room }
    }

    pub fn capacity(&self) -> usize {
        self.slots.capacity()
    }

    fn store(&mut self, inode: &Inode) -> SlotId {
        let key = inode.stat.ino.0;
        let id = self.slots.find(key).unwrap_or_else(|| {
            self.slots.grow(self.has_room);
            let id = self.slots.claim(key, |slot| slot.holds == 0, Slot::default);
            let id = id.expect("one slot is never held");
            self.slots[id] = Slot::default();
            id
        });
        self.slots[id].inode = Some(*inode);
        id
    }

    #[inline(always)]
    fn slot(&mut self, ino: Ino) -> Option<&mut Slot> {
        self.slots.find(ino.0).map(|id| &mut self.slots[id])
    }
}

impl Volume<'_> {
    /// Unix's "inode get": an inode that is in use, from the table or the disk.
    #[inline(always)]
    pub(crate) fn iget(&mut self, ino: Ino) -> Result<Inode> {
        self.inode(ino).copied()
    }

    /// The same without the copy, for a caller that only looks.
    #[inline(always)]
    pub(crate) fn inode(&mut self, ino: Ino) -> Result<&Inode> {
        let id = self.iget_slot(ino)?;
        Ok(self.table.slots[id].inode.as_ref().expect("the slot was just filled"))
    }

    /// The steps of `iget`: look in the table, and on a miss read the inode into a slot.
    #[inline(always)]
    fn iget_slot(&mut self, ino: Ino) -> Result<SlotId> {
        let slots = &mut self.table.slots;
        let found = slots.find(ino.0).filter(|&id| slots[id].inode.is_some());
        self.store.cache.trace(Event::Inode { ino, hit: found.is_some() });
        match found {
            Some(id) => Ok(id),
            None => self.read_into_slot(ino),
        }
    }

    #[inline(never)]
    fn read_into_slot(&mut self, ino: Ino) -> Result<SlotId> {
        ensure!(
            !self.writer.inodes_to_free.contains(&ino),
            NotFound,
            "inode {ino} has been removed"
        );
        let inode = self.store.read_inode(ino)?;
        let inode =
            inode.ok_or_else(|| error!(Corrupt, "inode {ino} is free, yet something names it"))?;
        let size = inode.stat.size;
        let possible = size <= self.store.layout.reach();
        ensure!(possible, Corrupt, "inode {ino} claims {size} bytes, more than a file can have");
        Ok(self.table.store(&inode))
    }

    /// Unix's "inode update": stores a changed inode.
    pub(crate) fn iupdate(&mut self, inode: &Inode) -> Result<()> {
        self.begin()?;
        self.store.write_inode(inode)?;
        self.table.store(inode);
        Ok(())
    }

    /// Unix's "inode allocate": takes a free inode and fills it in. The caller stores it.
    pub(super) fn ialloc(&mut self, parent: &Inode, node: &NewNode) -> Result<Inode> {
        let mut inode = Inode::new(Ino(0), node.kind, self.now());
        inode.stat = Stat {
            permissions: node.permissions & PERMISSION_BITS,
            links: if inode.is_directory() { 2 } else { 1 },
            uid: node.uid,
            gid: node.gid,
            device: if node.kind.is_device() { node.device } else { DeviceNumber::default() },
            ..inode.stat
        };
        limits::check_fits(&self.store.layout, &inode.stat)?;
        if inode.is_directory() {
            limits::check_links(&self.store.layout, parent)?;
        }
        inode.stat.ino = self.take_free_inode(parent.stat.ino, node.kind)?;
        Ok(inode)
    }

    /// Asks the allocator for an inode, checks that it is really free, and clears it.
    fn take_free_inode(&mut self, parent: Ino, kind: Kind) -> Result<Ino> {
        self.begin()?;
        let (allocator, store) = self.allocator()?;
        let all = store.layout.inode_count();
        let Some(ino) = allocator.alloc_inode(store, parent, kind)? else {
            return Err(error!(
                NoSpace,
                "no space left on the volume: all {all} inodes are in use"
            ));
        };
        let is_free = store.inode_is_free(ino)? || (self.writer.hooks()?.is_deleted)(self, ino)?;
        ensure!(is_free, Corrupt, "inode {ino} is listed as free, but is in use");
        self.iclear(ino)?;
        Ok(ino)
    }

    /// An inode's attributes.
    #[inline(always)]
    pub fn stat(&mut self, ino: Ino) -> Result<Stat> {
        Ok(self.inode(ino)?.stat)
    }

    /// Changes attributes: all of them, or none if one does not fit the format.
    /// A format that keeps no access time ignores that.
    pub fn set_attributes(&mut self, ino: Ino, change: &Attributes) -> Result<()> {
        self.change(|volume| {
            let mut inode = volume.iget(ino)?;
            if change.flags.is_none() {
                limits::check_flags(&inode, Intent::Alter)?;
            }
            let old = inode.stat;
            let keeps_atime = volume.store.layout.inode.fields.atime.exists();
            let mtime = change.mtime.unwrap_or(old.mtime);
            inode.stat = Stat {
                permissions: change.permissions.unwrap_or(old.permissions) & PERMISSION_BITS,
                uid: change.uid.unwrap_or(old.uid),
                gid: change.gid.unwrap_or(old.gid),
                atime: if keeps_atime { change.atime.unwrap_or(old.atime) } else { mtime },
                mtime,
                ctime: volume.now(),
                flags: change.flags.unwrap_or(old.flags),
                ..old
            };
            limits::check_fits(&volume.store.layout, &inode.stat)?;
            volume.iupdate(&inode)
        })
    }

    /// Keeps an inode in the table, and alive even after its last name goes,
    /// until a matching [`release`](Self::release). Call it for each open file.
    pub fn hold(&mut self, ino: Ino) -> Result<()> {
        let id = self.iget_slot(ino)?;
        let table = &mut self.table;
        if table.slots[id].holds == 0 {
            table.slots.grow(table.has_room);
            let most = table.slots.capacity() - 1;
            ensure!(
                table.held < most,
                TableFull,
                "the inode table is full: {most} inodes are in use"
            );
            table.held += 1;
        }
        table.slots[id].holds += 1;
        Ok(())
    }

    /// Ends a hold. An inode with no holds and no names is freed.
    pub fn release(&mut self, ino: Ino) -> Result<()> {
        let slot = self.table.slot(ino).filter(|slot| slot.holds > 0);
        let slot = slot.ok_or_else(|| error!(Invalid, "inode {ino} is not held"))?;
        slot.holds -= 1;
        if slot.holds == 0 {
            self.table.held -= 1;
            if self.writer.nameless.remove(&ino) {
                self.ifree(ino);
            }
        }
        Ok(())
    }

    /// What the inode table holds.
    pub fn inodes(&self) -> impl Iterator<Item = InodeState> {
        let state = |slot: &Slot| Some(InodeState { holds: slot.holds, stat: slot.inode?.stat });
        self.table.slots.iter().filter_map(move |(_, slot)| state(slot))
    }

    /// Clears an inode, on the disk and in the table.
    pub(crate) fn iclear(&mut self, ino: Ino) -> Result<()> {
        self.begin()?;
        self.forget_inode(ino);
        self.store.clear_inode(ino)
    }

    pub(crate) fn forget_inode(&mut self, ino: Ino) {
        if let Some(slot) = self.table.slot(ino) {
            (slot.inode, slot.directory) = (None, DirState::default());
        }
    }

    pub(crate) fn now(&self) -> i64 {
        disk_time((self.clock)()).into()
    }

    /// Notes that the contents have just changed.
    pub(crate) fn touch(&self, inode: &mut Inode) {
        let now = self.now();
        (inode.stat.mtime, inode.stat.ctime) = (now, now);
    }

    pub(crate) fn is_held(&mut self, ino: Ino) -> bool {
        self.table.slot(ino).is_some_and(|slot| slot.holds > 0)
    }

    /// What is remembered of a directory, if it is in the table.
    #[inline(always)]
    pub(crate) fn dir_state(&mut self, ino: Ino) -> Option<&mut DirState> {
        self.table.slot(ino).map(|slot| &mut slot.directory)
    }

    /// Forgets every index, hint and recent name, after a repair has changed directories directly.
    pub(crate) fn forget_directories(&mut self) {
        self.name_cache.forget_all();
        for key in self.table.slots.iter().map(|(key, _)| key).collect::<Vec<_>>() {
            self.dir_state(Ino(key)).map(core::mem::take);
        }
    }
}
