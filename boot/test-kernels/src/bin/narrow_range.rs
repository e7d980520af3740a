//! A dynamic range that is smaller than one entry of the top page table.
#![no_std]
#![no_main]

use test_kernels::*;

const RANGE: core::ops::Range<u64> = 0xffff_ffff_8000_0000..0xffff_ffff_9000_0000;

kernel!(
    {
        mappings.dynamic_range_start = Some(RANGE.start);
        mappings.dynamic_range_end = Some(RANGE.end - 1);
        mappings.physical_memory = Some(FixedAddress(0));
    },
    |info| {
        let [dynamic @ .., physical] = chosen_addresses(info);
        assert!(dynamic.iter().all(|address| RANGE.contains(address)));
        assert_eq!((physical, bytes(info.kernel_addr, 4)), (0, &b"\x7fELF"[..]));
        check_stack(info, 80 * 1024);
        image::check(info, 0);
    }
);
