//! The page cache: the pages of files that programs map or run. Each is read at its first
//! page fault, and stays after its last use, until memory runs short.
//!
//! All who map a page share one frame, and `write` copies into it. A page that a program may
//! have stored to counts as dirty while it is mapped: `read` takes its bytes from the frame,
//! and write-back compares it with the file. A file that nobody maps has no dirty page.

use super::*;
use crate::trace;

const PAGE: usize = PAGE_SIZE as usize;
/// How much one page fault reads, and maps.
pub const CLUSTER: u64 = 16 * PAGE_SIZE;

/// A file, and the offset of a page in it.
type Key = (NodeId, u64);

static PAGES: Global<BTreeMap<Key, Frame>> = Global::new(BTreeMap::new());
static DIRTY: Global<BTreeSet<Key>> = Global::new(BTreeSet::new());

/// What one `mmap` maps: a file, or else zeros that are shared with children.
pub struct Mapping {
    pub file: Option<Held>,
    /// The most that `mprotect` may allow.
    pub allowed: Access,
    mapper: Credentials,
    anonymous: RefCell<BTreeMap<u64, Frame>>,
}

impl Mapping {
    pub fn new(file: Option<&Node>, allowed: Access, mapper: &Credentials) -> Result<Rc<Self>> {
        let (file, mapper) = (file.map(Node::hold).transpose()?, mapper.clone());
        Ok(Rc::new(Self { file, allowed, mapper, anonymous: RefCell::default() }))
    }

    /// The frame of a page, if [`load`](Self::load) has made it ready for this use.
    pub fn frame(&self, offset: u64, to_write: bool) -> Option<Frame> {
        let Some(file) = &self.file else { return self.anonymous.borrow().get(&offset).cloned() };
        let key = (file.id(), offset);
        PAGES.lock().get(&key).filter(|_| !to_write || DIRTY.lock().contains(&key)).cloned()
    }

    /// May sleep. Fails past the end of the file.
    pub fn load(&self, offset: u64, to_write: bool) -> Result {
        let Some(file) = &self.file else {
            self.anonymous.borrow_mut().insert(offset, Frame::zeroed()?);
            return Ok(());
        };
        let frame = read_cluster(&mut *file.mount.volume()?, (file.id(), offset))?;
        if to_write {
            // This gives the page its disk blocks now, while a full disk can still be reported.
            let mut volume = file.change(&self.mapper)?;
            let length = length_in_file(&mut volume, (file.id(), offset))?;
            volume.write_all(file.ino, offset, &frame.bytes()[..length])?;
            DIRTY.lock().insert((file.id(), offset));
        }
        Ok(())
    }

    /// A name for a word, which is the same in every process that maps it.
    pub fn channel(&self, offset: u64) -> Channel {
        let of_file = |(mount, ino): NodeId| 1 << 62 | u64::from(mount) << 32 | u64::from(ino.0);
        Channel(self.file.as_ref().map_or(Channel::of(self).0, |file| of_file(file.id())), offset)
    }
}

/// This may sleep. The pages must have been unmapped first.
impl Drop for Mapping {
    fn drop(&mut self) {
        if let Some(file) = &self.file {
            let _reported = file.mount.disk().map(|disk| write_back(disk, file.ino..=file.ino));
        }
    }
}

fn length_in_file(volume: &mut Volume<'_>, ((_, ino), offset): Key) -> Result<usize> {
    Ok(volume.stat(ino)?.size.saturating_sub(offset).min(PAGE_SIZE) as usize)
}

/// Gives a page's frame. If it is missing, reads it and the missing pages that follow.
fn read_cluster(volume: &mut Volume<'_>, (file, start): Key) -> Result<Frame> {
    let cached = PAGES.lock().range((file, start)..(file, start + CLUSTER)).next().map(|it| it.0.1);
    if cached == Some(start) {
        return Ok(PAGES.lock()[&(file, start)].clone());
    }
    let size = volume.stat(file.1)?.size;
    let end = cached.unwrap_or(start + CLUSTER).min(size.next_multiple_of(PAGE_SIZE));
    let mut bytes = vec![0; end.saturating_sub(start) as usize];
    trace!("page cache: inode {} has no page at {start:#x} yet", file.1);
    let count = volume.read(file.1, start, &mut bytes)?;
    // A count that is short before the end of the file means a bad block.
    let pages = if start + count as u64 >= size { count.div_ceil(PAGE) } else { count / PAGE };
    require(pages > 0, EIO)?;
    for (offset, contents) in (start..).step_by(PAGE).zip(bytes.chunks(PAGE).take(pages)) {
        let mut frame = Frame::allocate()?;
        frame.bytes_mut().copy_from_slice(contents);
        PAGES.lock().insert((file, offset), frame);
    }
    Ok(PAGES.lock()[&(file, start)].clone())
}

