//! Every mapping at an address of the kernel's choice.
#![no_std]
#![no_main]

use test_kernels::*;

const CHOSEN: [u64; 6] = [
    0xffff_8000_0000_0000,
    0x20_1000,
    0x1234_5000,
    0xffff_ffff_c000_0000,
    0x7b_10c0_0000, // where the loader would like its GDT
    0x4000_0020_0000,
];

kernel!(
    {
        mappings.kernel_base = FixedAddress(CHOSEN[0]);
        mappings.kernel_stack = FixedAddress(CHOSEN[1] - PAGE);
        mappings.boot_info = FixedAddress(CHOSEN[2]);
        mappings.framebuffer = FixedAddress(CHOSEN[3]);
        mappings.ramdisk_memory = FixedAddress(CHOSEN[4]);
        mappings.physical_memory = Some(FixedAddress(CHOSEN[5]));
        mappings.page_table_recursive = Some(FixedAddress(0xffff_ff00_0000_0000));
    },
    |info| {
        assert_eq!(chosen_addresses(info), CHOSEN);
        assert!(CHOSEN.into_iter().all(|address| probe::readable(address)));
        assert_eq!(info.recursive_index.into_option(), Some(510));
        check_stack(info, 80 * 1024);
        image::check(info, 0);
    }
);
