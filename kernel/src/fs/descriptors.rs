//! A process's file descriptors: small numbers that stand for open files.

use super::File;
use crate::error::{EBADF, EMFILE, Result, require};
use alloc::{rc::Rc, vec::Vec};

pub const MAX_DESCRIPTORS: usize = 256;

#[derive(Clone)]
pub struct Descriptor {
    pub file: Rc<File>,
    pub close_on_exec: bool,
}

#[derive(Clone, Default)]
pub struct Descriptors(Vec<Option<Descriptor>>);

impl Descriptors {
    pub fn iter(&self) -> impl Iterator<Item = (usize, &File)> {
        (self.0.iter().enumerate())
            .filter_map(|(number, slot)| Some((number, &*slot.as_ref()?.file)))
    }

    pub fn get(&self, number: i32) -> Result<Rc<File>> {
        Ok(self.0.get(number as usize).and_then(Option::as_ref).ok_or(EBADF)?.file.clone())
    }

    pub fn get_mut(&mut self, number: i32) -> Result<&mut Descriptor> {
        self.0.get_mut(number as usize).and_then(Option::as_mut).ok_or(EBADF)
    }

    /// The lowest unused number that is at least `from`.
    pub fn vacancy(&self, from: usize) -> Result<i32> {
        let is_free = |number: &usize| self.0.get(*number).is_none_or(Option::is_none);
        Ok((from..MAX_DESCRIPTORS).find(is_free).ok_or(EMFILE)? as i32)
    }

    /// Makes a number stand for a file. What it stood for before is closed.
    pub fn set(&mut self, number: i32, file: Rc<File>, close_on_exec: bool) -> Result<i32> {
        let index = number as usize;
        require(index < MAX_DESCRIPTORS, EBADF)?;
        self.0.resize(self.0.len().max(index + 1), None);
        self.0[index] = Some(Descriptor { file, close_on_exec });
        Ok(number)
    }

    pub fn close(&mut self, number: i32) -> Result {
        self.0.get_mut(number as usize).and_then(Option::take).map(drop).ok_or(EBADF)
    }

    pub fn close_on_exec(&mut self) {
        for slot in &mut self.0 {
            slot.take_if(|descriptor| descriptor.close_on_exec);
        }
    }
}
