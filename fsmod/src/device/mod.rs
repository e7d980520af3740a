//! The bottom layer: what a disk must do to carry a volume.
//!
//! A driver implements [`BlockDevice`] and nothing else. The crash promises
//! assume that one sector is written whole or not at all, and that a write is
//! safe once a later [`flush`](BlockDevice::flush) has returned.
//!
//! A first reader needs only `sectors`, `read`, `write` and `flush`. The rest is for speed.

mod loan;
mod ram;
mod slice;

pub use loan::{Lender, Loan};
pub use ram::RamDisk;
pub use slice::Slice;

use alloc::{boxed::Box, vec, vec::Vec};
use core::fmt;
use core::ops::{Deref, DerefMut, Range};

/// Bytes in a sector, on every device.
pub const SECTOR_SIZE: usize = 512;

/// The number of a sector, counted from the start of its device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sector(pub u64);

impl Sector {
    /// The sector that holds this byte.
    pub const fn containing(offset: u64) -> Self {
        Self(offset / SECTOR_SIZE as u64)
    }

    /// The offset of this sector's first byte.
    pub const fn offset(self) -> u64 {
        self.0.saturating_mul(SECTOR_SIZE as u64)
    }
}

impl fmt::Display for Sector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Why a device could not carry out a request.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DeviceError {
    /// The request reaches past the last sector.
    PastEnd,
    /// The device does not take writes.
    ReadOnly,
    /// The device gave no answer in time.
    TimedOut,
    /// Any other failure, in the driver's words.
    Failed(alloc::borrow::Cow<'static, str>),
}

impl fmt::Display for DeviceError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::PastEnd => "past the end of the disk",
            Self::ReadOnly => "the disk is write-protected",
            Self::TimedOut => "the disk did not answer",
            Self::Failed(cause) => cause,
        })
    }
}

impl core::error::Error for DeviceError {}

/// An array of 512-byte sectors.
///
/// Buffers are a whole number of sectors long, of any length and alignment.
/// A driver splits what its hardware cannot move in one request.
pub trait BlockDevice {
    /// How many sectors there are.
    fn sectors(&self) -> u64;

    /// Fills `buffer` from the sectors that begin at `first`.
    fn read(&mut self, first: Sector, buffer: &mut [u8]) -> Result<(), DeviceError>;

    /// Writes `data` to the sectors that begin at `first`.
    fn write(&mut self, first: Sector, data: &[u8]) -> Result<(), DeviceError>;

    /// Fills several buffers, which a driver may do in any order or all at once.
    /// The pieces do not overlap. After an error, any of them may be unfilled.
    fn read_many(&mut self, pieces: &mut [(Sector, &mut [u8])]) -> Result<(), DeviceError> {
        read_joined(self, pieces)
    }

    /// The same for writing. After an error, any of the pieces may be unwritten.
    fn write_many(&mut self, pieces: &[(Sector, &[u8])]) -> Result<(), DeviceError> {
        write_joined(self, pieces)
    }

    /// Whether [`start`](Self::start) works. The buffer cache then reads ahead and writes
    /// behind while its caller goes on.
    fn can_start(&self) -> bool {
        false
    }

    /// Begins a transfer and returns at once. Only call it if the device can,
    /// and make no other request until the transfer has ended.
    fn start(&mut self, transfer: Transfer) -> Pending {
        transfer.ended(Err(DeviceError::Failed("the disk cannot work in the background".into())))
    }

    /// Returns once every earlier write would survive a power cut.
    fn flush(&mut self) -> Result<(), DeviceError>;

    /// Whether a write past the end makes the device longer, as it does a file.
    /// Emulators leave such files shorter than the volume in them.
    fn can_grow(&self) -> bool {
        false
    }
}

/// Whether the second piece begins on the disk where the first ends.
fn adjoin<B: AsRef<[u8]>>(piece: &(Sector, B), next: &(Sector, B)) -> bool {
    piece.0.0.checked_add((piece.1.as_ref().len() / SECTOR_SIZE) as u64) == Some(next.0.0)
}

