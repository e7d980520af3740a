//! A stack of under a page, whose size is no multiple of 16.
#![no_std]
#![no_main]

use test_kernels::*;

kernel!(
    {
        kernel_stack_size = 3001;
    },
    |info| check_stack(info, 3001)
);
