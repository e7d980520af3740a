//! `trace`: shows a system call on its way through every layer.
//!
//! The layers cannot write to a file in mid-call, so their lines gather here
//! until it ends. When nobody is traced the cost is one test of a flag.

use crate::fs::{File, Mounts};
use crate::global::Global;
use alloc::string::String;
use core::fmt::{self, Write};
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// What one call may show. It fits in a pipe.
const MAX_BYTES: usize = 60 << 10;

static ON: AtomicBool = AtomicBool::new(false);
/// The lines, and how many more found no room.
static LINES: Global<(String, usize)> = Global::new((String::new(), 0));

/// Adds a line of the kernel's own, one step below the system call.
#[macro_export]
macro_rules! trace {
    ($($text:tt)*) => {
        if $crate::trace::is_on() {
            $crate::trace::line(1, format_args!($($text)*));
        }
    };
}

pub fn is_on() -> bool {
    ON.load(Relaxed)
}

pub fn line(depth: usize, text: fmt::Arguments<'_>) {
    let (lines, dropped) = &mut *LINES.lock();
    if lines.len() < MAX_BYTES || depth == 0 {
        let _ = writeln!(lines, "{:indent$}{text}", "", indent = 2 * depth);
    } else {
        *dropped += 1;
    }
}

pub fn switch(on: bool, mounts: &Mounts) {
    fn hook(event: &fsmod::Event<'_>) {
        line(1 + event.depth(), format_args!("{event}"));
    }
    ON.store(on, Relaxed);
    for mut volume in mounts.iter().filter_map(|mount| mount.volume().ok()) {
        volume.set_trace(on.then_some(hook));
    }
}

/// Writes out what has gathered. The trace must be off, and what does not fit is lost.
pub fn flush(destination: &File) {
    let (mut lines, dropped) = core::mem::take(&mut *LINES.lock());
    if dropped > 0 {
        let _ = writeln!(lines, "  ({dropped} more steps of that call are not shown)");
    }
    let _ = destination.write(lines.as_bytes());
}
