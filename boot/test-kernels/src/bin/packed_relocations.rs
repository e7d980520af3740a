//! Position-independent, with its relocations packed as bitmaps.
#![no_std]
#![no_main]

use test_kernels::*;

kernel!({}, |info| image::check(info, 0));
