//! A mounted volume: `fsmod`'s [`Volume`] behind a sleep lock, and its write-back thread.
//!
//! The lock is held for one call of `fsmod`, which may sleep for the disk. No other thread
//! gets it between two such calls unless this one sleeps elsewhere or yields. So a system
//! call that stays on one volume is atomic. No thread holds two volumes' locks at once.

use super::*;
use fsmod::State;

/// How long a change may stay in memory alone.
const WRITE_BACK_INTERVAL: Duration = Duration::from_secs(3);
/// The memory that a buffer cache has of the heap. It borrows the rest: see [`pool`].
const OWN_CACHE: RangeInclusive<usize> = 64 << 10..=2 << 20;
/// A larger volume's tree is only sampled before it is written, since a full check takes long.
const LARGEST_CHECKED: u64 = 64 << 20;
/// How many of a repair's findings are shown. `dmesg` has the rest.
const FINDINGS_SHOWN: usize = 5;

#[derive(Clone, Copy, Default)]
pub struct MountOptions {
    pub format: Option<Format>,
    /// mount(2)'s `MS_` bits.
    pub flags: u32,
    /// Repair the volume if it was not closed.
    pub repair: bool,
    pub mode_1000_links: bool,
}

pub struct DiskVolume {
    /// The number of its mount.
    pub id: u32,
    pub path: String,
    /// The part of the heap that its buffer cache may use.
    pub cache_bytes: usize,
    pub(super) volume: SleepLock<Volume<'static>>,
    /// Inodes that were released while the volume was locked.
    released: RefCell<Vec<Ino>>,
    /// Whether a failed write-back has been reported.
    failed: Cell<bool>,
    claim: Cell<Option<Claim>>,
}

impl DiskVolume {
    /// Opens the volume in `part`, which is to be mounted at `path`.
    pub fn open(part: &Part, path: &[u8], mount: MountOptions) -> Result<Rc<Self>> {
        let (writer, is_root) = (Thread::new()?, path == b"/");
        // The root can overlap no other mount, so a boot need not probe it before opening it.
        let (place, bytes) = match is_root && !part.is_whole() {
            true => (part.clone(), part.bytes()),
            false => part.find_volume(mount.format)?,
        };
        let claim = place.claim(bytes)?;
        let mut options = fsmod::Options::default();
        (options.format, options.mode_1000_links) = (mount.format, mount.mode_1000_links);
        options.clock = alloc::sync::Arc::new(|| clock::now().as_secs() as i64);
        let share = if path == b"/dev/shm" { 0 } else { pool::spare_heap() / 4 };
        options.cache_bytes = share.min(bytes as usize).clamp(*OWN_CACHE.start(), *OWN_CACHE.end());
        options.lender = Some(pool::lend);
        options.heap_has_room = Some(|bytes| bytes < pool::spare_heap());
        // Read-ahead and write-back make longer requests than any one call could.
        options.bypass_bytes = usize::MAX;
        let device = place.open();
        let mut volume = match part.drive.disk.read_only {
            true => Volume::open(device, &options)?,
            false => Volume::open_writable(device, &options)?,
        };
        volume.set_mount_point(path);
        clock::fall_back_to(volume.info().last_written.filter(|_| is_root));
        if mount.flags & MS_RDONLY == 0 && !part.drive.disk.read_only {
            prepare_to_write(&mut volume, &part.name, mount.repair);
        }
        if let Some(doubt) = volume.info().doubt {
            log!("{}: it is doubtful that this is {}: {doubt}", part.name, volume.info().format);
        }
        let disk = Rc::new(Self {
            id: mount::new_id(),
            path: format!("{}", fsmod::Escaped(path)),
            cache_bytes: options.cache_bytes,
            volume: SleepLock::new("volume", volume),
            released: RefCell::default(),
            failed: Cell::new(false),
            claim: Cell::new(Some(claim)),
        });
        let weak = Rc::downgrade(&disk);
        writer.start(move || write_back(weak));
        Ok(disk)
    }

