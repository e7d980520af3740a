//! /dev/urandom.

use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// SplitMix64, stirred with the cycle counter. Good for tests, not for secrets.
pub fn fill(buffer: &mut [u8]) {
    static STATE: AtomicU64 = AtomicU64::new(0);
    STATE.fetch_xor(super::clock::now().as_nanos() as u64, Relaxed);
    for chunk in buffer.chunks_mut(8) {
        let mut word = STATE.fetch_add(0x9e37_79b9_7f4a_7c15, Relaxed);
        word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        chunk.copy_from_slice(&(word ^ word >> 31).to_le_bytes()[..chunk.len()]);
    }
}
