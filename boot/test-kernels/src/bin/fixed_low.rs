//! Linked for fixed addresses, which are those of the loader itself.
#![no_std]
#![no_main]

use test_kernels::*;

kernel!({}, |info| {
    assert_eq!(info.kernel_image_offset, 0);
    image::check(info, 0x1000);
});
