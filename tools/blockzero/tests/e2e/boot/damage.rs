//! Kernels that cannot be booted, given to the loader's library on the host.

use super::machine::*;
use crate::harness::Guest;
use bare::FirmwareRegion;
use bootloader_api::{BootloaderConfig, config::Mapping::FixedAddress};
use loader::{Kernel, Layout, Machine, Memory, MemoryMap};
use std::fs;

const RAM_BYTES: u64 = 3 << 20;
const MUTATIONS: usize = 3000;
/// The headers and relocations are near the start, the sections' table at the end.
const TENDER_BYTES: usize = 1500;

fn load(file: &[u8], entropy: u64) -> loader::Result<()> {
    let kernel = Kernel::parse(file)?;
    let machine =
        Machine { physical_end: 1 << 32, boot_info_bytes: 5000, entropy, ..Machine::default() };
    let all = FirmwareRegion { start: 0, length: RAM_BYTES, kind: 1 };
    let mut memory = Memory {
        ram: vec![0; RAM_BYTES as usize],
        map: MemoryMap::new(&[all], 0x9_f000, 1 << 40),
        no_execute: true,
    };
    loader::load(&kernel, &machine, &Layout::plan(&kernel, &machine)?, &mut memory).map(drop)
}

fn config_offset(file: &[u8]) -> usize {
    let uuid = &BootloaderConfig::new_default().serialize()[..16];
    file.windows(uuid.len()).position(|bytes| bytes == uuid).unwrap()
}

#[test]
fn no_damage_makes_the_loader_panic() {
    let mut state = 6_u64;
    let mut below = |bound: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) as usize % bound
    };
    for name in ["aslr", "fixed_addresses", "fixed_high", "packed_relocations"] {
        let whole = fs::read(kernel(name)).unwrap();
        load(&whole, 0).unwrap();
        let zones = [
            (0, TENDER_BYTES),
            (whole.len() - TENDER_BYTES, TENDER_BYTES - 8),
            (config_offset(&whole), 133),
        ];
        let mut refused = 0;
        for round in 0..MUTATIONS {
            let mut file = whole.clone();
            for _ in 0..=below(3) {
                let (start, length) = zones[below(zones.len())];
                let byte = [0, 1, 0x80, 0xff, below(256) as u8][below(5)];
                file[start + below(length)..][..=below(8)].fill(byte);
            }
            refused += usize::from(load(&file, round as u64).is_err());
        }
        assert!((100..MUTATIONS - 100).contains(&refused), "{name}: {refused}");
    }
}

#[test]
fn image_refuses_an_impossible_configuration_by_name() {
    type Change = fn(&mut bootloader_api::config::Mappings);
    let cases: [(Change, &str); 6] = [
        (|asked| asked.kernel_base = FixedAddress(1 << 40), "not position-independent"),
        (
            |asked| asked.kernel_stack = FixedAddress(0x1234),
            "kernel_stack at 0x1234 is not a multiple",
        ),
        (|asked| asked.boot_info = FixedAddress(0x2000), "boot_info at 0x2000 overlaps the kernel"),
        (|asked| asked.framebuffer = FixedAddress(1 << 47), "outside the address space"),
        (
            |asked| asked.page_table_recursive = Some(FixedAddress(0)),
            "page_table_recursive at 0x0 overlaps",
        ),
        (|asked| asked.dynamic_range_end = Some(0x1000), "no room for kernel_stack"),
    ];
    let guest = Guest::new();
    let mut file = fs::read(kernel("fixed_low")).unwrap();
    let offset = config_offset(&file);
    for (change, words) in cases {
        let mut config = BootloaderConfig::new_default();
        change(&mut config.mappings);
        file[offset..][..BootloaderConfig::SERIALIZED_LEN].copy_from_slice(&config.serialize());
        guest.write("kernel", &file);
        guest.blockzero(&["image", "-o", "disk.img", "--kernel", "kernel"]).assert_fails(words);
        assert!(!guest.path("disk.img").exists());
    }
}
