//! Moving buffers to and from the device.
//!
//! Every request is traced and counted here, and a failure becomes an error that names the sector.

use super::{Blocks, Buffer, Cache, Phase};
use crate::{
    BlockDevice, Counters, DeviceError, Error, Event, Pending, Result, SECTOR_SIZE, Sector,
    Transfer,
};
use alloc::{boxed::Box, vec::Vec};
use core::{fmt::Display, mem::take, ops::Range};

impl Cache<'_> {
    /// Reads runs of absent blocks from the disk straight into their buffers. No two may share
    /// a buffer, and all together must not be longer than [`Self::longest_request`]. The disk must be idle.
    pub(super) fn read_runs(&mut self, runs: &[Range<u64>]) -> Result<()> {
        let (keys, mut transfer) = self.give_to_disk(runs, false);
        let outcome = self.disk.read_many(&mut transfer);
        self.take_from_disk(keys, transfer, outcome.is_ok());
        outcome
    }

    /// Moves the memory for some runs of blocks out of their buffers, which are then busy.
    /// Also returns each buffer's key, and the blocks that were valid in it.
    pub(super) fn give_to_disk(
        &mut self,
        runs: &[Range<u64>],
        writes: bool,
    ) -> (Vec<(u32, Blocks)>, Transfer) {
        let (sizes, mut keys, mut pieces) = (self.sizes, Vec::new(), Vec::new());
        for (key, part) in runs.iter().flat_map(|run| sizes.parts(run.clone())) {
            let slot = self.getblk(key);
            let Buffer { data, valid, .. } = &mut self.buffers[slot];
            keys.push((key, take(valid)));
            pieces.push((Sector::containing(sizes.position(key, part.start)), take(data), part));
        }
        (keys, Transfer { writes, pieces })
    }

    pub(super) fn take_from_disk(
        &mut self,
        keys: Vec<(u32, Blocks)>,
        transfer: Transfer,
        succeeded: bool,
    ) {
        for ((key, valid), (_, data, part)) in keys.into_iter().zip(transfer.pieces) {
            let slot = self.buffers.peek(key).expect("a busy buffer is not evicted");
            let moved = if succeeded { self.sizes.blocks(&part) } else { 0 };
            (self.buffers[slot].data, self.buffers[slot].valid) = (data, valid | moved);
            if transfer.writes && succeeded {
                self.mark_clean(slot, Phase::Data);
            }
        }
    }

    /// Begins a transfer in the background. Its buffers are busy until it has ended.
    pub(super) fn start(&mut self, runs: &[Range<u64>], writes: bool) {
        let (keys, transfer) = self.give_to_disk(runs, writes);
        let requests = self.disk.begin_transfer(&transfer);
        self.background =
            Some(Started { pending: self.disk.device.start(transfer), requests, keys });
    }

    /// Unix's `iowait`, for the transfer in the background. After a failed read the blocks are still
    /// absent. After a failed write they are still dirty, and the disk remembers the error.
    pub(super) fn wait_for_disk(&mut self) {
        if let Some(Started { pending, requests, keys }) = self.background.take() {
            let (transfer, outcome) = pending();
            let succeeded = self.disk.end(requests, outcome).is_ok();
            self.take_from_disk(keys, transfer, succeeded);
        }
    }

    /// The device, for reading past the cache.
    pub fn idle_device(&mut self) -> &mut (dyn BlockDevice + Send) {
        self.wait_for_disk();
        &mut *self.disk.device
    }

    #[inline(always)]
    pub fn trace(&mut self, event: Event<'_>) {
        self.disk.tracer.note(event);
    }
}

/// A transfer that runs in the background.
pub struct Started {
    pending: Pending,
    requests: Requests,
    keys: Vec<(u32, Blocks)>,
}

/// The device, and what the cache remembers about it.
pub struct Disk<'d> {
    pub device: Box<dyn BlockDevice + Send + 'd>,
    pub tracer: Tracer,
    /// The first write or flush that failed. Nobody can say what the disk
    /// holds after that, so no order is safe and nothing more is written.
    pub failure: Option<Error>,
    unflushed: bool,
    /// The device's size, unless it can grow. Asking goes through every layer below.
    fixed_bytes: Option<u64>,
}

pub fn read_error(first: impl Display, cause: DeviceError) -> Error {
    error!(Io, "cannot read sector {first} of the volume: {cause}")
}

impl<'d> Disk<'d> {
    pub fn new(device: Box<dyn BlockDevice + Send + 'd>) -> Self {
        Self {
            fixed_bytes: (!device.can_grow()).then(|| Sector(device.sectors()).offset()),
            device,
            tracer: Tracer::default(),
            failure: None,
            unflushed: false,
        }
    }

