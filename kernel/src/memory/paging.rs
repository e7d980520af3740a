//! Page tables: the four-level tree in which the processor looks up each virtual address.
//!
//! Each process has its own. The lower half maps the program, and has a reference to every
//! frame in it. The upper half is the kernel's, and the same in all. The processor
//! caches translations in the TLB, so after a change of an entry the TLB must be flushed.

use super::*;
use x86_64::instructions::tlb;
use x86_64::registers::control::{Cr3, Cr3Flags};
use x86_64::structures::paging::page_table::{PageTable as Table, PageTableEntry as Entry};
use x86_64::structures::paging::{OffsetPageTable, PhysFrame, Translate};

pub use x86_64::structures::paging::PageTableFlags as Flags;

bitflags::bitflags! {
    /// The first three are mmap's `PROT_` bits.
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub struct Access: u32 {
        const READ = 1;
        const WRITE = 2;
        const EXECUTE = 4;
        const DATA = Self::READ.bits() | Self::WRITE.bits();
    }
}

const TOP_LEVEL: u32 = 3;
const ENTRIES: usize = 512;
/// Flushing this many pages from the TLB one by one costs less than filling all of it again.
const FEW_PAGES: usize = 16;
const LOWER_HALF: Range<u64> = 0..1 << 47;
/// An entry that points at a table allows everything, and leaves the decision to the last level.
const TABLE_FLAGS: Flags = Flags::PRESENT.union(Flags::WRITABLE).union(Flags::USER_ACCESSIBLE);

/// The page table that the loader made. It is active when no process's is.
static KERNEL_ROOT: AtomicU64 = AtomicU64::new(0);

pub(super) fn init() {
    KERNEL_ROOT.store(active_root().as_u64(), Relaxed);
    // Each process copies the top level, so these branches must be there from the start.
    walk(kernel_root(), STACK_WINDOW + span(TOP_LEVEL) - 1).expect("memory for three tables");
    walk(kernel_root(), DEVICE_WINDOW).expect("memory for three tables");
}

fn kernel_root() -> PhysAddr {
    PhysAddr::new(KERNEL_ROOT.load(Relaxed))
}

fn active_root() -> PhysAddr {
    Cr3::read().0.start_address()
}

fn table<'a>(address: PhysAddr) -> &'a mut Table {
    // SAFETY: only this file calls this, with the address of a live table, and it
    // never keeps two references to one table.
    unsafe { &mut *virtual_address(address).as_mut_ptr() }
}

/// How many bytes one entry covers at this level.
const fn span(level: u32) -> u64 {
    PAGE_SIZE << (ENTRIES.ilog2() * level)
}

/// Each level takes nine bits of the address as its index.
fn index(address: u64, level: u32) -> usize {
    (address / span(level)) as usize % ENTRIES
}

/// The page-table walk: finds the last-level entry for an address, and makes missing tables.
fn walk<'a>(mut at: PhysAddr, address: u64) -> Result<&'a mut Entry> {
    for level in (1..=TOP_LEVEL).rev() {
        let entry = &mut table(at)[index(address, level)];
        if entry.is_unused() {
            entry.set_addr(Frame::zeroed()?.into_address(), TABLE_FLAGS);
        }
        at = entry.addr();
    }
    Ok(&mut table(at)[index(address, 0)])
}

/// Visits the entries in use for a range, each table's before the one that points at it.
/// `visit` gets an entry's level and the first address that it covers.
fn for_each_entry(
    at: PhysAddr,
    level: u32,
    range: Range<u64>,
    visit: &mut impl FnMut(u32, u64, &mut Entry),
) {
    let mut start = range.start - range.start % span(level);
    while start < range.end {
        let (entry, end) = (&mut table(at)[index(start, level)], start + span(level));
        if !entry.is_unused() {
            if level > 0 {
                let within = start.max(range.start)..end.min(range.end);
                for_each_entry(entry.addr(), level - 1, within, visit);
            }
            visit(level, start, entry);
        }
        start = end;
    }
}

/// Looks at the frame that an entry in use owns.
fn frame_of(entry: &Entry) -> ManuallyDrop<Frame> {
    // SAFETY: every entry of a lower half or a kernel stack was filled from `into_address`.
    ManuallyDrop::new(unsafe { Frame::from_address(entry.addr()) })
}

fn release(entry: &mut Entry) {
    drop(ManuallyDrop::into_inner(frame_of(entry)));
    entry.set_unused();
}

/// Fills the first entries of a new table like those of `from`: the same frames, in new tables.
fn share_entries(from: PhysAddr, to: PhysAddr, level: u32, count: usize) -> Result {
    let pairs = table(from).iter_mut().zip(table(to).iter_mut()).take(count);
    for (old, new) in pairs.filter(|(old, _)| !old.is_unused()) {
        if level == 0 {
            old.set_flags(old.flags() - Flags::WRITABLE);
            new.set_addr(Frame::clone(&frame_of(old)).into_address(), old.flags());
        } else {
            new.set_addr(Frame::zeroed()?.into_address(), TABLE_FLAGS);
            share_entries(old.addr(), new.addr(), level - 1, ENTRIES)?;
        }
    }
    Ok(())
}

/// One process's page table, by the address of its top level. It takes only page-aligned addresses.
pub struct PageTable(PhysAddr);

