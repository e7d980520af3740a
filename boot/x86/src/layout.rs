//! Decides where each thing goes in the kernel's address space.
//!
//! Fixed addresses are claimed first, so that no dynamic one takes their place.

use crate::{
    Kernel, PAGE, Result,
    addresses::Addresses,
    paging::{LARGE_PAGE, SLOT},
};
use bare::Span;
use bootloader_api::config::Mapping;

/// The calling convention's alignment, and so the smallest stack.
const STACK_ALIGNMENT: u64 = 16;

/// Where the doorway goes, give or take some slots: above what the loader maps
/// for itself, and at no round number that a kernel would pick for its heap.
const DOORWAY: u64 = 0x7b_10c0_0000;
const SLOTS_IN_LOWER_HALF: u64 = 256;

/// What the machine and the disk add to the kernel's address space.
#[derive(Clone, Copy, Debug, Default)]
pub struct Machine {
    /// How far the mapping of physical memory must reach.
    pub physical_end: u64,
    /// The framebuffer's physical address and bytes.
    pub framebuffer: Span,
    /// The ramdisk's.
    pub ramdisk: Span,
    /// Bytes for the `BootInfo` and all that it points at.
    pub boot_info_bytes: u64,
    /// The seed for ASLR.
    pub entropy: u64,
}

/// The virtual address of everything.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    /// What to add to an address that the kernel was linked for.
    pub kernel_offset: u64,
    /// The stack's lowest byte. The page below is the guard.
    pub stack_bottom: u64,
    /// The first stack pointer.
    pub stack_top: u64,
    /// The `BootInfo`.
    pub boot_info: u64,
    /// The first pixel.
    pub framebuffer: Option<u64>,
    /// The ramdisk's first byte.
    pub ramdisk: Option<u64>,
    /// Physical address 0.
    pub physical_memory: Option<u64>,
    /// The page tables, mapped through themselves.
    pub recursive: Option<u64>,
    /// The page that holds the loader's last instructions, and the GDT.
    pub doorway: u64,
}

/// One thing that needs room.
struct Wish {
    owner: &'static str,
    mapping: Mapping,
    bytes: u64,
    alignment: u64,
}

impl Layout {
    /// Meets the kernel's configuration, or says which part cannot be met.
    pub fn plan(kernel: &Kernel<'_>, machine: &Machine) -> Result<Self> {
        let mut addresses = Addresses::new(&kernel.config.mappings, machine.entropy);
        let stack_bytes = kernel.config.kernel_stack_size.max(STACK_ALIGNMENT);
        let wishes = wishes(kernel, machine, stack_bytes);

        let fixed_offset = claim_kernel(kernel, &mut addresses)?;
        for wish in wishes.iter().flatten() {
            if let Mapping::FixedAddress(address) = wish.mapping {
                check_alignment(wish.owner, address, wish.alignment)?;
                addresses.claim(wish.owner, address, wish.bytes)?;
            }
        }
        let doorway = (0..SLOTS_IN_LOWER_HALF)
            .map(|slot| DOORWAY + slot * SLOT)
            .find(|&address| addresses.claim("the GDT", address, PAGE).is_ok())
            .ok_or_else(|| failure!(BadConfig, "the lower half has no room for the GDT"))?;

        let kernel_offset = fixed_offset.map_or_else(|| move_kernel(kernel, &mut addresses), Ok)?;
        let mut places = [None; 6];
        for (place, wish) in places.iter_mut().zip(&wishes) {
            *place = wish.as_ref().map(|wish| wish.grant(&mut addresses)).transpose()?;
        }
        let [guard, framebuffer, ramdisk, physical_memory, recursive, boot_info] = places;
        let stack_bottom = guard.unwrap_or_default() + PAGE;
        Ok(Self {
            kernel_offset,
            stack_bottom,
            stack_top: stack_bottom.wrapping_add(stack_bytes - stack_bytes % STACK_ALIGNMENT),
            boot_info: boot_info.unwrap_or_default(),
            framebuffer: framebuffer.map(|page| page + machine.framebuffer.start % PAGE),
            ramdisk,
            physical_memory,
            recursive,
            doorway,
        })
    }
}

impl Wish {
    fn grant(&self, addresses: &mut Addresses) -> Result<u64> {
        match self.mapping {
            Mapping::FixedAddress(address) => Ok(address),
            Mapping::Dynamic => addresses.choose(self.owner, self.bytes, self.alignment.max(PAGE)),
        }
    }
}

/// Everything but the kernel, under the names that the configuration uses.
fn wishes(kernel: &Kernel<'_>, machine: &Machine, stack_bytes: u64) -> [Option<Wish>; 6] {
    let asked = &kernel.config.mappings;
    let wish = |owner, mapping: Option<Mapping>, bytes, alignment| {
        mapping.filter(|_| bytes != 0).map(|mapping| Wish { owner, mapping, bytes, alignment })
    };
    let pixels = machine.framebuffer.start % PAGE + machine.framebuffer.length;
    let physical = machine.physical_end.next_multiple_of(LARGE_PAGE);
    let boot_info = machine.boot_info_bytes.max(1);
    [
        wish("kernel_stack", Some(asked.kernel_stack), stack_bytes.saturating_add(PAGE), PAGE),
        wish("framebuffer", Some(asked.framebuffer), pixels, PAGE),
        wish("ramdisk_memory", Some(asked.ramdisk_memory), machine.ramdisk.length, PAGE),
        wish("physical_memory", asked.physical_memory, physical, LARGE_PAGE),
        wish("page_table_recursive", asked.page_table_recursive, SLOT, SLOT),
        wish("boot_info", Some(asked.boot_info), boot_info, align_of::<u64>() as u64),
    ]
}

/// Claims the kernel's pages and returns its offset, unless that is ours to choose.
fn claim_kernel(kernel: &Kernel<'_>, addresses: &mut Addresses) -> Result<Option<u64>> {
    let offset = match kernel.config.mappings.kernel_base {
        Mapping::Dynamic if kernel.movable => return Ok(None),
        Mapping::Dynamic => 0,
        Mapping::FixedAddress(base) => {
            require!(
                kernel.movable,
                BadConfig,
                "kernel_base is set, but the kernel is not position-independent"
            );
            check_alignment("kernel_base", base, kernel.alignment)?;
            base
        }
    };
    for piece in kernel.pieces() {
        let start = piece.start.wrapping_add(offset);
        addresses.claim("the kernel", start, piece.end - piece.start)?;
    }
    Ok(Some(offset))
}

fn move_kernel(kernel: &Kernel<'_>, addresses: &mut Addresses) -> Result<u64> {
    let pieces = kernel.pieces();
    let start = pieces.first().map_or(0, |piece| piece.start - piece.start % kernel.alignment);
    let end = pieces.last().map_or(0, |piece| piece.end);
    let address = addresses.choose("the kernel", end - start, kernel.alignment)?;
    Ok(address.wrapping_sub(start))
}

fn check_alignment(owner: &str, address: u64, alignment: u64) -> Result<()> {
    require!(
        address.is_multiple_of(alignment),
        BadConfig,
        "{owner} at {address:#x} is not a multiple of {alignment:#x}"
    );
    Ok(())
}
