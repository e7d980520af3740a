//! Reads the members of a tar archive, as GNU tar does when it extracts them.
//!
//! Half a century of tars disagree on what a header's size means. V7's gives a
//! hard link its file's size, and others give a directory its size on the disk,
//! though no data follows either. A reader that skips that much loses members.

use crate::tar_header::{BLOCK_BYTES, Block, is_valid, number};
use anyhow::{Context, Result, bail, ensure};
use fsmod::{DeviceNumber, Kind};
use std::io::{self, Read};
use std::ops::Range;

const NAME: Range<usize> = 0..100;
const MODE: Range<usize> = 100..108;
const UID: Range<usize> = 108..116;
const GID: Range<usize> = 116..124;
const SIZE: Range<usize> = 124..136;
const MTIME: Range<usize> = 136..148;
const TYPE: usize = 156;
const LINK_NAME: Range<usize> = 157..257;
const MAGIC: Range<usize> = 257..263;
const MAJOR: Range<usize> = 329..337;
const MINOR: Range<usize> = 337..345;
/// The start of a long name. GNU's own format keeps other things there.
const PREFIX: Range<usize> = 345..500;
const POSIX_MAGIC: &[u8] = b"ustar\0";

/// GNU's own sparse form: pairs of offset and length, then a byte that says whether a
/// block with more of them follows.
const SPARSE_PAIRS: Range<usize> = 386..482;
const MORE_SPARSE_PAIRS: Range<usize> = 0..504;
const SPARSE_SIZE: Range<usize> = 483..495;
const SPARSE_NUMBER_BYTES: usize = 12;

const END: Block = [0; BLOCK_BYTES];

/// Bounds on what is kept in memory.
const MAX_EXTENSION_BYTES: u64 = 16 << 20;
const MAX_SPARSE_NUMBERS: usize = 4 << 20;
const MAX_DIGITS: usize = 20;

const CUT_SHORT: &str = "the archive is cut short";
const BAD_MAP: &str = "a damaged map of a sparse file";

pub enum Form {
    Node(Kind),
    HardLink,
    /// The rest of a file that began on another tape.
    Continuation,
}

pub struct Member {
    pub name: Vec<u8>,
    pub form: Form,
    /// What a link leads to.
    pub target: Vec<u8>,
    pub mode: u32,
    pub owner: (u32, u32),
    pub mtime: i64,
    pub device: DeviceNumber,
    pub size: u64,
    /// For a sparse file, the stretches that its data fills.
    pub stretches: Option<Vec<Range<u64>>>,
}

/// What extension members have said of the next real one, in place of its header.
#[derive(Clone, Default)]
struct Overrides {
    name: Option<Vec<u8>>,
    target: Option<Vec<u8>>,
    uid: Option<i64>,
    gid: Option<i64>,
    mtime: Option<i64>,
    size: Option<i64>,
    sparse_name: Option<Vec<u8>>,
    sparse_size: Option<i64>,
    /// Offsets and lengths in turn.
    sparse_map: Vec<i64>,
    /// The map is at the start of the data.
    has_inline_map: bool,
}

/// An archive. As a [`Read`], it gives the data of the member last returned.
pub struct Archive<R> {
    source: R,
    /// The bytes of that data still unread, and of the padding behind it.
    data: u64,
    padding: u64,
    /// That member's kind, if its size may be a mere number with no data to match.
    may_lack_data: Option<Kind>,
    /// Owners and a time for all later members.
    global: Overrides,
}

impl<R: Read> Archive<R> {
    pub fn new(source: R) -> Self {
        Self { source, data: 0, padding: 0, may_lack_data: None, global: Overrides::default() }
    }

    pub fn next_member(&mut self) -> Result<Option<Member>> {
        let mut overrides = Overrides::default();
        let mut is_expected = false;
        while let Some(header) = self.next_header()? {
            // A hard link's size is never that of any data.
            let size = if header[TYPE] == b'1' { 0 } else { field(&header, SIZE, "size")? };
            self.expect(size)?;
            match header[TYPE] {
                b'L' => overrides.name = Some(text(&self.extension()?).into()),
                b'K' => overrides.target = Some(text(&self.extension()?).into()),
                b'x' | b'X' => overrides.take_pax(&self.extension()?)?,
                b'g' => {
                    let records = self.extension()?;
                    self.global.take_pax(&records)?;
                    self.global.sparse_map.clear();
                }
                // A volume's label.
                b'V' => overrides = Overrides::default(),
                _ => return self.member(&header, overrides).map(Some),
            }
            is_expected = !matches!(header[TYPE], b'g' | b'V');
        }
        ensure!(!is_expected, CUT_SHORT);
        Ok(None)
    }

