//! Loads programs, and keeps the last few loaded: V7's "text table".
//!
//! A [`Text`] is an address space that never runs. `execve` forks it, so all
//! who run a program share its code, and a second start reads nothing.

use crate::error::{EIO, ENOEXEC, Result, require};
use crate::fs::{Node, NodeId, Status};
use crate::memory::{self, Access, AddressSpace, Pointer, Region, pages_around};
use crate::{global::Global, trace};
use alloc::{collections::VecDeque, rc::Rc};
use core::cell::RefCell;
use kernel::executable::{Layout, Segment};

const MAX_TEXTS: usize = 16;
/// The table holds at most one part in this many of memory.
const MEMORY_SHARE: u64 = 8;

pub struct Text {
    file: NodeId,
    pub layout: Layout,
    pub memory: RefCell<AddressSpace>,
}

/// The one used last is in front.
static TABLE: Global<VecDeque<Rc<Text>>> = Global::new(VecDeque::new());

pub fn find(file: &Node) -> Option<Rc<Text>> {
    let mut table = TABLE.lock();
    let place = table.iter().position(|text| text.file == file.id())?;
    let text = table.remove(place)?;
    trace!("text table: inode {} is loaded already", file.ino);
    Some(table.push_front_mut(text).clone())
}

/// Reads a program, given the first bytes of its file.
pub fn load(file: &Node, status: &Status, head: &[u8]) -> Result<Rc<Text>> {
    let layout = Layout::parse(head, status.size).map_err(|fault| ENOEXEC.because(fault))?;
    let memory = RefCell::new(read_segments(file, &layout.segments)?);
    let text = Rc::new(Text { file: file.id(), layout, memory });
    let mut table = TABLE.lock();
    table.push_front(text.clone());
    let bytes = |text: &Rc<Text>| text.memory.borrow().resident_bytes();
    let budget = memory::total_bytes() / MEMORY_SHARE;
    while table.len() > MAX_TEXTS || table.iter().map(bytes).sum::<u64>() > budget {
        table.pop_back();
    }
    Ok(text)
}

/// Three passes, since neighbouring segments may share a page.
fn read_segments(file: &Node, segments: &[Segment]) -> Result<AddressSpace> {
    let mut memory = AddressSpace::new()?;
    for segment in segments {
        let range = pages_around(&segment.memory);
        memory.afford(range.end - range.start)?;
        memory.heap = memory.heap.end.max(range.end)..memory.heap.end.max(range.end);
        memory.map(Region { range, access: Access::DATA, shared: false })?;
    }
    for segment in segments {
        let length = (segment.file.end - segment.file.start) as usize;
        let place = memory.bytes_mut(Pointer::new(segment.memory.start), length)?;
        require(file.read_fully(segment.file.start, place)? == length, EIO)?;
    }
    for segment in segments {
        let mut access = Access::READ;
        access.set(Access::WRITE, segment.writable);
        access.set(Access::EXECUTE, segment.executable);
        memory.protect(pages_around(&segment.memory), access)?;
    }
    Ok(memory)
}

/// Must be called when a file's contents change, or its inode is used anew.
pub fn forget(file: NodeId) {
    TABLE.lock().retain(|text| text.file != file);
}

/// For when memory runs out.
pub fn forget_all() {
    TABLE.lock().clear();
}

/// The memory that only this table uses, which is as good as free.
pub fn idle_bytes() -> u64 {
    TABLE.lock().iter().map(|text| text.memory.borrow().private_bytes()).sum()
}