impl PageTable {
    pub fn new() -> Result<Self> {
        let root = Frame::zeroed()?.into_address();
        let (kernel, new) = (table(kernel_root()), table(root));
        (ENTRIES / 2..ENTRIES).for_each(|index| new[index] = kernel[index].clone());
        Ok(Self(root))
    }

    /// For changes to the upper half, which all page tables share.
    pub(super) fn kernel() -> ManuallyDrop<Self> {
        ManuallyDrop::new(Self(kernel_root()))
    }

    pub fn activate(&self) {
        if active_root() != self.0 {
            // SAFETY: the kernel's half is the same in every page table.
            unsafe { Cr3::write(PhysFrame::containing_address(self.0), Cr3Flags::empty()) };
        }
    }

    /// The same walk as the processor makes: the frame at an address and its permissions, if any.
    #[inline]
    pub fn get(&self, address: u64) -> Option<(ManuallyDrop<Frame>, Flags)> {
        let mut at = self.0;
        for level in (1..TOP_LEVEL + 1).rev() {
            let entry = &table(at)[index(address, level)];
            if entry.is_unused() {
                return None;
            }
            at = entry.addr();
        }
        let entry = &table(at)[index(address, 0)];
        (!entry.is_unused()).then(|| (frame_of(entry), entry.flags()))
    }

    /// Maps a frame, in place of any that was there.
    pub fn set(&self, address: u64, frame: Frame, flags: Flags) -> Result {
        let entry = walk(self.0, address)?;
        if !entry.is_unused() {
            release(entry);
            tlb::flush(VirtAddr::new(address));
        }
        entry.set_addr(frame.into_address(), flags);
        Ok(())
    }

    pub fn change_flags(&self, range: Range<u64>, change: impl Fn(Flags) -> Flags) {
        self.change(range, |level, _, entry| {
            if level == 0 {
                entry.set_flags(change(entry.flags()));
            }
        });
    }

    /// Unmaps the pages of a range that have these flags, and frees the tables left empty.
    pub fn remove(&self, range: Range<u64>, flags: Flags) {
        self.change(range.clone(), |level, at, entry| {
            let inside = flags.is_empty() && range.start <= at && at + span(level) <= range.end;
            let is_empty = || inside || table(entry.addr()).is_empty();
            if (level == 0 && entry.flags().contains(flags)) || (level > 0 && is_empty()) {
                release(entry);
            }
        });
    }

    /// A page table with the same frames, for copy-on-write: a write to either is now a page fault.
    pub fn share(&self) -> Result<Self> {
        let copy = Self::new()?;
        let result = share_entries(self.0, copy.0, TOP_LEVEL, ENTRIES / 2);
        tlb::flush_all();
        result.map(|()| copy)
    }

    /// How many pages it maps.
    pub fn pages(&self) -> u64 {
        let mut pages = 0;
        let mut count = |level, _, _: &mut Entry| pages += u64::from(level == 0);
        for_each_entry(self.0, TOP_LEVEL, LOWER_HALF, &mut count);
        pages
    }

    /// Lets `visit` change entries, and flushes the TLB. Flushing a page also covers its upper levels.
    fn change(&self, range: Range<u64>, mut visit: impl FnMut(u32, u64, &mut Entry)) {
        let (is_active, mut changed) = (self.0 == kernel_root() || self.0 == active_root(), 0);
        for_each_entry(self.0, TOP_LEVEL, range, &mut |level, address, entry| {
            let before = (entry.addr(), entry.flags());
            visit(level, address, entry);
            if is_active && before != (entry.addr(), entry.flags()) {
                changed += 1;
                if changed <= FEW_PAGES {
                    tlb::flush(VirtAddr::new(address));
                }
            }
        });
        if changed > FEW_PAGES {
            tlb::flush_all();
        }
    }
}

impl Drop for PageTable {
    fn drop(&mut self) {
        if self.0 == active_root() {
            Self::kernel().activate();
        }
        self.remove(LOWER_HALF, Flags::empty());
        // SAFETY: `new` got the address from `into_address`.
        drop(unsafe { Frame::from_address(self.0) });
    }
}

/// The whole pages that hold these bytes.
pub fn pages_around(bytes: &Range<u64>) -> Range<u64> {
    align_down(bytes.start, PAGE_SIZE)..align_up(bytes.end, PAGE_SIZE)
}

/// Where the kernel sees this byte of RAM.
pub fn virtual_address(address: PhysAddr) -> VirtAddr {
    VirtAddr::new_truncate(RAM_WINDOW + address.as_u64())
}

/// Where an address of the active page table lies in physical memory.
pub fn physical_address(address: VirtAddr) -> Option<PhysAddr> {
    if (RAM_WINDOW..LOADER_WINDOW).contains(&address.as_u64()) {
        return Some(PhysAddr::new(address.as_u64() - RAM_WINDOW));
    }
    let root = table(active_root());
    // SAFETY: all RAM is mapped at that offset, and nothing is changed.
    unsafe { OffsetPageTable::new(root, virtual_address(PhysAddr::zero())) }.translate_addr(address)
}

/// Points a page of the kernel's half at memory that is no [`Frame`], such as a device's.
pub fn map_device_page(address: u64, physical: u64, flags: Flags) -> Result {
    walk(active_root(), address)?.set_addr(PhysAddr::new(physical), flags);
    tlb::flush(VirtAddr::new(address));
    Ok(())
}