    fn member(&mut self, header: &Block, mut overrides: Overrides) -> Result<Member> {
        if let Some(size) = overrides.size {
            self.expect(size)?;
        }
        let name = overrides.sparse_name.take().or(overrides.name.take());
        let name = name.unwrap_or_else(|| name_in(header));
        let form = form(header[TYPE], &name);
        let is_file = matches!(form, Form::Node(Kind::File));
        // An incremental archive's directory has a list of names for its data.
        self.may_lack_data = match form {
            Form::Node(kind) if !is_file && header[TYPE] != b'D' => Some(kind),
            _ => None,
        };
        let (size, stretches) = match is_file {
            true => self.sparse_map(header, &mut overrides)?.unzip(),
            false => (None, None),
        };
        let either = |own: Option<i64>, global, place, what| {
            own.or(global).map_or_else(|| field(header, place, what), Ok)
        };
        let small = |value: i64| u32::try_from(value).context("a header's number is out of range");
        let mut device = DeviceNumber::default();
        if matches!(form, Form::Node(kind) if kind.is_device()) {
            device.major = small(field(header, MAJOR, "device")?)?;
            device.minor = small(field(header, MINOR, "device")?)?;
        }
        Ok(Member {
            name,
            form,
            target: overrides.target.unwrap_or_else(|| text(&header[LINK_NAME]).into()),
            mode: small(field(header, MODE, "mode")?)?,
            owner: (
                small(either(overrides.uid, self.global.uid, UID, "owner")?)?,
                small(either(overrides.gid, self.global.gid, GID, "group")?)?,
            ),
            mtime: either(overrides.mtime, self.global.mtime, MTIME, "time")?,
            device,
            size: size.unwrap_or(self.data),
            stretches,
        })
    }

    /// Passes what is left of the last member, and reads a header.
    fn next_header(&mut self) -> Result<Option<Block>> {
        let mut rest = self.data + self.padding;
        if self.may_lack_data.is_some() && rest > 0 {
            match self.block()? {
                Some(END) if self.may_lack_data == Some(Kind::Directory) => return Ok(None),
                Some(block) if !is_valid(&block) => rest -= BLOCK_BYTES as u64,
                header => return Ok(header),
            }
        }
        let passed = io::copy(&mut (&mut self.source).take(rest), &mut io::sink())?;
        ensure!(passed == rest || self.may_lack_data.is_some(), CUT_SHORT);
        let header = self.block()?.filter(|block| *block != END);
        ensure!(header.is_none_or(|it| is_valid(&it)), "a header has a wrong checksum");
        Ok(header)
    }

    fn block(&mut self) -> Result<Option<Block>> {
        let mut block = Vec::with_capacity(BLOCK_BYTES);
        match (&mut self.source).take(BLOCK_BYTES as u64).read_to_end(&mut block)? {
            0 => Ok(None),
            _ => Ok(Some(block.try_into().ok().context(CUT_SHORT)?)),
        }
    }

    fn expect(&mut self, size: i64) -> Result<()> {
        self.data = size.try_into().context("a header gives a negative size")?;
        self.padding = self.data.next_multiple_of(BLOCK_BYTES as u64) - self.data;
        self.may_lack_data = None;
        Ok(())
    }

    fn extension(&mut self) -> Result<Vec<u8>> {
        ensure!(self.data <= MAX_EXTENSION_BYTES, "an extended header of {} bytes", self.data);
        let mut bytes = Vec::new();
        self.read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    /// The size and the stretches of a file that is sparse, in any of GNU's four forms.
    fn sparse_map(
        &mut self,
        header: &Block,
        overrides: &mut Overrides,
    ) -> Result<Option<(u64, Vec<Range<u64>>)>> {
        let (size, numbers) = match overrides.sparse_size {
            _ if header[TYPE] == b'S' => {
                (field(header, SPARSE_SIZE, "size")?, self.old_map(header)?)
            }
            Some(size) if overrides.has_inline_map => (size, self.inline_map()?),
            Some(size) => (size, std::mem::take(&mut overrides.sparse_map)),
            None => return Ok(None),
        };
        let stretch = |&[start, length]: &[i64; 2]| {
            let end = start
                .checked_add(length)
                .filter(|&end| 0 <= start && start <= end && end <= size)?;
            Some(start as u64..end as u64)
        };
        let stretches: Option<Vec<_>> = numbers.as_chunks().0.iter().map(stretch).collect();
        u64::try_from(size).ok().zip(stretches).context(BAD_MAP).map(Some)
    }

    fn old_map(&mut self, header: &Block) -> Result<Vec<i64>> {
        let (mut block, mut pairs, mut numbers) = (*header, SPARSE_PAIRS, Vec::new());
        loop {
            for digits in block[pairs.clone()].chunks(SPARSE_NUMBER_BYTES).filter(|it| it[0] != 0) {
                numbers.push(number(digits).context(BAD_MAP)?);
            }
            if block[pairs.end] == 0 {
                return Ok(numbers);
            }
            ensure!(numbers.len() <= MAX_SPARSE_NUMBERS, BAD_MAP);
            (block, pairs) = (self.block()?.context(CUT_SHORT)?, MORE_SPARSE_PAIRS);
        }
    }

    /// A count, then offsets and lengths: a decimal number to a line, padded to a whole block.
    fn inline_map(&mut self) -> Result<Vec<i64>> {
        let (mut numbers, mut digits) = (Vec::new(), Vec::new());
        loop {
            let mut block = [0; BLOCK_BYTES];
            self.read_exact(&mut block).context(BAD_MAP)?;
            for byte in block {
                ensure!(digits.len() <= MAX_DIGITS && numbers.len() <= MAX_SPARSE_NUMBERS, BAD_MAP);
                if byte != b'\n' {
                    digits.push(byte);
                    continue;
                }
                numbers.push(decimal(&std::mem::take(&mut digits))?);
                if numbers[0].checked_mul(2) == Some(numbers.len() as i64 - 1) {
                    return Ok(numbers.split_off(1));
                }
            }
        }
    }
}

impl<R: Read> Read for Archive<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // What follows such a member may be the next header.
        let data = if self.may_lack_data.is_some() { 0 } else { self.data };
        let count = (&mut self.source).take(data).read(buffer)?;
        self.data -= count as u64;
        Ok(count)
    }
}