    #[inline]
    pub fn bytes(&self) -> u64 {
        self.fixed_bytes.unwrap_or_else(|| Sector(self.device.sectors()).offset())
    }

    pub fn can_grow(&self) -> bool {
        self.fixed_bytes.is_none()
    }

    pub fn read(&mut self, position: u64, buffer: &mut [u8]) -> Result<()> {
        let first = Sector::containing(position);
        self.tracer.note(Event::Read { first, count: buffer.len() / SECTOR_SIZE });
        self.device.read(first, buffer).map_err(|cause| read_error(first, cause))
    }

    pub fn write(&mut self, position: u64, data: &[u8]) -> Result<()> {
        self.write_many(&[(Sector::containing(position), data)])
    }

    pub fn write_many(&mut self, pieces: &[(Sector, &[u8])]) -> Result<()> {
        if pieces.is_empty() {
            return Ok(());
        }
        self.check_not_failed()?;
        let requests =
            self.begin(true, &mut pieces.iter().map(|(first, data)| (*first, data.len())));
        let outcome = self.device.write_many(pieces);
        self.end(requests, outcome)
    }

    /// Reads the pieces of a transfer now.
    pub fn read_many(&mut self, transfer: &mut Transfer) -> Result<()> {
        let requests = self.begin_transfer(transfer);
        let outcome = self.device.read_many(&mut transfer.buffers().collect::<Vec<_>>());
        self.end(requests, outcome)
    }

    pub fn begin_transfer(&mut self, transfer: &Transfer) -> Requests {
        self.begin(transfer.writes, &mut transfer.extents())
    }

    /// Notes the pieces, each a first sector and a length in bytes. Neighbours count as one request.
    fn begin(
        &mut self,
        writes: bool,
        pieces: &mut dyn Iterator<Item = (Sector, usize)>,
    ) -> Requests {
        let mut pieces = pieces.map(|(first, bytes)| (first, bytes / SECTOR_SIZE)).peekable();
        let mut requests =
            Requests { writes, first: pieces.peek().map_or(Sector(0), |it| it.0), count: 0 };
        while let Some((first, mut count)) = pieces.next() {
            while let Some((_, more)) = pieces.next_if(|next| next.0.0 == first.0 + count as u64) {
                count += more;
            }
            let event =
                if writes { Event::Write { first, count } } else { Event::Read { first, count } };
            self.tracer.note(event);
            requests.count += 1;
        }
        self.unflushed |= writes;
        requests
    }

    pub fn end(
        &mut self,
        requests: Requests,
        outcome: core::result::Result<(), DeviceError>,
    ) -> Result<()> {
        outcome.map_err(|cause| match requests.writes {
            true => {
                let error = error!(Io, "cannot write sector {requests} of the volume: {cause}");
                self.failure.insert(error).clone()
            }
            false => read_error(requests, cause),
        })
    }

    /// Makes all writes so far safe. Costs nothing if there were none.
    pub fn flush(&mut self) -> Result<()> {
        self.check_not_failed()?;
        if take(&mut self.unflushed) {
            self.tracer.note(Event::Flush);
            let outcome = self.device.flush();
            self.failure = outcome.err().map(|cause| error!(Io, "cannot flush the disk: {cause}"));
        }
        self.check_not_failed()
    }

    #[inline]
    pub fn check_not_failed(&self) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)
    }
}

/// The requests that went to the device together. It does not say which one failed.
pub struct Requests {
    writes: bool,
    first: Sector,
    count: usize,
}

impl Display for Requests {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        match *self {
            Self { first, count: 1, .. } => first.fmt(f),
            Self { first, count, .. } => write!(f, "{first} (or another of {count} places)"),
        }
    }
}

/// Counts every event, and passes it to the hook if there is one.
#[derive(Default)]
pub struct Tracer {
    pub hook: Option<fn(&Event<'_>)>,
    pub counters: Counters,
}

impl Tracer {
    #[inline(always)]
    pub fn note(&mut self, event: Event<'_>) {
        let counters = &mut self.counters;
        match event {
            Event::Buffer { hit: true, .. } => counters.buffer_hits += 1,
            Event::Buffer { hit: false, .. } => counters.buffer_misses += 1,
            Event::Inode { hit: true, .. } => counters.inode_hits += 1,
            Event::Inode { hit: false, .. } => counters.inode_misses += 1,
            Event::Read { count, .. } => {
                counters.reads += 1;
                counters.sectors_read += count as u64;
            }
            Event::Write { count, .. } => {
                counters.writes += 1;
                counters.sectors_written += count as u64;
            }
            Event::Flush => counters.flushes += 1,
            Event::Lookup { .. }
            | Event::Name { .. }
            | Event::Indirect { .. }
            | Event::Map { .. } => {}
        }
        if let Some(hook) = self.hook {
            hook(&event);
        }
    }
}
