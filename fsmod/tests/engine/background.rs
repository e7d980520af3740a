//! Read-ahead and write-behind on a device that can work while its caller goes on.

use crate::support::*;
use crate::workload::Workload;
use fsmod::{BlockDevice, DeviceError, ErrorKind, Format, Pending, RamDisk, Sector, Transfer};
use fsmod::{Options, Volume};
use std::sync::{Arc, Mutex, MutexGuard};

type Outcome = Result<(), DeviceError>;

struct State {
    disk: RamDisk,
    is_busy: bool,
    /// How many reads and how many writes were started.
    started: [usize; 2],
    started_ones_fail: bool,
}

/// Does a started transfer as late as it may: when the caller waits for it.
#[derive(Clone)]
struct Late(Arc<Mutex<State>>);

impl Late {
    fn new(disk: RamDisk) -> Self {
        let state = State { disk, is_busy: false, started: [0; 2], started_ones_fail: false };
        Self(Arc::new(Mutex::new(state)))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    fn idle(&self) -> MutexGuard<'_, State> {
        let state = self.state();
        assert!(!state.is_busy, "a request came while a transfer was under way");
        state
    }

    fn open(&self, cache_bytes: usize) -> Volume<'static> {
        let mut options: Options = options();
        (options.cache_bytes, options.bypass_bytes) = (cache_bytes, 100_000);
        Volume::open_writable(self.clone(), &options).unwrap()
    }
}

impl BlockDevice for Late {
    fn sectors(&self) -> u64 {
        self.state().disk.sectors()
    }

    fn read(&mut self, first: Sector, buffer: &mut [u8]) -> Outcome {
        self.idle().disk.read(first, buffer)
    }

    fn write(&mut self, first: Sector, data: &[u8]) -> Outcome {
        self.idle().disk.write(first, data)
    }

    fn flush(&mut self) -> Outcome {
        self.idle().disk.flush()
    }

    fn can_start(&self) -> bool {
        true
    }

    fn start(&mut self, mut transfer: Transfer) -> Pending {
        self.idle().started[usize::from(transfer.writes)] += 1;
        self.state().is_busy = true;
        let device = self.clone();
        Box::new(move || {
            let mut state = device.state();
            state.is_busy = false;
            let fails = state.started_ones_fail;
            let outcome =
                if fails { Err(DeviceError::TimedOut) } else { transfer.run(&mut state.disk) };
            (transfer, outcome)
        })
    }
}

const PIECE: usize = 64 << 10;
const CACHE_BYTES: usize = 4 << 20;

fn long_data() -> Vec<u8> {
    (0..2u32 << 20).flat_map(u32::to_le_bytes).collect()
}

fn write_in_pieces(volume: &mut Volume<'_>, data: &[u8]) -> fsmod::Result<fsmod::Ino> {
    let file = put(volume, volume.root(), "long", b"");
    let mut pieces = (0..).step_by(PIECE).zip(data.chunks(PIECE));
    pieces.try_for_each(|(at, piece)| volume.write_all(file, at, piece)).map(|()| file)
}

fn assert_holds(volume: &mut Volume<'_>, file: fsmod::Ino, data: &[u8]) {
    let mut buffer = vec![0; PIECE];
    for (at, piece) in (0..).step_by(PIECE).zip(data.chunks(PIECE)) {
        assert_eq!(volume.read(file, at, &mut buffer).unwrap(), PIECE);
        assert!(buffer == piece, "the piece at {at} is wrong");
    }
}

#[test]
fn most_of_a_long_file_moves_in_the_background_and_a_failed_read_ahead_is_no_error() {
    for format in [Format::V7, Format::Minix3, Format::Ffs44] {
        let (device, data) = (Late::new(new_disk(&plain(format), 24 << 20)), long_data());
        let mut volume = device.open(CACHE_BYTES);
        let file = write_in_pieces(&mut volume, &data).unwrap();
        volume.unmount().unwrap();
        for fails in [false, true] {
            device.state().started_ones_fail = fails;
            let mut volume = device.open(CACHE_BYTES);
            assert_holds(&mut volume, file, &data);
            volume.fsync().unwrap();
            let started = device.state().started;
            assert!(started.iter().all(|&count| count >= 10), "{format}: {started:?} of 16");
        }
        assert_clean(&mut device.state().disk);
    }
}

#[test]
fn a_failed_write_behind_is_reported_and_its_data_can_still_be_read() {
    let (device, data) = (Late::new(new_disk(&plain(Format::Ffs44), 24 << 20)), long_data());
    device.state().started_ones_fail = true;
    let mut volume = device.open(CACHE_BYTES);
    assert_eq!(write_in_pieces(&mut volume, &data).unwrap_err().kind(), ErrorKind::Io);
    assert_eq!(device.state().started, [0, 1]);
    assert_eq!(volume.fsync().unwrap_err().kind(), ErrorKind::Io);
    assert_eq!(volume.writable().unwrap_err().kind(), ErrorKind::ReadOnly);
    let file = volume.lookup(volume.root(), b"long").unwrap();
    assert_holds(&mut volume, file, &data[..10 * PIECE]);
}

#[test]
fn every_variant_matches_the_model_with_transfers_under_way() {
    let mut started = [0; 2];
    for (seed, variant) in (500..).zip(variants()) {
        let device = Late::new(new_disk(&variant, 2_500_000));
        let mut volume = device.open([32 << 10, 256 << 10][seed as usize % 2]);
        let mut workload = Workload::new(&mut volume, seed);
        workload.run(&mut volume, 300);
        workload.verify(&mut volume);
        volume.unmount().unwrap();
        assert_clean(&mut device.state().disk);
        started = [0, 1].map(|kind| started[kind] + device.state().started[kind]);
    }
    assert!(started.iter().all(|&count| count > 20), "only {started:?} were started");
}

#[test]
fn reading_the_free_list_seldom_waits_for_a_write_behind() {
    let (device, piece) = (Late::new(new_disk(&plain(Format::V7), 24 << 20)), [1; PIECE]);
    let mut volume = device.open(CACHE_BYTES);
    let root = volume.root();
    let file = put(&mut volume, root, "long", b"");
    let leaves_disk_busy = |index: &u64| {
        volume.write_all(file, index * PIECE as u64, &piece).unwrap();
        device.state().is_busy
    };
    let busy = (0..128).filter(leaves_disk_busy).count();
    assert!(busy >= 90, "the disk was at work after {busy} of 128 calls");
}
