//! A process's address space: which addresses it may use, and how.
//!
//! The list of regions is the promise; the page tree is what has been made
//! good so far. A page gets its frame at the first touch, and a shared frame is
//! copied at the first write. Both happen in [`AddressSpace::fault`].

use super::paging::{Flags, PageTree};
use super::{Frame, PAGE_SIZE, free_bytes};
use crate::error::{EFAULT, ENOMEM, Result, require};
use crate::process::text;
use alloc::vec::Vec;
use core::ops::Range;
use kernel::executable::PROGRAM_SPACE;

/// The last page of the lower half stays unmapped, so the address after any instruction is valid.
pub const USER_END: u64 = (1 << 47) - PAGE_SIZE;
pub const STACK: Range<u64> = USER_END - (8 << 20)..USER_END;
/// `mmap` works down from here. The gap catches a stack that overflows.
const MAPPINGS_END: u64 = STACK.start - (1 << 30);
const MAX_REGIONS: usize = 512;
/// Memory that is promised to no mapping, so that stacks can grow and a shell can fork.
const RESERVE: u64 = 1 << 20;
/// A request up to this size is always granted, so that a small program can always start.
const SMALL_REQUEST: u64 = RESERVE / 4;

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

impl Access {
    /// Never writable: only a fault may grant that.
    fn flags(self) -> Flags {
        let mut flags = Flags::PRESENT;
        flags.set(Flags::USER_ACCESSIBLE, !self.is_empty());
        flags.set(Flags::NO_EXECUTE, !self.contains(Self::EXECUTE));
        flags
    }
}

#[derive(Clone)]
pub struct Region {
    pub range: Range<u64>,
    pub access: Access,
    /// Whether a child's writes are its parent's too.
    pub shared: bool,
}

pub struct AddressSpace {
    pub(super) tree: PageTree,
    /// In order, and none overlaps another.
    regions: Vec<Region>,
    /// What `brk` moves the end of.
    pub heap: Range<u64>,
}

fn is_free(bytes: u64) -> bool {
    bytes <= free_bytes() || bytes <= free_bytes() + text::idle_bytes()
}

/// For memory that counts as no process's own, so that no process is killed to pay for it.
pub fn require_spare() -> Result {
    require(is_free(RESERVE), ENOMEM)
}

impl AddressSpace {
    pub fn new() -> Result<Self> {
        Ok(Self { tree: PageTree::new()?, regions: Vec::new(), heap: 0..0 })
    }

    pub fn fork(&mut self) -> Result<Self> {
        let tree = self.tree.share()?;
        Ok(Self { tree, regions: self.regions.clone(), heap: self.heap.clone() })
    }

    #[inline(always)]
    pub fn activate(&self) {
        self.tree.activate();
    }

    pub fn regions(&self) -> &[Region] {
        &self.regions
    }

    pub fn resident_bytes(&self) -> u64 {
        self.tree.pages * PAGE_SIZE
    }

    pub fn private_bytes(&self) -> u64 {
        self.tree.private_bytes()
    }

    /// The sum of the regions that allow this access.
    pub fn mapped_bytes(&self, access: Access) -> u64 {
        let regions = self.regions.iter().filter(|region| region.access.contains(access));
        regions.map(|region| region.range.end - region.range.start).sum()
    }

    pub fn is_vacant(&self, range: &Range<u64>) -> bool {
        let apart = |other: &Range<u64>| other.end <= range.start || range.end <= other.start;
        self.regions.iter().all(|region| apart(&region.range))
    }

    /// The highest gap of this length.
    pub fn find_room(&self, length: u64) -> Result<Range<u64>> {
        let mut end = MAPPINGS_END;
        for Region { range, .. } in self.regions.iter().rev() {
            if end.saturating_sub(range.end) >= length {
                break;
            }
            end = end.min(range.start);
        }
        Ok(end.checked_sub(length).ok_or(ENOMEM)?..end)
    }

