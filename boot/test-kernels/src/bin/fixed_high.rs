//! Linked for fixed addresses in the higher half.
#![no_std]
#![no_main]

use test_kernels::*;

kernel!({}, |info| {
    assert_eq!(info.kernel_image_offset, 0);
    image::check(info, 0xffff_ffff_8000_0000);
});
