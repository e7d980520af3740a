//! An address space: the list of regions that a program may use, and its page table.
//!
//! A new region has no pages. `fault` gives it each one at the first use (demand paging).

use super::*;
use kernel::executable::PROGRAM_SPACE;

pub const STACK: Range<u64> = USER_END - (8 << 20)..USER_END;
/// `mmap` works down from here. The gap catches a stack that overflows.
pub const MAPPINGS_END: u64 = STACK.start - (1 << 30);
/// Marks an entry of the page table whose frame is the page cache's, and can be found again.
pub const FILE_PAGE: Flags = Flags::BIT_9;
const HEAP_BYTES_PER_REGION: usize = 16 << 10;

#[derive(Clone)]
pub struct Region {
    pub range: Range<u64>,
    pub access: Access,
    /// Whether stores go to the mapping itself. Otherwise a page is copied when it is written.
    pub shared: bool,
    /// Where its pages come from. With none, they are zeros.
    pub mapping: Option<Rc<Mapping>>,
    /// The offset in the mapping at which it starts.
    pub offset: u64,
}

impl Region {
    pub fn zeros(range: Range<u64>, access: Access) -> Self {
        Self { range, access, shared: false, mapping: None, offset: 0 }
    }

    pub fn offset_of(&self, address: u64) -> u64 {
        self.offset + (address - self.range.start)
    }

    pub fn loaded_frame(&self, page: u64, to_write: bool) -> Option<memory::Frame> {
        self.mapping.as_ref()?.frame(self.offset_of(page), to_write)
    }

    pub fn file(&self) -> Option<&crate::fs::Node> {
        self.mapping.as_ref()?.file.as_deref()
    }
}

/// The flags for a page. Never writable: only a page fault may grant that.
pub fn flags_for(access: Access) -> Flags {
    let mut flags = Flags::PRESENT;
    flags.set(Flags::USER_ACCESSIBLE, !access.is_empty());
    flags.set(Flags::NO_EXECUTE, !access.contains(Access::EXECUTE));
    flags
}

pub struct AddressSpace {
    pub page_table: Rc<PageTable>,
    /// In order, and none overlaps another. Most come and go near one of the two ends.
    pub regions: RefCell<VecDeque<Region>>,
    /// There is no gap from here up to [`MAPPINGS_END`], so a search for one can begin here.
    full_from: Cell<u64>,
    /// The start and the end of what `brk` has given.
    pub heap: Cell<(u64, u64)>,
    /// The buffers of transfers that are under way. Their pages must stay as they are.
    pub(super) pinned: RefCell<Vec<Range<u64>>>,
}

impl AddressSpace {
    pub fn new(page_table: PageTable) -> Rc<Self> {
        let (regions, heap, pinned) = Default::default();
        let full_from = Cell::new(MAPPINGS_END);
        Rc::new(Self { page_table: page_table.into(), regions, full_from, heap, pinned })
    }

    pub fn fork(&self) -> Result<Rc<Self>> {
        self.wait_for_transfers(&(0..USER_END));
        let copy = Self::new(self.page_table.share()?);
        copy.regions.replace(self.regions.borrow().clone());
        copy.heap.set(self.heap.get());
        Ok(copy)
    }

    fn is_pinned(&self, range: &Range<u64>) -> bool {
        self.pinned.borrow().iter().any(|buffer| overlap(buffer, range))
    }

    fn wait_for_transfers(&self, range: &Range<u64>) {
        while self.is_pinned(range) && !self.is_vacant(range) {
            thread::sleep(Channel::of(&self.pinned), "transfer");
        }
    }

    /// The places in the list of the regions that overlap a range.
    fn places(&self, range: &Range<u64>) -> Range<usize> {
        let regions = self.regions.borrow();
        let first = regions.partition_point(|region| region.range.end <= range.start);
        let overlaps = |region: &&Region| region.range.start < range.end;
        first..first + regions.range(first..).take_while(overlaps).count()
    }

    pub fn region_at(&self, address: u64) -> Result<Region> {
        let place = self.places(&(address..address.saturating_add(1))).next().ok_or(EFAULT)?;
        Ok(self.regions.borrow()[place].clone())
    }

    /// How many bytes of a range lie in regions.
    pub fn mapped_bytes(&self, range: &Range<u64>) -> u64 {
        let inside = |one: &Range<u64>| one.end.min(range.end) - one.start.max(range.start);
        self.regions.borrow().range(self.places(range)).map(|region| inside(&region.range)).sum()
    }

    pub fn is_vacant(&self, range: &Range<u64>) -> bool {
        self.mapped_bytes(range) == 0
    }

