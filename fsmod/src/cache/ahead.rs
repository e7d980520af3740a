//! Read-ahead: guessing from recent misses how much to read on the next.
//!
//! A miss just past the end of an earlier read continues that stream, and
//! doubles its window. This looks only at disk addresses, so it serves a long
//! file, a folder of small ones and a scan of the inodes alike.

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
pub struct ReadAhead([Stream; STREAMS]);

impl ReadAhead {
    /// How many blocks to read at `block`: at least `wanted`, at most `most`.
    pub fn window(&mut self, block: u32, wanted: u32, most: u32) -> u32 {
        let continues = |stream: &Stream| block.wrapping_sub(stream.next) < stream.window;
        let found = self.0.iter().position(continues);
        let window = found.map_or(0, |index| self.0[index].window * 2).max(wanted).min(most);
        self.0[..=found.unwrap_or(STREAMS - 1)].rotate_right(1);
        self.0[0] = Stream { next: block.saturating_add(window), window };
        window
    }
}
