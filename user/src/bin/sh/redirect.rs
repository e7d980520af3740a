//! Redirection. The shell changes its own descriptors, runs the command, and changes them back.
//! A child inherits them, and a built-in command needs no other treatment.

use crate::state::{Flow, Shell};
use crate::syntax::{Redirection, Target};
use user::prelude::*;

/// Every Unix lets this much be written to a pipe that nobody is reading yet.
const PIPE_CAPACITY: usize = abi::PIPE_BUF as usize;

/// A copy of each descriptor that was replaced, or `None` if it was closed.
/// Dropping this puts them back.
#[derive(Default)]
pub struct Undo(Vec<(u32, Option<File>)>);

impl Undo {
    /// Makes the redirections permanent, as `exec` does.
    pub fn never(mut self) {
        self.0.clear();
    }

    fn remember(&mut self, descriptor: u32) -> Result {
        match File::private_copy(descriptor) {
            Ok(copy) => self.0.push((descriptor, Some(copy))),
            Err(Errno::EBADF) => self.0.push((descriptor, None)),
            Err(errno) => return Err(errno.into()),
        }
        Ok(())
    }
}

impl Drop for Undo {
    fn drop(&mut self) {
        while let Some((descriptor, copy)) = self.0.pop() {
            match copy {
                Some(copy) => _ = copy.move_to(descriptor),
                None => drop(File(descriptor)),
            }
        }
    }
}

impl Shell {
    /// Carries out redirections from left to right. If one fails, it says why and gives `None`.
    pub fn redirect(&mut self, redirections: &[Redirection]) -> Flow<Option<Undo>> {
        let mut undo = Undo::default();
        for Redirection { descriptor, target } in redirections {
            let word = match target {
                Target::File(word, _) | Target::Descriptor(word) => &word[..],
                Target::Document(text) => text.get().map_or(&[][..], |word| word),
            };
            let text = self.expand_one(word)?.text;
            if let Err(error) =
                undo.remember(*descriptor).and_then(|()| self.connect(*descriptor, target, &text))
            {
                error.print();
                return Ok(None);
            }
        }
        Ok(Some(undo))
    }

    fn connect(&mut self, descriptor: u32, target: &Target, text: &[u8]) -> Result {
        match target {
            Target::File(_, flags) => File::with_flags(text, *flags, fs::READ_AND_WRITE)
                .about(text)?
                .move_to(descriptor)?,
            Target::Descriptor(_) if text == b"-" => drop(File(descriptor)),
            Target::Descriptor(_) => {
                File::duplicate(text::number(text)?, descriptor).about(text)?
            }
            Target::Document(_) => self.pipe_holding(text)?.move_to(descriptor)?,
        }
        Ok(())
    }

    /// A long text needs a process to feed it in. That is a grandchild, which init will wait for.
    fn pipe_holding(&mut self, text: &[u8]) -> Result<File> {
        let (reader, writer) = File::pipe()?;
        if text.len() <= PIPE_CAPACITY {
            return Ok(writer.write_all(text).map(|()| reader)?);
        }
        let child = self.spawn(&mut |_| {
            if process::fork()?.is_none() {
                drop(File(reader.0));
                let _ = writer.write_all(text);
            }
            Ok(0)
        })?;
        Ok(process::wait(child, 0).map(|_| reader)?)
    }
}