    /// The highest gap of this length below `end`.
    pub fn find_room(&self, length: u64, end: u64) -> Result<Range<u64>> {
        let mut end = end.min(self.full_from.get());
        let below = self.places(&(end..end)).end;
        for Region { range, .. } in self.regions.borrow().range(..below).rev() {
            if end.saturating_sub(range.end) >= length {
                break;
            } else if range.end >= self.full_from.get() {
                self.full_from.set(range.start);
            }
            end = end.min(range.start);
        }
        Ok(end.checked_sub(length).ok_or(ENOMEM)?..end)
    }

    /// Adds a region, in place of whatever was there.
    pub fn map(&self, region: Region) -> Result {
        require(PROGRAM_SPACE.start <= region.range.start && region.range.end <= USER_END, ENOMEM)?;
        self.replace(region.range.clone(), Some(region))
    }

    pub fn replace(&self, range: Range<u64>, new: Option<Region>) -> Result {
        let inside = self.isolate(&range, new.is_some())?;
        if new.is_none() {
            self.full_from.update(|from| from.max(range.end).min(MAPPINGS_END));
        }
        self.page_table.remove(range, Flags::empty());
        let old: Vec<_> = self.regions.borrow_mut().drain(inside.clone()).collect();
        new.into_iter().for_each(|new| self.regions.borrow_mut().insert(inside.start, new));
        self.merge(inside.start..inside.start + 1);
        // Last, since dropping a mapping may sleep.
        drop(old);
        Ok(())
    }

    pub fn protect(&self, range: Range<u64>, access: Access) -> Result {
        let inside = self.isolate(&range, false)?;
        let allows = |one: &Region| one.mapping.iter().all(|map| map.allowed.contains(access));
        let allowed = self.regions.borrow().range(inside.clone()).all(allows);
        let whole = self.mapped_bytes(&range) == range.end - range.start;
        let result = require(whole, ENOMEM).and(require(allowed, EACCES));
        if result.is_ok() {
            self.regions.borrow_mut().range_mut(inside.clone()).for_each(|it| it.access = access);
            self.page_table.change_flags(range, |old| old & FILE_PAGE | flags_for(access));
        }
        self.merge(inside);
        result
    }

    /// Drops the pages of a range, so that they are zeros or the file's again.
    pub fn discard(&self, range: Range<u64>) {
        self.wait_for_transfers(&range);
        self.page_table.remove(range, Flags::empty());
    }

    /// Unmaps the page cache's frames, of one file or of all. The next use of each is a page fault.
    pub fn unmap_file_pages(&self, only: Option<NodeId>) {
        for region in self.regions.borrow().iter() {
            let chosen = region.file().is_some_and(|file| only.is_none_or(|id| id == file.id()));
            let (mut rest, pinned) = (region.range.clone(), self.pinned.borrow());
            while chosen && !rest.is_empty() {
                let ahead = pinned.iter().filter(|buffer| overlap(buffer, &rest));
                let kept = ahead.min_by_key(|buffer| buffer.start).cloned();
                let kept = kept.unwrap_or(rest.end..rest.end);
                self.page_table.remove(rest.start..kept.start.max(rest.start), FILE_PAGE);
                rest.start = kept.end;
            }
        }
    }

    /// Readies a range for a change: splits regions at both its ends, and gives those within.
    fn isolate(&self, range: &Range<u64>, adds_one: bool) -> Result<Range<usize>> {
        self.wait_for_transfers(range);
        let most = (memory::heap_usage().0 / HEAP_BYTES_PER_REGION).max(512);
        let is_cut = |at| !self.places(&(at..at)).is_empty();
        let grows = adds_one || is_cut(range.start) || is_cut(range.end);
        require(self.regions.borrow().len() < most || !grows, ENOMEM)?;
        for at in [range.start, range.end].into_iter().filter(|&at| is_cut(at)) {
            let (place, mut regions) = (self.places(&(at..at)).start, self.regions.borrow_mut());
            let mut upper = regions[place].clone();
            (upper.offset, upper.range.start) = (upper.offset_of(at), at);
            regions[place].range.end = at;
            regions.insert(place + 1, upper);
        }
        Ok(self.places(range))
    }

    /// Joins the regions at these places with their neighbours, where they are alike.
    fn merge(&self, places: Range<usize>) {
        let source = |it: &Region, at| Some((Rc::as_ptr(it.mapping.as_ref()?), it.offset_of(at)));
        let mut regions = self.regions.borrow_mut();
        for place in (places.start.max(1)..regions.len().min(places.end + 1)).rev() {
            let (region, next) = (&regions[place - 1], &regions[place]);
            let (at, alike) = (next.range.start, region.access == next.access);
            if alike && region.range.end == at && source(region, at) == source(next, at) {
                regions[place - 1].range.end = regions[place].range.end;
                regions.remove(place);
            }
        }
    }
}

impl Drop for AddressSpace {
    fn drop(&mut self) {
        self.page_table.remove(0..USER_END, Flags::empty());
    }
}
