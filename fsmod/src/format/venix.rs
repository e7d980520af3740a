//! Venix/86: V6 on the PC. Only its times differ, which have their low word first.
//!
//! Nothing on the disk says so, and the times themselves must tell.

use super::classic::Spec;
use super::v6::V6;
use crate::ByteOrder;
use alloc::vec::Vec;
use core::ops::Range;

pub const VENIX: Spec = Spec { variant: "Venix", order: ByteOrder::Little, ..V6 };

const YEAR: u32 = 31_557_600;

const fn years(first: u32, end: u32) -> Range<u32> {
    (first - 1970) * YEAR..(end - 1970) * YEAR
}

const VENIX_YEARS: Range<u32> = years(1980, 1995);
/// When the old machines ran, whether or not anyone had set their clocks.
const OLD_YEARS: Range<u32> = years(1970, 1995);
/// When this library writes.
const OUR_YEARS: Range<u32> = years(2026, 2045);

fn exchange_words(time: u32) -> u32 {
    time.rotate_left(u16::BITS)
}

/// Whether a time, read in V6's order, is likely only with its words exchanged.
pub fn is_likelier_exchanged(time: u32) -> bool {
    VENIX_YEARS.contains(&exchange_words(time))
        && !OLD_YEARS.contains(&time)
        && !OUR_YEARS.contains(&time)
}

/// Whether the V6 volume that begins with these bytes is Venix's.
///
/// A time's high word changes once in 18 hours, so it has fewer different values
/// than the low word. Where both have as many, the superblock's time decides.
pub fn shows_itself(head: &[u8]) -> bool {
    let (superblock, inode) = (&head[V6.position..], V6.inode.fields);
    let table = &superblock[V6.length..];
    let inode_blocks = V6.order.get(superblock, V6.fields.inode_blocks) as usize;
    let inodes = table.chunks_exact(V6.inode.size).take(inode_blocks * V6.length / V6.inode.size);
    let mut times: Vec<_> = inodes.map(|raw| V6.order.get(raw, inode.mtime)).collect();
    times.retain(|&time| time != 0);
    let variety = |word: fn(u32) -> u16| {
        let is_new = |&(index, &time): &(usize, &u32)| {
            times[..index].iter().all(|&earlier| word(earlier) != word(time))
        };
        times.iter().enumerate().filter(is_new).count()
    };
    let (first, second) = (variety(|time| (time >> u16::BITS) as u16), variety(|time| time as u16));
    if first == second {
        return is_likelier_exchanged(V6.order.get(superblock, V6.fields.time));
    }
    // Round numbers have a low word of 0 however far apart they are.
    let is_old = |&time: &u32| time as u16 != 0 && OLD_YEARS.contains(&exchange_words(time));
    first > second && times.iter().any(is_old)
}
