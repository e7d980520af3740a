//! Overwrites every byte that is called usable, and looks at what is left.
//! Each word of the ramdisk holds its own index.
#![no_std]
#![no_main]

use test_kernels::*;

use bootloader_api::info::MemoryRegionKind::Usable;

kernel!(
    {
        mappings.physical_memory = Some(Dynamic);
    },
    |info| {
        let offset = info.physical_memory_offset.into_option().unwrap();
        let usable = || info.memory_regions.iter().filter(|region| region.kind == Usable);
        assert!(info.memory_regions.windows(2).all(|pair| pair[0].end <= pair[1].start));
        assert!(usable().any(|region| region.end <= 1 << 20));
        for region in usable() {
            println!("usable {:#x} {:#x}", region.start, region.end);
            assert!(region.start < region.end && (region.start | region.end) % PAGE == 0);
            let length = (region.end - region.start) as usize;
            // SAFETY: the loader says so, which is what this kernel tests.
            unsafe { ((offset + region.start) as *mut u8).write_bytes(0xcc, length) };
            assert_eq!(bytes(offset + region.end - 1, 1), [0xcc]);
        }
        x86_64::instructions::tlb::flush_all();

        let ramdisk = info.ramdisk_addr.into_option().unwrap();
        let words = bytes(ramdisk, info.ramdisk_len).as_chunks().0;
        assert!(words.iter().map(|word| u64::from_le_bytes(*word)).eq(0..words.len() as u64));
        assert_eq!(bytes(offset + info.kernel_addr, 4), b"\x7fELF");
        println!("ramdisk of {} bytes", info.ramdisk_len);
        image::check(info, 0);
    }
);