impl Overrides {
    /// Takes in pax records, each of the form "LENGTH KEY=VALUE\n".
    fn take_pax(&mut self, mut records: &[u8]) -> Result<()> {
        const DAMAGED: &str = "a damaged extended header";
        while records.first().is_some_and(|&byte| byte != 0) {
            let (digits, _) = split(records, b' ').context(DAMAGED)?;
            let record = records.split_off(..usize::try_from(decimal(digits)?).context(DAMAGED)?);
            let record = record.and_then(|it| it.get(digits.len() + 1..)?.strip_suffix(b"\n"));
            let (key, value) = record.and_then(|it| split(it, b'=')).context(DAMAGED)?;
            self.set(key, value)?;
            ensure!(self.sparse_map.len() <= MAX_SPARSE_NUMBERS, BAD_MAP);
        }
        Ok(())
    }

    fn set(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        match key {
            _ if value.is_empty() => {}
            b"path" => self.name = Some(value.into()),
            b"linkpath" => self.target = Some(value.into()),
            b"uid" => self.uid = Some(decimal(value)?),
            b"gid" => self.gid = Some(decimal(value)?),
            b"size" => self.size = Some(decimal(value)?),
            b"mtime" => self.mtime = Some(decimal(split(value, b'.').map_or(value, |it| it.0))?),
            b"GNU.sparse.name" => self.sparse_name = Some(value.into()),
            b"GNU.sparse.major" => self.has_inline_map = decimal(value)? > 0,
            b"GNU.sparse.size" | b"GNU.sparse.realsize" => self.sparse_size = Some(decimal(value)?),
            b"GNU.sparse.offset" | b"GNU.sparse.numbytes" | b"GNU.sparse.map" => {
                for digits in value.split(|&byte| byte == b',') {
                    self.sparse_map.push(decimal(digits)?);
                }
            }
            _ => {}
        }
        Ok(())
    }
}

fn form(type_flag: u8, name: &[u8]) -> Form {
    Form::Node(match type_flag {
        b'1' => return Form::HardLink,
        b'M' => return Form::Continuation,
        b'2' => Kind::Symlink,
        b'3' => Kind::CharDevice,
        b'4' => Kind::BlockDevice,
        b'5' | b'D' => Kind::Directory,
        b'6' => Kind::Fifo,
        // The first tars had no type for a directory.
        0 | b'0' | b'7' if name.ends_with(b"/") => Kind::Directory,
        // POSIX has a reader take any unknown type for a file.
        _ => Kind::File,
    })
}

fn name_in(header: &Block) -> Vec<u8> {
    match text(&header[PREFIX]) {
        prefix @ [_, ..] if header[MAGIC] == *POSIX_MAGIC => {
            [prefix, b"/", text(&header[NAME])].concat()
        }
        _ => text(&header[NAME]).into(),
    }
}

fn field(header: &Block, place: Range<usize>, what: &str) -> Result<i64> {
    number(&header[place]).with_context(|| format!("a header's {what} is not a number"))
}

fn decimal(digits: &[u8]) -> Result<i64> {
    match str::from_utf8(digits).map(str::parse) {
        Ok(Ok(value)) => Ok(value),
        _ => bail!("an extended header or a sparse file's map holds a bad number"),
    }
}

fn text(field: &[u8]) -> &[u8] {
    split(field, 0).map_or(field, |(text, _)| text)
}

fn split(bytes: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    let at = bytes.iter().position(|&byte| byte == separator)?;
    Some((&bytes[..at], &bytes[at + 1..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reading_a_directory_takes_nothing_from_the_next_member() {
        let mut header = tar::Header::new_gnu();
        header.set_entry_type(tar::EntryType::Directory);
        header.set_size(512);
        header.set_cksum();
        let bytes = header.as_bytes().repeat(2);
        let mut archive = Archive::new(&bytes[..]);
        for _ in 0..2 {
            assert!(archive.next_member().unwrap().is_some());
            assert_eq!(archive.read(&mut [0; 9]).unwrap(), 0);
        }
    }
}