/// Reads with one request after another. Neighbours share a request, at the price of a copy.
pub(crate) fn read_joined(
    device: &mut (impl BlockDevice + ?Sized),
    pieces: &mut [(Sector, &mut [u8])],
) -> Result<(), DeviceError> {
    for run in pieces.chunk_by_mut(adjoin) {
        if let [(first, buffer)] = run {
            device.read(*first, buffer)?;
            continue;
        }
        let mut joined = vec![0; run.iter().map(|piece| piece.1.len()).sum()];
        device.read(run[0].0, &mut joined)?;
        let mut rest = &joined[..];
        for (_, buffer) in run {
            buffer.copy_from_slice(&rest[..buffer.len()]);
            rest = &rest[buffer.len()..];
        }
    }
    Ok(())
}

/// The same for writing.
pub(crate) fn write_joined(
    device: &mut (impl BlockDevice + ?Sized),
    pieces: &[(Sector, &[u8])],
) -> Result<(), DeviceError> {
    pieces.chunk_by(adjoin).try_for_each(|run| match run {
        [(first, data)] => device.write(*first, data),
        _ => device.write(run[0].0, &run.iter().map(|piece| piece.1).collect::<Vec<_>>().concat()),
    })
}

macro_rules! forward_to_target {
    ($pointer:ty) => {
        impl<D: BlockDevice + ?Sized> BlockDevice for $pointer {
            fn sectors(&self) -> u64 {
                (**self).sectors()
            }
            fn read(&mut self, first: Sector, buffer: &mut [u8]) -> Result<(), DeviceError> {
                (**self).read(first, buffer)
            }
            fn write(&mut self, first: Sector, data: &[u8]) -> Result<(), DeviceError> {
                (**self).write(first, data)
            }
            fn read_many(&mut self, pieces: &mut [(Sector, &mut [u8])]) -> Result<(), DeviceError> {
                (**self).read_many(pieces)
            }
            fn write_many(&mut self, pieces: &[(Sector, &[u8])]) -> Result<(), DeviceError> {
                (**self).write_many(pieces)
            }
            fn can_start(&self) -> bool {
                (**self).can_start()
            }
            fn start(&mut self, transfer: Transfer) -> Pending {
                (**self).start(transfer)
            }
            fn flush(&mut self) -> Result<(), DeviceError> {
                (**self).flush()
            }
            fn can_grow(&self) -> bool {
                (**self).can_grow()
            }
        }
    };
}
forward_to_target!(&mut D);
forward_to_target!(Box<D>);

/// Reads or writes that own their memory, so that nobody can touch it while they are under way.
#[derive(Debug)]
pub struct Transfer {
    /// Whether the bytes go to the disk.
    pub writes: bool,
    /// For each piece: its first sector, its memory, and the part of that to move.
    pub pieces: Vec<(Sector, Memory, Range<usize>)>,
}

/// Waits for a transfer that was started, and gives it back with its outcome.
pub type Pending = Box<dyn FnOnce() -> (Transfer, Result<(), DeviceError>) + Send>;

impl Transfer {
    /// Each piece's first sector, and its length in bytes.
    pub fn extents(&self) -> impl Iterator<Item = (Sector, usize)> + Clone {
        self.pieces.iter().map(|(first, _, part)| (*first, part.len()))
    }

    /// Each piece's first sector, and its bytes.
    pub fn buffers(&mut self) -> impl Iterator<Item = (Sector, &mut [u8])> {
        self.pieces.iter_mut().map(|(first, memory, part)| (*first, &mut memory[part.clone()]))
    }

    /// Does it now.
    pub fn run(&mut self, device: &mut (impl BlockDevice + ?Sized)) -> Result<(), DeviceError> {
        let (writes, pieces) = (self.writes, self.buffers());
        match writes {
            true => device.write_many(&pieces.map(|(at, data)| (at, &*data)).collect::<Vec<_>>()),
            false => device.read_many(&mut pieces.collect::<Vec<_>>()),
        }
    }

    /// For a transfer that has ended already.
    pub fn ended(self, outcome: Result<(), DeviceError>) -> Pending {
        Box::new(move || (self, outcome))
    }
}

/// Bytes that a buffer or a [`Transfer`] owns.
#[derive(Debug)]
pub enum Memory {
    /// From the heap.
    Own(Box<[u8]>),
    /// From a [`Lender`].
    Borrowed(Loan),
}

impl Default for Memory {
    fn default() -> Self {
        Self::Own(Box::default())
    }
}

impl Deref for Memory {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Own(bytes) => bytes,
            Self::Borrowed(loan) => loan.bytes,
        }
    }
}

impl DerefMut for Memory {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [u8] {
        match self {
            Self::Own(bytes) => bytes,
            Self::Borrowed(loan) => loan.bytes,
        }
    }
}
