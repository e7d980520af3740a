//! What an undo file holds, and its bytes. docs/oldfs.md gives the layout.

use anyhow::{Context, Result, ensure};
use fsmod::SECTOR_SIZE;
use sha2::{Digest, Sha256};
use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::ops::Range;

const MAGIC: &[u8; 16] = b"oldfs undo 1\n\0\0\0";
/// No disk is longer. Positions below this can be added up freely.
const LONGEST_IMAGE: u64 = 1 << 60;

pub(super) type Sum = [u8; 32];
type Bytes = [u8; SECTOR_SIZE];

pub(super) struct Change {
    pub(super) old: Bytes,
    /// A short sum of each content that the repair gives the sector.
    pub(super) new: Vec<u64>,
}

pub struct Undo {
    /// The image's length before the repair, and after it.
    pub(super) lengths: [u64; 2],
    /// The bytes that `sum` covers: all of a file, and the volume on a block device.
    pub(super) summed: Range<u64>,
    pub(super) sum: Sum,
    /// By their positions in the file.
    pub(super) changes: BTreeMap<u64, Change>,
}

impl Undo {
    pub fn write_to(&self, out: &mut impl Write) -> io::Result<()> {
        let mut sum = Sha256::new();
        let mut put = |bytes: &[u8]| {
            sum.update(bytes);
            out.write_all(bytes)
        };
        let ([before, after], Range { start, end }) = (self.lengths, self.summed.clone());
        put(MAGIC)?;
        put([before, after, start, end, self.changes.len() as u64]
            .map(u64::to_le_bytes)
            .as_flattened())?;
        put(&self.sum)?;
        for (position, Change { old, new }) in &self.changes {
            put(&position.to_le_bytes())?;
            put(old)?;
            put(&(new.len() as u64).to_le_bytes())?;
            new.iter().try_for_each(|sum| put(&sum.to_le_bytes()))?;
        }
        out.write_all(&sum.finalize())
    }

    pub fn read_from(input: impl Read) -> Result<Self> {
        let mut input = Summing(input, Sha256::new());
        ensure!(input.bytes().is_ok_and(|magic| magic == *MAGIC), "this is no undo file of oldfs");
        let undo = Self::read_body(&mut input).context("the undo file is cut short")?;
        let sum: Sum = input.1.clone().finalize().into();
        let ends = undo.changes.keys().chain([&undo.summed.end]);
        let in_range =
            ends.copied().max() <= Some(undo.lengths[1]) && undo.lengths[1] < LONGEST_IMAGE;
        ensure!(
            input.bytes().is_ok_and(|stated| stated == sum) && in_range,
            "the undo file is damaged"
        );
        Ok(undo)
    }

    fn read_body(input: &mut Summing<impl Read>) -> io::Result<Self> {
        let (lengths, summed) =
            ([input.number()?, input.number()?], input.number()?..input.number()?);
        let (count, sum, mut changes) = (input.number()?, input.bytes()?, BTreeMap::new());
        for _ in 0..count {
            let (position, old) = (input.number()?, input.bytes()?);
            let new = (0..input.number()?).map(|_| input.number()).collect::<io::Result<_>>()?;
            changes.insert(position, Change { old, new });
        }
        Ok(Self { lengths, summed, sum, changes })
    }
}

/// A reader, and the sum of all that has been read from it.
struct Summing<R>(R, Sha256);

impl<R: Read> Summing<R> {
    fn bytes<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.0.read_exact(&mut bytes)?;
        self.1.update(bytes);
        Ok(bytes)
    }

    fn number(&mut self) -> io::Result<u64> {
        self.bytes().map(u64::from_le_bytes)
    }
}