fn keys(mount: u32, files: RangeInclusive<Ino>) -> RangeInclusive<Key> {
    ((mount, *files.start()), 0)..=((mount, *files.end()), u64::MAX)
}

/// Writes these files' dirty pages to the buffer cache.
pub fn write_back(disk: &DiskVolume, files: RangeInclusive<Ino>) -> Result {
    let ((mut next, last), mut result) = (keys(disk.id, files).into_inner(), Ok(()));
    while let Some(key) = { DIRTY.lock().range(next..=last).next().copied() } {
        result = result.and(save(&mut disk.lock(), key));
        next = (key.0, key.1 + PAGE_SIZE);
        thread::yield_if_due();
    }
    result.inspect_err(|error| log!("{}: cannot write a mapped page back: {error}", disk.path))
}

fn save(volume: &mut Volume<'_>, key @ ((_, ino), offset): Key) -> Result {
    // While we waited for the volume, the page may have been cleaned or dropped.
    if !DIRTY.lock().contains(&key) {
        return Ok(());
    } else if !PAGES.lock()[&key].is_shared() {
        DIRTY.lock().remove(&key);
    }
    let mut frame = PAGES.lock()[&key].clone();
    let mut stored = vec![0; length_in_file(volume, key)?];
    let (contents, past_end) = frame.bytes_mut().split_at_mut(stored.len());
    past_end.fill(0);
    if volume.read(ino, offset, &mut stored)? < stored.len() || stored != contents {
        volume.write_all(ino, offset, contents)?;
    }
    Ok(())
}

/// The keys of the pages that hold some bytes of a file.
fn keys_around(file: NodeId, offset: u64, length: usize) -> Range<Key> {
    (file, offset - offset % PAGE_SIZE)..(file, offset.saturating_add(length as u64))
}

/// What a page and a transfer have in common: as a part of the first, and of the second.
fn common_part(page: u64, offset: u64, length: usize) -> (Range<usize>, Range<usize>) {
    let (start, end) = (page.max(offset), (page + PAGE_SIZE).min(offset + length as u64));
    [page, offset].map(|base| (start - base) as usize..(end - base) as usize).into()
}

/// Brings what `read` has fetched from the volume up to date.
pub fn after_read(file: NodeId, offset: u64, buffer: &mut [u8]) {
    for key in DIRTY.lock().range(keys_around(file, offset, buffer.len())) {
        let (in_page, in_buffer) = common_part(key.1, offset, buffer.len());
        buffer[in_buffer].copy_from_slice(&PAGES.lock()[key].bytes()[in_page]);
    }
}

pub fn after_write(file: NodeId, offset: u64, data: &[u8]) {
    for (key, frame) in PAGES.lock().range_mut(keys_around(file, offset, data.len())) {
        let (in_page, in_data) = common_part(key.1, offset, data.len());
        frame.bytes_mut()[in_page].copy_from_slice(&data[in_data]);
    }
}

/// Drops what lies past `size`. The caller must then unmap the file's pages.
pub fn after_truncate(file: NodeId, size: u64) {
    after_write(file, size, &[0; PAGE][..(size.next_multiple_of(PAGE_SIZE) - size) as usize]);
    remove((file, size)..=(file, u64::MAX));
}

/// For an inode that is used anew, and for a volume that is gone.
pub fn forget(mount: u32, files: RangeInclusive<Ino>) {
    remove(keys(mount, files));
}

fn remove(keys: RangeInclusive<Key>) {
    DIRTY.lock().extract_if(keys.clone(), |_| true).for_each(drop);
    PAGES.lock().extract_if(keys, |_, _| true).for_each(drop);
}

pub fn has_writers(mount: u32) -> bool {
    DIRTY.lock().iter().any(|((other, _), _)| *other == mount)
}

/// Frees the clean pages that nobody maps.
pub fn shrink() {
    PAGES.lock().retain(|key, frame| frame.is_shared() || DIRTY.lock().contains(key));
}

pub fn cached_bytes() -> u64 {
    PAGES.lock().len() as u64 * PAGE_SIZE
}
