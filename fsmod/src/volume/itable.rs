//! The inode table: a bounded set of decoded inodes.
//!
//! A change goes to the table and to the inode's buffer at once, so the table
//! is never dirty and any inode that nobody holds can be evicted.

use crate::dir::DirState;
use crate::inode::Inode;
use crate::table::{SlotId, Table};
use crate::{Event, Ino, InodeState, Result, Stat, Volume};
use alloc::vec::Vec;

const FEWEST_SLOTS: usize = 8;

#[derive(Default)]
struct Slot {
    /// `None` once the inode is doomed or freed.
    inode: Option<Inode>,
    holds: u32,
    directory: DirState,
}

pub struct InodeTable {
    slots: Table<Slot>,
    /// How many slots are held. One always stays free for passing use.
    held: usize,
}

impl InodeTable {
    pub fn new(slots: usize) -> Self {
        Self { slots: Table::new(slots.max(FEWEST_SLOTS)), held: 0 }
    }

    fn store(&mut self, inode: &Inode) -> SlotId {
        let key = inode.stat.ino.0;
        let id = self.slots.find(key).unwrap_or_else(|| {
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
    /// An inode's attributes.
    #[inline(always)]
    pub fn stat(&mut self, ino: Ino) -> Result<Stat> {
        Ok(self.inode(ino)?.stat)
    }

    /// Keeps an inode in the table, and alive even after its last name goes,
    /// until a matching [`release`](Self::release). Call it for each open file.
    pub fn hold(&mut self, ino: Ino) -> Result<()> {
        let id = self.find_slot(ino)?;
        let table = &mut self.table;
        if table.slots[id].holds == 0 {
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
                self.doom(ino);
            }
        }
        Ok(())
    }

    /// What the inode table holds.
    pub fn inodes(&self) -> impl Iterator<Item = InodeState> {
        let state = |slot: &Slot| Some(InodeState { holds: slot.holds, stat: slot.inode?.stat });
        self.table.slots.iter().filter_map(move |(_, slot)| state(slot))
    }

    /// Unix's "inode get": an inode that is in use, from the table or the disk.
    #[inline(always)]
    pub(crate) fn iget(&mut self, ino: Ino) -> Result<Inode> {
        self.inode(ino).copied()
    }

    /// The same without the copy, for a caller that only looks.
    #[inline(always)]
    pub(crate) fn inode(&mut self, ino: Ino) -> Result<&Inode> {
        let id = self.find_slot(ino)?;
        Ok(self.table.slots[id].inode.as_ref().expect("the slot was just filled"))
    }

    #[inline(always)]
    fn find_slot(&mut self, ino: Ino) -> Result<SlotId> {
        let slots = &mut self.table.slots;
        let found = slots.find(ino.0).filter(|&id| slots[id].inode.is_some());
        self.store.trace(Event::Inode { ino, hit: found.is_some() });
        found.map_or_else(|| self.fill_slot(ino), Ok)
    }

    #[inline(never)]
    fn fill_slot(&mut self, ino: Ino) -> Result<SlotId> {
        ensure!(!self.writer.doomed.contains(&ino), NotFound, "inode {ino} has been removed");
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

    /// Blanks an inode, on the disk and in the table.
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

    /// Forgets every index, hint and recent name, after a repair has gone behind their backs.
    pub(crate) fn forget_directories(&mut self) {
        self.recent.forget_all();
        for key in self.table.slots.iter().map(|(key, _)| key).collect::<Vec<_>>() {
            self.dir_state(Ino(key)).map(core::mem::take);
        }
    }
}
