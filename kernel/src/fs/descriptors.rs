//! A process's file descriptors: small numbers that stand for open files.
//! Its threads share them, so a call that sleeps keeps its own reference to its file.

use super::{locks::Owner, *};

pub const MAX_DESCRIPTORS: usize = 256;

/// An open file, and whether `execve` closes it.
type Slot = (Rc<File>, bool);

#[derive(Default)]
pub struct Descriptors {
    pub pid: i32,
    slots: RefCell<Vec<Option<Slot>>>,
}

impl Descriptors {
    /// A copy, for the process with this id.
    pub fn copy_for(&self, pid: i32) -> Rc<Self> {
        Rc::new(Self { pid, slots: self.slots.clone() })
    }

    pub fn iter(&self) -> impl Iterator<Item = (i32, Rc<File>)> {
        let count = self.slots.borrow().len() as i32;
        (0..count).filter_map(|number| Some((number, self.get(number).ok()?)))
    }

    pub fn get(&self, number: i32) -> Result<Rc<File>> {
        self.slot(number, |(file, _)| file.clone())
    }

    pub fn slot<T>(&self, number: i32, action: impl FnOnce(&mut Slot) -> T) -> Result<T> {
        let mut slots = self.slots.borrow_mut();
        slots.get_mut(number as usize).and_then(Option::as_mut).map(action).ok_or(EBADF)
    }

    /// The lowest unused number that is at least `from`.
    pub fn vacancy(&self, from: usize) -> Result<i32> {
        let is_free = |number: &usize| self.slots.borrow().get(*number).is_none_or(Option::is_none);
        Ok((from..MAX_DESCRIPTORS).find(is_free).ok_or(EMFILE)? as i32)
    }

    /// Makes a number stand for a file. What it stood for before is closed.
    pub fn set(&self, number: i32, file: Rc<File>, close_on_exec: bool) -> Result<i32> {
        require((number as usize) < MAX_DESCRIPTORS, EBADF)?;
        self.replace(number as usize, Some((file, close_on_exec)));
        Ok(number)
    }

    pub fn close(&self, number: i32) -> Result {
        self.slot(number, |_| ()).map(|()| self.replace(number as usize, None))
    }

    pub fn close_all(&self, only_for_exec: bool) {
        for (number, _) in self.iter() {
            if self.slot(number, |slot| slot.1 || !only_for_exec) == Ok(true) {
                self.replace(number as usize, None);
            }
        }
    }

    fn replace(&self, index: usize, new: Option<Slot>) {
        let length = self.slots.borrow().len().max(index + 1);
        self.slots.borrow_mut().resize(length, None);
        let old = mem::replace(&mut self.slots.borrow_mut()[index], new);
        // POSIX has any close of a file end the process's locks on it. Dropping `old` may sleep.
        if let Some(Ok(node)) = old.as_ref().map(|(file, _)| file.node()) {
            locks::remove(|lock| lock.owner == Owner::Process(self.pid) && lock.file == node.id());
        }
    }
}
