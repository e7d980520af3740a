//! Bits in bytes, lowest bit first: the order of every bitmap on these disks.

use alloc::{vec, vec::Vec};
use core::ops::Range;

#[inline]
pub fn get(bytes: &[u8], bit: u32) -> bool {
    bytes[bit as usize / 8] & (1 << (bit % 8)) != 0
}

#[inline]
pub fn put(bytes: &mut [u8], bit: u32, value: bool) {
    let byte = &mut bytes[bit as usize / 8];
    *byte = *byte & !(1 << (bit % 8)) | u8::from(value) << (bit % 8);
}

/// A set of the numbers below some limit.
#[derive(Clone, Debug)]
pub struct BitSet(Vec<u8>);

impl BitSet {
    pub fn new(limit: u32) -> Self {
        Self(vec![0; limit as usize / 8 + 1])
    }

    #[inline]
    pub fn contains(&self, number: u32) -> bool {
        get(&self.0, number)
    }

    #[inline]
    pub fn contains_any(&self, mut numbers: Range<u32>) -> bool {
        numbers.any(|number| self.contains(number))
    }

    /// Returns whether the number is new to the set.
    pub fn insert(&mut self, number: u32) -> bool {
        let new = !self.contains(number);
        put(&mut self.0, number, true);
        new
    }

    #[inline]
    pub fn insert_all(&mut self, numbers: Range<u32>) {
        numbers.for_each(|number| put(&mut self.0, number, true));
    }
}
