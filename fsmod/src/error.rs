//! Errors: a kind for programs to match on, and a sentence for people.

use alloc::{borrow::Cow, boxed::Box, string::String};
use core::fmt::{self, Write};

/// What every fallible call returns.
pub type Result<T, E = Error> = core::result::Result<T, E>;

/// The kinds of failure. Each maps to one Unix error number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// No such name.
    NotFound,
    /// The name is taken.
    Exists,
    /// A directory was needed.
    NotDirectory,
    /// A directory will not do.
    IsDirectory,
    /// The directory still holds names.
    NotEmpty,
    /// A name or a link's target is longer than the format allows.
    NameTooLong,
    /// The link count would pass the format's limit.
    TooManyLinks,
    /// Symbolic links lead in a circle.
    LinkLoop,
    /// The file would pass the format's largest size.
    FileTooLarge,
    /// An owner, time or device number does not fit its field.
    OutOfRange,
    /// No free block or inode is left.
    NoSpace,
    /// Every slot of the inode table is held.
    TableFull,
    /// The file is flagged immutable or append-only.
    Protected,
    /// The volume takes no writes.
    ReadOnly,
    /// The format cannot hold such a thing, or is a relative that we do not read.
    Unsupported,
    /// The request makes no sense.
    Invalid,
    /// No known format is here.
    Unrecognised,
    /// More than one format fits.
    Ambiguous,
    /// The volume contradicts itself.
    Corrupt,
    /// The device failed.
    Io,
}

impl ErrorKind {
    /// Linux's error number for this kind, as a kernel or FUSE returns it.
    pub const fn errno(self) -> i32 {
        match self {
            Self::Unsupported | Self::Protected => 1, // EPERM
            Self::NotFound => 2,                      // ENOENT
            Self::Corrupt | Self::Io => 5,            // EIO
            Self::Exists => 17,                       // EEXIST
            Self::NotDirectory => 20,                 // ENOTDIR
            Self::IsDirectory => 21,                  // EISDIR
            Self::Invalid | Self::Unrecognised | Self::Ambiguous => 22, // EINVAL
            Self::TableFull => 23,                    // ENFILE
            Self::FileTooLarge => 27,                 // EFBIG
            Self::NoSpace => 28,                      // ENOSPC
            Self::ReadOnly => 30,                     // EROFS
            Self::TooManyLinks => 31,                 // EMLINK
            Self::NameTooLong => 36,                  // ENAMETOOLONG
            Self::NotEmpty => 39,                     // ENOTEMPTY
            Self::LinkLoop => 40,                     // ELOOP
            Self::OutOfRange => 75,                   // EOVERFLOW
        }
    }
}

/// A failure. Its text is safe to print, and names the block, inode or limit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Failure>);

/// Kept behind a pointer, so that a `Result` fits in registers.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Failure {
    kind: ErrorKind,
    detail: Cow<'static, str>,
}

impl Error {
    /// An error with this explanation.
    pub fn new(kind: ErrorKind, detail: impl Into<Cow<'static, str>>) -> Self {
        Self(Box::new(Failure { kind, detail: detail.into() }))
    }

    #[cold]
    pub(crate) fn formatted(kind: ErrorKind, detail: fmt::Arguments<'_>) -> Self {
        match detail.as_str() {
            Some(text) => Self::new(kind, text),
            None => Self::new(kind, alloc::fmt::format(detail) as String),
        }
    }

    /// What kind of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.detail)
    }
}

impl core::error::Error for Error {}

/// Builds an [`Error`] from a kind and a format string.
macro_rules! error {
    ($kind:ident, $($detail:tt)*) => {
        $crate::Error::formatted($crate::ErrorKind::$kind, format_args!($($detail)*))
    };
}

/// Returns such an error unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($error:tt)*) => {
        if !$condition {
            return Err(error!($($error)*));
        }
    };
}

/// Prints a name from a disk without letting it drive the terminal:
/// control codes and bytes that are not UTF-8 appear as `\xNN`.
#[derive(Clone, Copy, Debug)]
pub struct Escaped<'a>(pub &'a [u8]);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hex = |f: &mut fmt::Formatter<'_>, bytes: &[u8]| {
            bytes.iter().try_for_each(|byte| write!(f, "\\x{byte:02x}"))
        };
        for chunk in self.0.utf8_chunks() {
            for character in chunk.valid().chars() {
                if character.is_control() {
                    hex(f, character.encode_utf8(&mut [0; 4]).as_bytes())?;
                } else {
                    f.write_char(character)?;
                }
            }
            hex(f, chunk.invalid())?;
        }
        Ok(())
    }
}
