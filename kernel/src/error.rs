//! Why a system call has no result: it failed, or it must wait.

use crate::{note, process::Event};
use alloc::{boxed::Box, string::ToString};
use core::fmt;
use fsmod::{DeviceError, ErrorKind};

pub type Result<T = ()> = core::result::Result<T, Error>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Error {
    /// Linux's error number, and what it leaves unsaid. A program finds the
    /// latter in /proc/self/error.
    Failed(u32, Option<Box<str>>),
    /// The caller sleeps until this event, and then its call is tried again.
    Blocked(Event),
}

macro_rules! errors {
    ($($name:ident)*; $($other:ident)*) => {
        $(pub const $name: Error = Error::Failed(linux_raw_sys::errno::$name, None);)*

        /// The name that errno(3) gives a number.
        pub fn name(number: u32) -> &'static str {
            match number {
                $(linux_raw_sys::errno::$name => stringify!($name),)*
                $(linux_raw_sys::errno::$other => stringify!($other),)*
                _ => "error",
            }
        }
    };
}

// The kernel's own errors, then those that only `fsmod` gives.
errors! {
    EPERM ENOENT ESRCH EIO ENXIO E2BIG ENOEXEC EBADF ECHILD EAGAIN ENOMEM EACCES EFAULT ENOTBLK
    EBUSY EEXIST EXDEV ENODEV ENOTDIR EISDIR EINVAL ENFILE EMFILE ENOTTY ENOSPC ESPIPE EROFS
    EPIPE ERANGE ENAMETOOLONG ENOSYS ELOOP;
    EFBIG EMLINK ENOTEMPTY EOVERFLOW
}

/// Fails with `error` unless the condition holds.
pub fn require(condition: bool, error: Error) -> Result {
    if condition { Ok(()) } else { Err(error) }
}

impl Error {
    /// The same error, with its cause in words.
    pub fn because(self, cause: impl fmt::Display) -> Self {
        match self {
            Self::Failed(number, _) => Self::Failed(number, Some(cause.to_string().into())),
            blocked => blocked,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Failed(_, Some(cause)) => f.write_str(cause),
            _ if *self == ENOENT => f.write_str("no such file or directory"),
            Self::Failed(number, None) => f.write_str(name(*number)),
            Self::Blocked(event) => write!(f, "waits for {event:?}"),
        }
    }
}

impl From<fsmod::Error> for Error {
    fn from(error: fsmod::Error) -> Self {
        use ErrorKind::*;
        let plain = Self::Failed(error.kind().errno() as u32, None);
        match error.kind() {
            NotFound | Exists | NotDirectory | IsDirectory | NotEmpty | LinkLoop => plain,
            Corrupt | Io => {
                note!("{error}");
                plain.because(error)
            }
            _ => plain.because(error),
        }
    }
}

impl From<DeviceError> for Error {
    fn from(error: DeviceError) -> Self {
        EIO.because(format_args!("disk error: {error}"))
    }
}
