//! The two views of the page tables, and what lies at physical addresses.
#![no_std]
#![no_main]

use test_kernels::*;

use x86_64::{
    VirtAddr,
    registers::control::Cr3,
    structures::paging::{PageTable, RecursivePageTable, Translate},
};

kernel!(
    {
        mappings.physical_memory = Some(Dynamic);
        mappings.page_table_recursive = Some(Dynamic);
    },
    |info| {
        let offset = info.physical_memory_offset.into_option().unwrap();
        let index = u64::from(info.recursive_index.into_option().unwrap());
        let top = VirtAddr::new_truncate(index << 39 | index << 30 | index << 21 | index << 12);
        let same_top = offset + Cr3::read().0.start_address().as_u64();
        assert_eq!(bytes(top.as_u64(), PAGE), bytes(same_top, PAGE));

        // SAFETY: that is the top table, and nothing else refers to it.
        let tables =
            RecursivePageTable::new(unsafe { &mut *top.as_mut_ptr::<PageTable>() }).unwrap();
        let physical = |address| tables.translate_addr(VirtAddr::new(address)).unwrap().as_u64();
        assert_eq!(bytes(offset + physical(address(info)), 64), bytes(address(info), 64));
        let end = info.memory_regions.last().unwrap().end.max(1 << 32);
        for place in (0..end).step_by(1 << 30).chain([end - 1]) {
            assert_eq!(physical(offset + place), place);
        }

        assert_eq!(bytes(offset + info.rsdp_addr.into_option().unwrap(), 8), b"RSD PTR ");
        assert_eq!(bytes(offset + info.kernel_addr, 4), b"\x7fELF");
        println!("file of {} bytes, mapped to {end:#x}", info.kernel_len);
    }
);