    #[inline(always)]
    pub fn lock(&self) -> SleepGuard<'_, Volume<'static>> {
        let mut volume = self.volume.lock();
        let hook = |step: &fsmod::Event<'_>| trace::line(1 + step.depth(), format_args!("{step}"));
        volume.set_trace(trace::is_on().then_some(hook));
        while let Some(ino) = self.released.borrow_mut().pop() {
            if let Err(error) = volume.release(ino) {
                note!("{}: {error}", self.path);
            }
        }
        volume
    }

    /// Unix's `iput`: ends a hold. It never sleeps, so closing a file need not wait for a busy disk.
    pub fn release(&self, ino: Ino) {
        self.released.borrow_mut().push(ino);
        if !self.volume.is_locked() {
            self.lock();
        }
    }

    /// Writes files' data one step at a time, and lets other threads use the volume between.
    fn write_data(&self, should_stop: impl Fn() -> bool) -> Result {
        let mut left = self.lock().unwritten_bytes();
        while left > 0 && !should_stop() {
            let written @ 1.. = self.lock().write_some()? else { break };
            left = left.saturating_sub(written);
            thread::yield_if_due();
        }
        Ok(())
    }

    /// A writer calls this first. A cache that filled up would be written with the lock held.
    pub fn make_room(&self) -> Result {
        let most = (self.cache_bytes + (memory::free_bytes() + memory::lent_bytes()) as usize) / 4;
        let is_filling = self.lock().unwritten_bytes() > most;
        self.write_data(|| !is_filling || thread::current().interrupted.get())
    }

    pub fn sync(&self) -> Result {
        self.sync_by(Volume::sync)
    }

    /// Makes every change safe on the disk. The first failure is reported on the console.
    pub fn sync_by(&self, finish: fn(&mut Volume<'static>) -> fsmod::Result<()>) -> Result {
        let pages = mapping::write_back(self, Ino(0)..=Ino(u32::MAX));
        let result = self.write_data(|| false).and_then(|()| Ok(finish(&mut self.lock())?));
        if let Some(error) = result.as_ref().err().filter(|_| !self.failed.replace(true)) {
            log!("{}: cannot write changes back: {error}", self.path);
        }
        result.and(pages)
    }

    /// For an unmount. A thread that still syncs the volume then finds nothing to write.
    pub fn close(&self) -> Result {
        let closed = self.lock().close();
        self.claim.take();
        Ok(closed?)
    }
}

impl Drop for DiskVolume {
    fn drop(&mut self) {
        mapping::forget(self.id, Ino(0)..=Ino(u32::MAX));
        thread::wakeup(Channel::of(self));
    }
}

/// The loop of a volume's kernel thread.
fn write_back(disk: Weak<DiskVolume>) {
    while disk.strong_count() > 0 {
        let channel = Channel(disk.as_ptr() as u64, 0);
        let _ = thread::sleep_interruptibly(channel, "timer", uptime() + WRITE_BACK_INTERVAL);
        let _reported = disk.upgrade().inspect(|disk| pool::age(disk)).map(|disk| disk.sync());
    }
}

/// Repairs a volume of ours that was not closed, and checks another's. It may stay read-only.
pub fn prepare_to_write(volume: &mut Volume<'_>, name: &str, is_ours: bool) {
    let complain = |error| log!("{name}: {error}");
    match volume.info().state {
        State::Flagged | State::NotClosed if is_ours => repair(volume, name),
        State::Clean if !is_ours && volume.info().bytes > LARGEST_CHECKED => _ = volume.confirm(),
        State::Clean if !is_ours => _ = volume.check_safe_to_write().map_err(complain),
        _ => {}
    }
}

fn repair(volume: &mut Volume<'_>, name: &str) {
    log!("{name}: the volume was not closed; repairing it");
    match volume.repair() {
        Ok(report) => {
            for (index, finding) in report.findings.iter().enumerate() {
                log::line(index < FINDINGS_SHOWN, format_args!("{name}: {finding}"));
            }
            let done = report.verdict() != fsmod::Verdict::FaultsLeft;
            log!("{name}: {}", if done { "repaired" } else { "some faults are left" });
        }
        Err(error) => log!("{name}: the repair failed: {error}"),
    }
}
