//! Copies blocks from one place in a file or disk to another.

#![no_std]
#![no_main]

use user::prelude::*;
use user::sys::{STDERR, STDIN, STDOUT, system};

program!(
    main,
    "dd [if=FILE] [of=FILE] [bs=BYTES] [count=N] [skip=N] [seek=N] [conv=LIST] [status=none]
Copy blocks of bs bytes (512 if not given).
  count  copy only so many    skip  pass over these in the input    seek  and these in the output
  conv   notrunc keeps the rest of the output, sync pads short blocks, fsync waits for the disk
  iflag=fullblock  fill each block, even from a pipe"
);

const NAMES: &[&[u8]] =
    &[b"if", b"of", b"bs", b"count", b"skip", b"seek", b"conv", b"iflag", b"status"];
const WORDS: &[&[u8]] = &[b"notrunc", b"sync", b"fsync", b"fdatasync", b"fullblock", b"none"];

/// The `name=value` operands.
struct Settings(Vec<(&'static [u8], &'static [u8])>);

/// How many whole and partial blocks have been read, and how many bytes written.
#[derive(Default)]
struct Progress {
    whole: u64,
    partial: u64,
    bytes: u64,
}

impl Settings {
    fn parse() -> Result<Self> {
        let setting = |word| {
            text::split_once(word, b'=')
                .filter(|(name, _)| NAMES.contains(name))
                .ok_or_else(Error::usage)
        };
        let settings =
            Self(Options::parse("")?.operands.into_iter().map(setting).collect::<Result<_>>()?);
        let unknown = settings.words().find(|word| !WORDS.contains(word));
        match unknown {
            Some(word) => Err(text::invalid(word, "a word that dd --help lists")),
            None => Ok(settings),
        }
    }

    fn get(&self, wanted: &str) -> Option<&'static [u8]> {
        self.0.iter().rfind(|(name, _)| *name == wanted.as_bytes()).map(|&(_, value)| value)
    }

    fn size(&self, name: &str, otherwise: u64) -> Result<u64> {
        self.get(name).map_or(Ok(otherwise), text::size)
    }

    fn words(&self) -> impl Iterator<Item = &'static [u8]> {
        ["conv", "iflag", "status"]
            .into_iter()
            .filter_map(|name| self.get(name))
            .flat_map(|list| text::split(list, b','))
    }

    fn has(&self, wanted: &str) -> bool {
        self.words().any(|word| word == wanted.as_bytes())
    }
}

fn main() -> Result {
    let settings = Settings::parse()?;
    let block_size = settings.size("bs", 512)?;
    let offset = |name| settings.size(name, 0).map(|blocks| blocks.saturating_mul(block_size));
    let (skip, seek, count) = (offset("skip")?, offset("seek")?, settings.size("count", u64::MAX)?);
    let mut block = Vec::new();
    if block_size == 0 || block.try_reserve_exact(block_size as usize).is_err() {
        fail!("bs must be at least 1, and fit in memory");
    }
    block.resize(block_size as usize, 0);
    if let Some(path) = settings.get("if") {
        File::open(path).and_then(|file| file.move_to(STDIN.0)).about(path)?;
    }
    STDIN.skip(skip).about(b"skip")?;
    if let Some(path) = settings.get("of") {
        File::create(path, 0).and_then(|file| file.move_to(STDOUT.0)).about(path)?;
        if !settings.has("notrunc") && STDOUT.stat()?.kind() == Kind::File {
            STDOUT.truncate(seek).about(path)?;
        }
    }
    if seek > 0 {
        STDOUT.seek(seek.try_into().unwrap_or(i64::MAX), abi::SEEK_CUR).about(b"seek")?;
    }
    let (started, mut progress) = (system::uptime(), Progress::default());
    report(copy(&settings, &mut block, count, &mut progress));
    if !settings.has("none") {
        summarise(&progress, block_size, system::uptime() - started);
    }
    Ok(())
}

fn copy(settings: &Settings, block: &mut [u8], count: u64, progress: &mut Progress) -> Result {
    let (source, destination) = (
        settings.get("if").unwrap_or(b"standard input"),
        settings.get("of").unwrap_or(b"standard output"),
    );
    let (read, pad) =
        (if settings.has("fullblock") { File::fill } else { File::read }, settings.has("sync"));
    for _ in 0..count {
        let length = read(&STDIN, block).about(source)?;
        match length {
            0 => break,
            _ if length == block.len() => progress.whole += 1,
            _ => progress.partial += 1,
        }
        if pad {
            block[length..].fill(0);
        }
        let mut unwritten = if pad { &block[..] } else { &block[..length] };
        while !unwritten.is_empty() {
            let written = STDOUT
                .write(unwritten)
                .and_then(|count| if count == 0 { Err(Errno::ENOSPC) } else { Ok(count) })
                .about(destination)?;
            progress.bytes += written as u64;
            unwritten = &unwritten[written..];
        }
    }
    if settings.has("fsync") || settings.has("fdatasync") {
        STDOUT.sync().about(destination)
    } else {
        Ok(())
    }
}

fn summarise(
    &Progress { whole, partial, bytes }: &Progress,
    block_size: u64,
    time: core::time::Duration,
) {
    let whole_out = whole.min(bytes / block_size);
    let partial_out = if bytes > whole_out * block_size { partial.max(1) } else { 0 };
    let tenths_of_megabytes = bytes.saturating_mul(10) / (time.as_micros() as u64).max(1);
    let summary = format!(
        "{whole}+{partial} records in\n{whole_out}+{partial_out} records out\n{bytes} bytes copied, {}.{:03} s, {}.{} MB/s\n",
        time.as_secs(),
        time.subsec_millis(),
        tenths_of_megabytes / 10,
        tenths_of_megabytes % 10,
    );
    let _ = STDERR.write_all(summary.as_bytes());
}