    /// Fails unless memory is free for `bytes` more, and for what was promised before.
    /// Other processes' promises are not counted, so a later fault may still find none.
    pub fn afford(&self, bytes: u64) -> Result {
        let settled = self.resident_bytes() + (STACK.end - STACK.start);
        let owed = self.mapped_bytes(Access::WRITE).saturating_sub(settled);
        let page_tables = bytes / 256;
        let needed = bytes.saturating_add(owed + page_tables + RESERVE);
        require(bytes <= SMALL_REQUEST || is_free(needed), ENOMEM)
    }

    /// A program's own page fault. It may not take the last frames, which `fork` and `execve` need.
    pub fn program_fault(&mut self, address: u64, wanted: Access) -> Result {
        require(is_free(RESERVE / 2), ENOMEM)?;
        self.fault(address, wanted)
    }

    /// Adds a region of zeros, in place of whatever was there.
    pub fn map(&mut self, region: Region) -> Result {
        let range = region.range.clone();
        require(PROGRAM_SPACE.start <= range.start && range.end <= USER_END, ENOMEM)?;
        require(self.regions.len() < MAX_REGIONS, ENOMEM)?;
        self.unmap(range.clone())?;
        let place = self.regions.partition_point(|other| other.range.start < range.start);
        self.regions.insert(place, region);
        self.merge();
        Ok(())
    }

    pub fn unmap(&mut self, range: Range<u64>) -> Result {
        let inside = self.isolate(&range)?;
        self.regions.drain(inside);
        self.tree.remove(range);
        Ok(())
    }

    pub fn protect(&mut self, range: Range<u64>, access: Access) -> Result {
        let inside = self.isolate(&range)?;
        let regions = &mut self.regions[inside];
        let covered: u64 = regions.iter().map(|part| part.range.end - part.range.start).sum();
        let whole = covered == range.end - range.start;
        if whole {
            regions.iter_mut().for_each(|region| region.access = access);
            self.tree.set_flags(range, access.flags());
        }
        self.merge();
        require(whole, ENOMEM)
    }

    pub fn clear(&mut self) {
        self.regions = Vec::new();
        self.tree.remove(0..USER_END);
    }

    /// Makes an access possible, if a region allows it.
    pub fn fault(&mut self, address: u64, wanted: Access) -> Result {
        let found = self.regions.iter().find(|region| region.range.contains(&address));
        let Region { access, shared, .. } = *found.ok_or(EFAULT)?;
        // The processor cannot forbid reading a page that it may write or run.
        require(access.contains(wanted) || (wanted == Access::READ && !access.is_empty()), EFAULT)?;
        let page = address - address % PAGE_SIZE;
        let frame = match self.tree.get(page) {
            None => Frame::zeroed()?,
            Some((frame, _)) if frame.is_shared() && !shared => frame.copy()?,
            Some((frame, _)) => Frame::clone(&frame),
        };
        let mut flags = access.flags();
        flags.set(Flags::WRITABLE, access.contains(Access::WRITE));
        self.tree.set(page, frame, flags)
    }

    /// Splits regions at both ends of a range, and gives the places of those within.
    fn isolate(&mut self, range: &Range<u64>) -> Result<Range<usize>> {
        let splits = |region: &Region, at: u64| region.range.start < at && at < region.range.end;
        let cuts = |region| splits(region, range.start) || splits(region, range.end);
        require(self.regions.len() < MAX_REGIONS || !self.regions.iter().any(cuts), ENOMEM)?;
        let [first, end] = [range.start, range.end].map(|at| {
            if let Some(place) = self.regions.iter().position(|region| splits(region, at)) {
                self.regions.insert(place, self.regions[place].clone());
                self.regions[place].range.end = at;
                self.regions[place + 1].range.start = at;
            }
            self.regions.partition_point(|region| region.range.start < at)
        });
        Ok(first..end)
    }

    fn merge(&mut self) {
        self.regions.dedup_by(|next, region| {
            let alike = (region.access, region.shared) == (next.access, next.shared);
            let joins = alike && region.range.end == next.range.start;
            if joins {
                region.range.end = next.range.end;
            }
            joins
        });
    }
}
