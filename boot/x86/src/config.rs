//! The kernel's wishes, which `bootloader_api::entry_point!` puts in a section.
//!
//! Version 0.11 twice added a field in the middle. `BootInfo` only ever grew at
//! its end, so an older kernel boots once its configuration is filled out.

use crate::Result;
use alloc::vec::Vec;
use bootloader_api::BootloaderConfig;

pub const SECTION: &str = ".bootloader-config";

/// `Mapping::Dynamic`, serialised: the default of both added fields.
const DYNAMIC: [u8; 9] = [0; 9];
/// Where today's form has them.
const KERNEL_BASE: usize = 40;
const RAMDISK_MEMORY: usize = 106;

const TODAY: usize = BootloaderConfig::SERIALIZED_LEN;
const WITHOUT_KERNEL_BASE: usize = TODAY - DYNAMIC.len();
const WITHOUT_EITHER: usize = WITHOUT_KERNEL_BASE - DYNAMIC.len();

pub fn decode(section: &[u8]) -> Result<BootloaderConfig> {
    let missing: &[usize] = match section.len() {
        TODAY => &[],
        WITHOUT_KERNEL_BASE => &[KERNEL_BASE],
        WITHOUT_EITHER => &[KERNEL_BASE, RAMDISK_MEMORY],
        length => {
            return Err(failure!(
                BadKernel,
                "{SECTION} has {length} bytes, which fits no bootloader_api 0.11"
            ));
        }
    };
    let mut bytes = Vec::from(section);
    for &offset in missing {
        bytes = [&bytes[..offset], &DYNAMIC, &bytes[offset..]].concat();
    }
    BootloaderConfig::deserialize(&bytes)
        .map_err(|why| failure!(BadKernel, "{SECTION} is damaged: {why}"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use bootloader_api::config::Mapping::{Dynamic, FixedAddress};

    // From kernels built against those very versions.
    const FROM_0_11_0: &str = "\
        743ca961093646a0bb555c158915253d00000b0000000000500000000000000100000010000000000100\
        000020000000000000000000000000000000000000000000000000000000000000000000000000000000\
        00000000010000000000700000015802000000000000000000000000000000";
    const FROM_0_11_10: &str = "\
        743ca961093646a0bb555c158915253d00000b000a000000500000000000000100000010000000000100\
        000020000000000000000000000000000000000000000000000000000000000000000000000000000000\
        00000000010000000000700000010000003000000000015802000000000000000000000000000000";

    #[test]
    #[expect(deprecated, reason = "the framebuffer's size is the last field")]
    fn older_forms_keep_their_meaning() {
        for (hex, ramdisk) in [(FROM_0_11_0, Dynamic), (FROM_0_11_10, FixedAddress(0x3000_0000))] {
            let byte = |index: usize| u8::from_str_radix(&hex[2 * index..][..2], 16).unwrap();
            let bytes: Vec<u8> = (0..hex.len() / 2).map(byte).collect();
            let mut expected = BootloaderConfig::new_default().mappings;
            expected.kernel_stack = FixedAddress(0x1000_0000);
            expected.boot_info = FixedAddress(0x2000_0000);
            expected.dynamic_range_end = Some(0x7000_0000_0000);
            expected.ramdisk_memory = ramdisk;

            let config = decode(&bytes).unwrap();
            assert_eq!((config.kernel_stack_size, config.mappings), (0x5000, expected));
            assert_eq!(config.frame_buffer.minimum_framebuffer_height, Some(600));
            assert!(decode(&bytes[1..]).unwrap_err().detail.contains("fits no bootloader_api"));
        }
    }
}
