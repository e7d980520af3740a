//! Errors for people: one line, `program: subject: cause`, on standard error.

use crate::sys::{Errno, STDERR, fs};
use crate::{advice, output, start, text};
use alloc::{format, string::String};
use core::fmt;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use fsmod::Escaped;

/// What a program's functions return.
pub type Result<T = ()> = core::result::Result<T, Error>;

/// The exit status for a command that was typed wrongly.
pub const MISUSE: u8 = 2;

/// A failure, in words.
#[derive(Debug)]
pub struct Error {
    /// What went wrong.
    pub message: String,
    /// The exit status, if the program ends over this.
    pub status: u8,
}

impl Error {
    /// A failure with the exit status 1.
    pub fn new(message: fmt::Arguments<'_>) -> Self {
        Self { message: alloc::fmt::format(message), status: 1 }
    }

    /// The program's line of usage, for a command that was typed wrongly.
    pub fn usage() -> Self {
        let usage = start::help().lines().next().unwrap_or_default();
        Self::new(format_args!("usage: {usage}")).with_status(MISUSE)
    }

    /// The same failure with another exit status.
    pub fn with_status(self, status: u8) -> Self {
        Self { status, ..self }
    }

    /// Prints the message in one write, after whatever output came before it.
    pub fn print(&self) {
        output::drain();
        let line = format!("{}: {}\n", Escaped(start::name()), self.message);
        let _ = STDERR.write_all(line.as_bytes());
    }
}

impl From<Errno> for Error {
    fn from(errno: Errno) -> Self {
        let says_it_all = matches!(
            errno,
            Errno::ENOENT | Errno::EEXIST | Errno::ENOTDIR | Errno::EISDIR | Errno::ENOTEMPTY
        );
        match (!says_it_all).then(|| detail(errno)).flatten() {
            Some(detail) => Self::new(format_args!("{errno} ({detail})")),
            None => Self::new(format_args!("{errno}")),
        }
    }
}

/// Returns an [`Error`] made from a format string.
#[macro_export]
macro_rules! fail {
    ($($message:tt)*) => {
        return Err($crate::error::Error::new(format_args!($($message)*)))
    };
}

/// Says which file, or other thing, a failure concerns.
pub trait About<T> {
    /// Puts `subject: ` before the cause.
    fn about(self, subject: &[u8]) -> Result<T>;
}

fn concerning(subject: &[u8], cause: &dyn fmt::Display) -> Error {
    Error::new(format_args!("{}: {cause}", Escaped(subject)))
}

fn failed_call(subject: &[u8], errno: Errno) -> Error {
    let cause = Error::from(errno).message;
    concerning(subject, &format_args!("{cause}{}", advice::on_format(errno, &cause, subject)))
}

/// What our kernel adds to the number of the last failure, such as the limit
/// that a name passed or the damage in a program. Linux has no such file.
fn detail(errno: Errno) -> Option<String> {
    let note = fs::read(b"/proc/self/error").ok()?;
    let (number, detail) = text::split_once(note.trim_ascii_end(), b' ')?;
    (text::parse(number) == Some(errno.0)).then(|| format!("{}", Escaped(detail)))
}

impl<T> About<T> for core::result::Result<T, Errno> {
    fn about(self, subject: &[u8]) -> Result<T> {
        self.map_err(|errno| failed_call(subject, errno))
    }
}

impl<T> About<T> for fsmod::Result<T> {
    fn about(self, subject: &[u8]) -> Result<T> {
        self.map_err(|error| concerning(subject, &error))
    }
}

impl<T> About<T> for Result<T> {
    fn about(self, subject: &[u8]) -> Result<T> {
        self.map_err(|error| concerning(subject, &error.message).with_status(error.status))
    }
}

static REPORTED: AtomicBool = AtomicBool::new(false);

/// Prints a failure and carries on. The program's exit status will be 1.
pub fn report<T>(result: Result<T>) -> Option<T> {
    result
        .inspect_err(|error| {
            error.print();
            REPORTED.store(true, Relaxed);
        })
        .ok()
}

/// Whether [`report`] has printed anything.
pub fn any_reported() -> bool {
    REPORTED.load(Relaxed)
}
