//! A queue of bytes kept in frames, for pipes, traces and the text of /proc files.
//! Programs decide how much of these there is, so it must stay off the heap.

use super::*;

const PAGE: usize = PAGE_SIZE as usize;

#[derive(Default)]
pub struct Pages {
    frames: VecDeque<Frame>,
    may_use_reserve: bool,
    /// The queue's ends, counted from the start of the first frame.
    start: usize,
    end: usize,
}

impl Pages {
    /// For the arguments of `execve`, which must work when memory is short.
    pub fn from_reserve() -> Self {
        Self { may_use_reserve: true, ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.end - self.start
    }

    /// Adds all of `data`, or none.
    pub fn push(&mut self, mut data: &[u8]) -> Result {
        while self.frames.len() * PAGE < self.end + data.len() {
            require(make_room(RESERVE) || self.may_use_reserve, ENOMEM)?;
            self.frames.push_back(Frame::allocate()?);
        }
        while !data.is_empty() {
            let room = &mut self.frames[self.end / PAGE].bytes_mut()[self.end % PAGE..];
            let (piece, rest) = data.split_at(room.len().min(data.len()));
            room[..piece.len()].copy_from_slice(piece);
            self.end += piece.len();
            data = rest;
        }
        Ok(())
    }

    /// Copies out what lies `offset` bytes into the queue, and says how much there was.
    pub fn peek(&self, offset: usize, buffer: &mut [u8]) -> usize {
        let count = buffer.len().min(self.len().saturating_sub(offset));
        let mut done = 0;
        while done < count {
            let at = self.start + offset + done;
            let bytes = &self.frames[at / PAGE].bytes()[at % PAGE..];
            let piece = bytes.len().min(count - done);
            buffer[done..done + piece].copy_from_slice(&bytes[..piece]);
            done += piece;
        }
        count
    }

    pub fn to_vec(&self) -> Vec<u8> {
        let mut bytes = alloc::vec![0; self.len()];
        self.peek(0, &mut bytes);
        bytes
    }

    /// Moves bytes out of the front.
    pub fn pop(&mut self, buffer: &mut [u8]) -> usize {
        let count = self.peek(0, buffer);
        self.start += count;
        let spent = self.start / PAGE;
        self.frames.drain(..spent);
        self.start -= spent * PAGE;
        self.end -= spent * PAGE;
        count
    }
}

impl fmt::Write for Pages {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.push(text.as_bytes()).map_err(|_| fmt::Error)
    }
}
