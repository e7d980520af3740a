//! The last step: write the `BootInfo`, and go through the doorway in modes.s.

use crate::{firmware, low_memory::PAGE_TABLES, video::Mode};
use bare::{FirmwareRegion, Handoff, Span};
use bootloader_api::{
    BootInfo,
    info::{FrameBuffer, MemoryRegion, MemoryRegions},
};
use core::{mem, slice};
use loader::{Access, Layout, Loaded, Memory, MemoryMap, PAGE, Ram, Result};
use x86_64::registers::{
    control::{Cr0, Cr0Flags},
    model_specific::{Efer, EferFlags},
};

unsafe extern "C" {
    static doorway_start: u8;
    static doorway_end: u8;
}

type Doorway = extern "sysv64" fn(boot_info: u64, page_table: u64, stack: u64, entry: u64) -> !;

/// The machine's memory, which the loader maps each address to itself.
pub struct Physical;

impl Ram for Physical {
    fn bytes(&mut self, address: u64, length: u64) -> &mut [u8] {
        // SAFETY: callers name memory that the map gave them, below 4 GiB, or our
        // own page tables or buffer; and they keep no other reference to it meanwhile.
        unsafe { slice::from_raw_parts_mut(address as *mut u8, length as usize) }
    }
}

/// Everything that the kernel is told.
pub struct Departure<'a> {
    pub layout: Layout,
    pub loaded: Loaded,
    pub stack_bytes: u64,
    /// The physical memory that holds the kernel's file.
    pub file: Span,
    pub ramdisk_bytes: u64,
    pub mode: Option<Mode>,
    pub handoff: Handoff,
    pub firmware_map: &'a [FirmwareRegion],
    pub command_line: &'a str,
}

/// The room that [`Departure::enter`] needs for all that it writes.
pub fn boot_info_bytes(
    map: &MemoryMap,
    firmware_map: &[FirmwareRegion],
    command_line: &str,
) -> u64 {
    let regions = map.most_regions() * size_of::<MemoryRegion>();
    let ours = size_of::<Handoff>() + size_of_val(firmware_map) + command_line.len();
    (size_of::<BootInfo>() + regions + ours) as u64
}

/// Appends to that room, which we and the kernel see at different addresses.
struct Room {
    physical: u64,
    address: u64,
    used: u64,
}

impl Room {
    /// Returns the kernel's address for the items, and their count.
    fn append<T>(&mut self, items: &[T]) -> Span {
        let (place, start) = (self.physical + self.used, self.address + self.used);
        // SAFETY: `boot_info_bytes` counted these items, and the order keeps them aligned.
        unsafe { (place as *mut T).copy_from_nonoverlapping(items.as_ptr(), items.len()) };
        self.used += size_of_val(items) as u64;
        Span { start, length: items.len() as u64 }
    }
}

impl Departure<'_> {
    /// Starts the kernel.
    pub fn enter(mut self, memory: &mut Memory<Physical>) -> Result<core::convert::Infallible> {
        let (layout, loaded) = (self.layout, self.loaded);
        if memory.no_execute {
            // SAFETY: the processor has the feature, and our tables do not use the bit.
            unsafe { Efer::update(|flags| flags.insert(EferFlags::NO_EXECUTE_ENABLE)) };
        }
        let doorway = open_doorway(layout.doorway, loaded.doorway, memory)?;

        // No memory may be taken from here on: the map is being handed over.
        let mut room = Room {
            physical: loaded.boot_info,
            address: layout.boot_info,
            used: size_of::<BootInfo>() as u64,
        };
        let regions = room.append(memory.map.regions());
        self.hand_off(&mut room);
        room.used = 0;
        room.append(&[self.boot_info(regions)]);

        // SAFETY: this makes read-only pages bind the kernel too. Ours are writable.
        unsafe { Cr0::update(|flags| flags.insert(Cr0Flags::WRITE_PROTECT)) };
        doorway(layout.boot_info, loaded.page_table, layout.stack_top, loaded.entry)
    }

    fn hand_off(&mut self, room: &mut Room) {
        let Some(slot) = self.loaded.handoff_slot else {
            return;
        };
        self.handoff.firmware_map = room.append(self.firmware_map);
        self.handoff.command_line = Span {
            start: room.address + room.used + size_of::<Handoff>() as u64,
            length: self.command_line.len() as u64,
        };
        let address = room.append(slice::from_ref(&self.handoff)).start.to_le_bytes();
        room.append(self.command_line.as_bytes());
        Physical.bytes(slot, address.len() as u64).copy_from_slice(&address);
    }

    fn boot_info(&self, regions: Span) -> BootInfo {
        let (layout, loaded) = (&self.layout, &self.loaded);
        // SAFETY: both are an address and a count, in C's layout. The proper
        // constructor wants a reference, which would be wild in this address space.
        let mut info = BootInfo::new(unsafe { mem::transmute::<Span, MemoryRegions>(regions) });
        let framebuffer = layout.framebuffer.zip(self.mode).map(|(address, mode)| {
            // SAFETY: the kernel's tables map the mode's pixels there.
            unsafe { FrameBuffer::new(address, mode.info) }
        });
        info.framebuffer = framebuffer.into();
        info.physical_memory_offset = layout.physical_memory.into();
        info.recursive_index = loaded.recursive_index.into();
        info.rsdp_addr = firmware::rsdp().into();
        info.tls_template = loaded.tls_template.into();
        info.ramdisk_addr = layout.ramdisk.into();
        info.ramdisk_len = self.ramdisk_bytes;
        info.kernel_addr = self.file.start;
        info.kernel_len = self.file.length;
        info.kernel_image_offset = layout.kernel_offset;
        info.kernel_stack_bottom = layout.stack_bottom;
        info.kernel_stack_len = self.stack_bytes;
        info
    }
}

/// Fills the doorway's page, and maps it for us where the kernel has it.
fn open_doorway(address: u64, physical: u64, memory: &mut Memory<Physical>) -> Result<Doorway> {
    memory.map_pages(PAGE_TABLES as u64, address, physical, PAGE, Access::CODE)?;
    let (start, end) = (&raw const doorway_start, &raw const doorway_end);
    // SAFETY: the code between the labels is under a page, runs at any address,
    // and takes these arguments. The page is ours and now mapped at `address`.
    unsafe {
        (physical as *mut u8).copy_from_nonoverlapping(start, end.addr() - start.addr());
        Ok(mem::transmute::<u64, Doorway>(address))
    }
}
