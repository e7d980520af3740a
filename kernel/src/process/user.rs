//! The kernel's only way to a program's memory.
//!
//! Every page is checked, and faulted in, before it is touched. So the kernel itself never
//! faults, and a bad pointer is just EFAULT. Any function here may sleep for a page.

use super::*;

/// An address that a program says holds a `T`.
#[derive(Clone, Copy)]
pub struct Pointer<T = u8>(pub u64, core::marker::PhantomData<T>);

impl<T> Pointer<T> {
    pub fn new(address: u64) -> Self {
        Self(address, Default::default())
    }

    /// The address of an array's element.
    pub fn at(self, index: usize) -> Self {
        Self::new(self.0.saturating_add((index * size_of::<T>()) as u64))
    }

    pub fn cast<U>(self) -> Pointer<U> {
        Pointer::new(self.0)
    }
}

/// A pointer that the call allows to be null.
pub type Nullable<T> = Option<Pointer<T>>;
/// A buffer of the program's, and its length.
pub type Span = (Pointer, usize);
type Work<'a> = &'a dyn Fn(&mut [u8]) -> Result<usize>;

impl AddressSpace {
    /// The frame at an address. It is good until the thread next sleeps.
    #[inline(always)]
    fn frame_at(&self, address: u64, access: Access) -> Result<ManuallyDrop<Frame>> {
        let mut needed = Flags::USER_ACCESSIBLE;
        needed.set(Flags::WRITABLE, access == Access::WRITE);
        loop {
            match self.page_table.get(address).filter(|_| address < USER_END) {
                Some((frame, flags)) if flags.contains(needed) => return Ok(frame),
                _ => self.fault(address, access).or(Err(EFAULT))?,
            }
        }
    }

    /// V7's `copyin`.
    pub fn copy_in(&self, Pointer(mut from, _): Pointer, mut to: &mut [u8]) -> Result {
        while !to.is_empty() {
            let frame = self.frame_at(from, Access::READ)?;
            let bytes = &frame.bytes()[(from % PAGE_SIZE) as usize..];
            let count = bytes.len().min(to.len());
            to[..count].copy_from_slice(&bytes[..count]);
            (from, to) = (from + count as u64, &mut to[count..]);
        }
        Ok(())
    }

    /// V7's `copyout`. Returns the length.
    pub fn copy_out(&self, Pointer(to, _): Pointer, data: &[u8]) -> Result<usize> {
        let mut done = 0;
        while done < data.len() {
            let mut frame = self.frame_at(to + done as u64, Access::WRITE)?;
            let room = &mut frame.bytes_mut()[(to as usize + done) % PAGE_SIZE as usize..];
            let count = room.len().min(data.len() - done);
            room[..count].copy_from_slice(&data[done..done + count]);
            done += count;
        }
        Ok(done)
    }

    /// A string that ends in a zero within `limit` bytes, without the zero.
    #[inline(always)]
    pub fn string(&self, start: Pointer, limit: usize) -> Result<Vec<u8>> {
        let mut text = Vec::new();
        while text.len() < limit {
            let at = start.at(text.len()).0;
            let frame = self.frame_at(at, Access::READ)?;
            let piece = &frame.bytes()[(at % PAGE_SIZE) as usize..];
            let end = piece.iter().position(|&byte| byte == 0);
            let piece = &piece[..end.unwrap_or(piece.len())];
            text = if text.is_empty() { piece.into() } else { [&text, piece].concat() };
            if end.is_some() && text.len() < limit {
                return Ok(text);
            }
        }
        Err(ENAMETOOLONG)
    }

    /// Lends a buffer of the running thread's to `read` or `write`, which saves a copy. `work` may
    /// sleep for a disk: a thread that would unmap, protect or fork these pages waits for it.
    pub fn pin(&self, (start, length): Span, access: Access, work: Work) -> Result<usize> {
        let end = start.at(length).0;
        require(end <= USER_END, EFAULT)?;
        if length == 0 {
            return Ok(0);
        }
        let pages = pages_around(&(start.0..end));
        self.pinned.borrow_mut().push(pages.clone());
        let mut each = pages.start / PAGE_SIZE..pages.end / PAGE_SIZE;
        let present = each.try_for_each(|page| self.frame_at(page * PAGE_SIZE, access).map(drop));
        // SAFETY: the pages are mapped and stay so, and the context switch restores our page
        // table. Another thread can change the bytes, which harms only its own program.
        let bytes = || unsafe { core::slice::from_raw_parts_mut(start.0 as *mut u8, length) };
        let result = present.and_then(|()| work(bytes()));
        self.pinned.borrow_mut().extract_if(.., |other| *other == pages).next();
        thread::wakeup(Channel::of(&self.pinned));
        result
    }
}

impl Task {
    pub fn get<T: Plain>(&self, place: Pointer<T>) -> Result<T> {
        let mut value = T::zeroed();
        self.memory().copy_in(place.cast(), value.bytes_mut()).map(|()| value)
    }

    pub fn get_if<T: Plain>(&self, place: Nullable<T>) -> Result<Option<T>> {
        place.map(|place| self.get(place)).transpose()
    }

    /// Stores a value, unless the place is `None`.
    #[inline(always)]
    pub fn put<T: Plain>(&self, place: impl Into<Nullable<T>>, mut value: T) -> Result {
        let Some(place) = place.into() else { return Ok(()) };
        self.memory().copy_out(place.cast(), value.bytes_mut()).map(drop)
    }
}
