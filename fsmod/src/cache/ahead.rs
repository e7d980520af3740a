//! Read-ahead: guessing from recent misses how much to read on the next.
//!
//! A miss within one window past the end of an earlier read continues that stream,
//! and doubles its window. This looks only at disk addresses, so it serves a long
//! file, a folder of small ones and a scan of the inodes alike.
//!
//! This only adds speed. A first reader can skip it.

use super::{Cache, FEWEST_BUFFERS, LONGEST_REQUEST};
use crate::table::SlotId;
use alloc::vec::Vec;
use core::mem::take;

/// A tree walk has several streams at once: inodes, directories, data.
const STREAMS: usize = 4;

#[derive(Clone, Copy, Default)]
struct Stream {
    /// The block after the last one read.
    next: u32,
    /// How many were read.
    window: u32,
}

/// The streams, the latest first.
#[derive(Default)]
pub struct ReadAhead {
    streams: [Stream; STREAMS],
    /// Where [`Cache::read_every`] reads to.
    staging: Vec<u8>,
}

impl ReadAhead {
    /// How many blocks to read at `block`: at least `wanted`, at most `most`.
    fn window(&mut self, block: u32, wanted: u32, most: u32) -> u32 {
        let continues = |stream: &Stream| block.wrapping_sub(stream.next) <= stream.window;
        let found = self.streams.iter().position(continues);
        let window = found.map_or(0, |index| self.streams[index].window * 2).max(wanted).min(most);
        self.streams[..=found.unwrap_or(STREAMS - 1)].rotate_right(1);
        self.streams[0] = Stream { next: block.saturating_add(window), window };
        window
    }
}

impl Cache<'_> {
    /// On a miss at `position`, reads the `ahead` bytes after it too, or more if this continues
    /// a stream. It leaves a single block, and any error, to the caller's own read. The disk must be idle.
    pub(super) fn read_ahead(&mut self, position: u64, ahead: usize) {
        let (size, block) = (self.block_size(), self.sizes.block_at(position));
        let start = u64::from(block) * size as u64;
        // The transfer in the background may have just read the block.
        if self.absent(start, size) == 0 {
            return;
        }
        let (wanted, most) = ((position - start) as usize + ahead + 1, self.longest_read(start));
        let blocks = |bytes: usize| bytes.min(most).div_ceil(size) as u32;
        let window = self.ahead.window(block, blocks(wanted), blocks(most));
        let run = start..start + self.absent(start, window as usize * size) as u64;
        if run.end > start + size as u64 {
            let _ = self.read_runs(&[run]);
        }
    }

    /// If `position` is in the last window of a stream that has reached
    /// full length, starts to read that stream's next window in the background.
    pub(super) fn read_further(&mut self, position: u64, slot: SlotId) {
        let (size, block) = (self.block_size(), self.sizes.block_at(position));
        let full = (self.longest_request() / size) as u32;
        // The window's first buffer may hold the end of the one before.
        let reach = 1..=full + (self.sizes.buffer() / size) as u32;
        let is_ours =
            |it: &Stream| it.window == full && reach.contains(&it.next.wrapping_sub(block));
        let found = self.ahead.streams.iter().position(is_ours);
        let Some(index) = found.filter(|_| self.disk.device.can_start()) else { return };
        let start = u64::from(self.ahead.streams[index].next) * size as u64;
        let length = self.absent(start, self.longest_read(start));
        if length > size && self.sizes.split(start).0 != self.sizes.split(position).0 {
            self.ahead.streams[index].next += (length / size) as u32;
            // The reader is about to use its buffer. While that is busy, it cannot be evicted.
            let data = take(&mut self.buffers[slot].data);
            let run = start..start + length as u64;
            self.start(&[run], false);
            self.buffers[slot].data = data;
        }
    }

    /// The most bytes in a read at `start`, which must not run off the end.
    fn longest_read(&self, start: u64) -> usize {
        let (left, size) =
            (self.volume_bytes.min(self.disk.bytes()).saturating_sub(start), self.block_size());
        (left.min(self.longest_request() as u64) as usize / size).max(1) * size
    }

    /// A hint that the block at `start`, and every `stride`th after it, will be
    /// wanted. A disk with a queue gets a request for each. Another gets one long request.
    pub fn read_every(&mut self, start: u64, stride: usize) {
        let size = self.block_size();
        if self.absent(start, size) == 0 {
            return;
        } else if self.disk.device.can_start() {
            return self.read_each(&mut (start..self.volume_bytes).step_by(stride * size), size);
        }
        // On this disk no transfer runs in the background.
        let count = self.absent(start, self.longest_read(start)) / size;
        if count <= stride {
            return;
        }
        let mut staging = take(&mut self.ahead.staging);
        let length = ((count - 1) / stride * stride + 1) * size;
        staging.resize(length.max(staging.len()), 0);
        // Whoever needs a block that cannot be read will get the error.
        if self.disk.read(start, &mut staging[..length]).is_ok() {
            for at in (0..length).step_by(stride * size) {
                self.fill(start + at as u64, size, Some(&staging[at..][..size]));
            }
        }
        self.ahead.staging = staging;
    }

    /// A hint that `length` bytes at each of these positions will be wanted, in this order.
    /// If the first is absent, the device gets many of them at once.
    pub fn read_each(&mut self, positions: &mut dyn Iterator<Item = u64>, length: usize) {
        self.wait_for_disk();
        let (mut runs, mut keys) = (Vec::new(), Vec::new());
        let most = self.longest_request() / self.sizes.buffer();
        for start in positions.take(most) {
            let run = start..start + self.absent(start, length) as u64;
            let known = keys.len();
            keys.extend(self.sizes.parts(run.clone()).map(|(key, _)| key));
            let repeats = keys[known..].iter().any(|key| keys[..known].contains(key));
            if keys.is_empty() || keys.len() > most || repeats || run.end > self.disk.bytes() {
                break;
            }
            runs.push(run);
        }
        if runs.len() > 1 {
            // Whoever needs a block that cannot be read will get the error.
            let _ = self.read_runs(&runs);
        }
    }

    /// The most bytes in one request. One request must not evict much of the cache.
    pub(super) fn longest_request(&self) -> usize {
        let buffers = (self.buffers.capacity() / FEWEST_BUFFERS).min(self.own_buffers / 4);
        LONGEST_REQUEST.clamp(self.sizes.buffer(), buffers * self.sizes.buffer())
    }

    /// How many bytes from the block at `start`, up to `most`, are not in the cache.
    /// Those of a busy buffer count as absent.
    pub(super) fn absent(&self, start: u64, most: usize) -> usize {
        let mut length = 0;
        for (key, part) in self.sizes.parts(start..start.saturating_add(most as u64)) {
            let valid = self.buffers.peek(key).map_or(0, |slot| self.buffers[slot].valid);
            let end = self.sizes.end_of(!valid, part.start).min(part.end);
            length += end - part.start;
            if end < part.end {
                break;
            }
        }
        length
    }
}
