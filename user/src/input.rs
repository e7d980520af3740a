//! Reading the files named on a command line, in pieces or in lines.
//! The name `-`, or no name at all, means standard input.

use crate::error::{About, Result, report};
use crate::output;
use crate::sys::{File, STDIN};
use alloc::{vec, vec::Vec};

/// Long reads let the kernel ask the disk for long runs of blocks.
const LARGEST_PIECE: usize = 256 * 1024;
/// Reading starts small, so that a small file costs little memory.
const FIRST_PIECE: usize = 4096;

/// A file being read, with the name to use in messages.
pub struct Input<'a> {
    /// The name as it was typed.
    pub name: &'a [u8],
    file: Option<File>,
    buffer: Vec<u8>,
    /// The part of the buffer that was read and not yet handed out.
    unread: core::ops::Range<usize>,
    /// How many more bytes may be read.
    allowed: u64,
}

/// Hands each named file to `work`. One that fails is reported, and the rest still get their turn.
pub fn each(names: &[&[u8]], work: &mut dyn FnMut(&mut Input<'_>) -> Result) {
    const STANDARD_INPUT: &[&[u8]] = &[b"-"];
    for name in if names.is_empty() { STANDARD_INPUT } else { names } {
        report(Input::open(name).and_then(|mut input| work(&mut input)));
    }
}

/// Like [`each`], with the file's name above its output if there are several.
pub fn each_with_heading(names: &[&[u8]], work: &mut dyn FnMut(&mut Input<'_>) -> Result) {
    let mut gap = "";
    each(names, &mut |input| {
        if names.len() > 1 {
            crate::println!("{gap}==> {} <==", fsmod::Escaped(input.name));
            gap = "\n";
        }
        work(input)
    });
}

impl<'a> Input<'a> {
    /// Opens a file, or takes standard input for `-`.
    pub fn open(name: &'a [u8]) -> Result<Self> {
        let file = (name != b"-").then(|| File::open(name)).transpose().about(name)?;
        Ok(Self { name, file, buffer: vec![0; FIRST_PIECE], unread: 0..0, allowed: u64::MAX })
    }

    /// The open file.
    pub fn file(&self) -> &File {
        self.file.as_ref().unwrap_or(&STDIN)
    }

    /// Makes the file seem to end after this many more bytes. None past them is read.
    pub fn limit(&mut self, bytes: u64) {
        self.allowed = bytes;
    }

    /// Reads more if all was handed out. False means the end of the file.
    fn refill(&mut self) -> Result<bool> {
        if self.unread.is_empty() {
            // The read may wait, perhaps for a person who first wants to see the output.
            output::flush()?;
            if self.unread.end == self.buffer.len() && self.buffer.len() < LARGEST_PIECE {
                self.buffer = vec![0; self.buffer.len() * 4];
            }
            let file = self.file.as_ref().unwrap_or(&STDIN);
            let wanted = self.allowed.min(self.buffer.len() as u64) as usize;
            self.unread = 0..if wanted == 0 {
                0
            } else {
                file.read(&mut self.buffer[..wanted]).about(self.name)?
            };
            self.allowed -= self.unread.end as u64;
        }
        Ok(!self.unread.is_empty())
    }

    /// The next bytes, as many as come conveniently.
    pub fn piece(&mut self) -> Result<Option<&[u8]>> {
        let more = self.refill()?;
        let start = core::mem::replace(&mut self.unread.start, self.unread.end);
        Ok(more.then(|| &self.buffer[start..self.unread.end]))
    }

    /// The next byte.
    pub fn byte(&mut self) -> Result<Option<u8>> {
        self.refill()?;
        Ok(self.unread.next().map(|index| self.buffer[index]))
    }

    /// The next line, with its newline if it has one.
    pub fn line(&mut self) -> Result<Option<Vec<u8>>> {
        let mut line = Vec::new();
        while !line.ends_with(b"\n") && self.refill()? {
            let unread = &self.buffer[self.unread.clone()];
            let length =
                unread.iter().position(|&byte| byte == b'\n').map_or(unread.len(), |end| end + 1);
            line.extend_from_slice(&unread[..length]);
            self.unread.start += length;
        }
        Ok((!line.is_empty()).then_some(line))
    }

    /// The next line, without its newline.
    pub fn bare_line(&mut self) -> Result<Option<Vec<u8>>> {
        let mut line = self.line()?;
        line.as_mut().map(|line| line.pop_if(|byte| *byte == b'\n'));
        Ok(line)
    }
}
