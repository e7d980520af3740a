//! Standard output, buffered, since a system call costs far more than a copy.
//!
//! Writing never fails here. The first error is kept for [`flush`], which
//! `exit` calls, so a full disk is always reported.

use crate::error::{About, Result};
use crate::sys::{self, STDOUT, terminal};
use crate::{Global, text};
use alloc::{string::String, vec::Vec};
use core::{cell::RefCell, fmt};

const CAPACITY: usize = 8192;

struct Buffer {
    waiting: Vec<u8>,
    outcome: sys::Result,
}

static BUFFER: Global<Buffer> =
    Global(RefCell::new(Buffer { waiting: Vec::new(), outcome: Ok(()) }));

/// Prints a format string.
#[macro_export]
macro_rules! print {
    ($($text:tt)*) => { $crate::output::write_formatted(format_args!($($text)*)) };
}

/// Prints a format string and a newline.
#[macro_export]
macro_rules! println {
    () => { $crate::output::write(b"\n") };
    ($($text:tt)*) => {{ $crate::print!($($text)*); $crate::println!() }};
}

/// Prints bytes as they are.
pub fn write(bytes: &[u8]) {
    BUFFER.0.borrow_mut().waiting.extend_from_slice(bytes);
    if BUFFER.0.borrow().waiting.len() >= CAPACITY {
        drain();
    }
}

/// Prints bytes and a newline.
pub fn line(bytes: &[u8]) {
    write(bytes);
    write(b"\n");
}

#[doc(hidden)]
pub fn write_formatted(text: fmt::Arguments<'_>) {
    struct Sink;
    impl fmt::Write for Sink {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            write(text.as_bytes());
            Ok(())
        }
    }
    let _ = fmt::write(&mut Sink, text);
}

pub(crate) fn drain() {
    let buffer = &mut *BUFFER.0.borrow_mut();
    buffer.outcome = buffer.outcome.and_then(|()| STDOUT.write_all(&buffer.waiting));
    buffer.waiting.clear();
}

/// Writes what is waiting, and tells of any write that failed since the last flush.
pub fn flush() -> Result {
    drain();
    let outcome = core::mem::replace(&mut BUFFER.0.borrow_mut().outcome, Ok(()));
    outcome.about(b"write error")
}

/// Prints names down and then across, in as many columns as the terminal holds.
pub fn columns(names: &[String]) {
    const GAP: usize = 2;
    let width = names.iter().map(|name| text::width(name.as_bytes()) + GAP).max().unwrap_or(GAP);
    let rows = names.len().div_ceil((terminal::columns() / width).max(1));
    for row in 0..rows {
        for index in (row..names.len()).step_by(rows) {
            let padded = if index + rows < names.len() { width } else { 0 };
            crate::print!("{:padded$}", names[index]);
        }
        write(b"\n");
    }
}
