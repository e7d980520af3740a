//! Calls that change an address space.

use crate::error::*;
use crate::fs::Object;
use crate::memory::{Access, AddressSpace, PAGE_SIZE, Pointer, Region, USER_END, pages_around};
use crate::process::Kernel;
use core::ops::Range;
use linux_raw_sys::general::*;

fn pages(address: u64, length: u64) -> Result<Range<u64>> {
    require(address.is_multiple_of(PAGE_SIZE), EINVAL)?;
    let end = address.checked_add(length).filter(|&end| end <= USER_END).ok_or(ENOMEM)?;
    Ok(pages_around(&(address..end)))
}

/// `brk`. It has no errors: it returns where the heap now ends.
pub fn set_break(kernel: &mut Kernel, end: u64) -> u64 {
    let memory = &mut kernel.current.memory;
    if (memory.heap.start..USER_END).contains(&end) && resize_heap(memory, end).is_ok() {
        memory.heap.end = end;
    }
    memory.heap.end
}

fn resize_heap(memory: &mut AddressSpace, end: u64) -> Result {
    let [old, new] = [memory.heap.end, end].map(|end| end.next_multiple_of(PAGE_SIZE));
    if new <= old {
        return memory.unmap(new..old);
    }
    require(memory.is_vacant(&(old..new)), ENOMEM)?;
    memory.afford(new - old)?;
    memory.map(Region { range: old..new, access: Access::DATA, shared: false })
}

/// `mmap`. A file's mapping is a copy, read at once, so it cannot be shared for writing.
pub fn map(
    kernel: &mut Kernel,
    address: u64,
    length: u64,
    access: u32,
    flags: u32,
    fd: i32,
    offset: u64,
) -> Result<u64> {
    let access = Access::from_bits_truncate(access);
    let sharing = flags & MAP_TYPE;
    require(length > 0 && offset.is_multiple_of(PAGE_SIZE), EINVAL)?;
    require(sharing == MAP_SHARED || sharing == MAP_PRIVATE, EINVAL)?;
    let file = (flags & MAP_ANONYMOUS == 0).then(|| kernel.current.files.get(fd)).transpose()?;
    if let Some(file) = &file {
        require(file.is_readable(), EACCES)?;
        let is_copy = sharing == MAP_PRIVATE || !access.contains(Access::WRITE);
        require(matches!(file.object, Object::Stored) && is_copy, ENODEV)?;
    }
    let shared = sharing == MAP_SHARED && file.is_none();

    let memory = &mut kernel.current.memory;
    let range = place(memory, address, length, flags)?;
    let size = range.end - range.start;
    if access.contains(Access::WRITE) || shared || file.is_some() {
        memory.afford(size)?;
    }
    memory.map(Region { range: range.clone(), access: Access::DATA, shared })?;
    // Shared pages must exist before a fork, or each side would make its own.
    let mut filled = Ok(());
    if shared || file.is_some() {
        filled = memory.bytes_mut(Pointer::new(range.start), size as usize).and_then(|bytes| {
            file.map_or(Ok(()), |file| file.node()?.read_fully(offset, bytes).map(drop))
        });
    }
    match filled.and_then(|()| memory.protect(range.clone(), access)) {
        Ok(()) => Ok(range.start),
        Err(error) => memory.unmap(range).and(Err(error)),
    }
}

fn place(memory: &AddressSpace, address: u64, length: u64, flags: u32) -> Result<Range<u64>> {
    if flags & (MAP_FIXED | MAP_FIXED_NOREPLACE) == 0 {
        return memory.find_room(pages(0, length)?.end);
    }
    let range = pages(address, length)?;
    require(flags & MAP_FIXED_NOREPLACE == 0 || memory.is_vacant(&range), EEXIST)?;
    Ok(range)
}

pub fn protect(kernel: &mut Kernel, address: u64, length: u64, access: u32) -> Result {
    let access = Access::from_bits(access).ok_or(EINVAL)?;
    kernel.current.memory.protect(pages(address, length)?, access)
}

pub fn unmap(kernel: &mut Kernel, address: u64, length: u64) -> Result {
    require(length > 0, EINVAL)?;
    kernel.current.memory.unmap(pages(address, length).or(Err(EINVAL))?)
}
