//! A stack that spans several page tables.
#![no_std]
#![no_main]

use test_kernels::*;

const SIZE: u64 = (9 << 20) + 5;

kernel!(
    {
        kernel_stack_size = SIZE;
    },
    |info| check_stack(info, SIZE)
);
