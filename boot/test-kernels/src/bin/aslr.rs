//! Random addresses in the higher half. The test compares two boots.
#![no_std]
#![no_main]

use test_kernels::*;

const START: u64 = 0xffff_9000_0000_0000;

kernel!(
    {
        mappings.aslr = true;
        mappings.dynamic_range_start = Some(START);
        mappings.physical_memory = Some(Dynamic);
    },
    |info| {
        for address in chosen_addresses(info) {
            assert!(address >= START && probe::readable(address));
            println!("chose {address:#x}");
        }
        image::check(info, 0);
    }
);
