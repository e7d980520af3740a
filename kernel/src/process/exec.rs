//! `execve`: replaces a process's program.
//!
//! The new address space is built whole before the old one is given up, so a
//! failure returns to the caller with nothing changed.

use super::Kernel;
use super::credentials::Credentials;
use super::text::{self, Text};
use crate::cpu::Context;
use crate::dev;
use crate::error::{EACCES, ELOOP, ENOENT, Result, require};
use crate::fs::{Held, Node, Path};
use crate::memory::{Access, AddressSpace, PAGE_SIZE, Pointer, Region, STACK};
use alloc::{format, rc::Rc, vec, vec::Vec};
use fsmod::{Escaped, Follow, Kind};
use kernel::executable::{self, HEAD_BYTES, Layout, PROGRAM_HEADER_BYTES};
use linux_raw_sys::auxvec::*;
use linux_raw_sys::general::{S_ISGID, S_ISUID, X_OK};

/// A script's interpreter may be a script, this many times over.
const MAX_INTERPRETERS: usize = 4;
const COMMAND_BYTES: usize = 15;
const COMMAND_LINE_BYTES: usize = 1024;

/// What /proc tells of the program that a process runs.
pub struct Program {
    /// Where its file was found.
    pub directory: Held,
    pub file_name: Vec<u8>,
    /// The last part of the path that it was started by.
    pub command: Vec<u8>,
    pub command_line: Vec<u8>,
}

impl Kernel {
    /// `arguments` and `environment` are strings one after another, each ended by a zero.
    pub fn exec(&mut self, path: &[u8], mut arguments: Vec<u8>, environment: &[u8]) -> Result {
        let (directory, file_name, file, text) = self.find_program(path, &mut arguments)?;
        let credentials = self.credentials_for(&file)?;
        let mut memory = text.memory.borrow_mut().fork()?;
        let stack = build_stack(&mut memory, &text.layout, &credentials, &arguments, environment)?;
        let command = path.rsplit(|&byte| byte == b'/').next().unwrap_or(path);
        let program = Program {
            directory: directory.hold()?,
            file_name,
            command: command.iter().copied().take(COMMAND_BYTES).collect(),
            command_line: arguments.iter().copied().take(COMMAND_LINE_BYTES).collect(),
        };

        self.return_memory();
        let process = &mut self.current;
        if credentials.is_set_id() {
            process.trace = None;
        }
        process.program = Some(Rc::new(program));
        process.credentials = credentials;
        process.memory = memory;
        process.context = Context::new(text.layout.entry, stack);
        process.context.resume();
        process.files.close_on_exec();
        process.signals.forget_handlers();
        Ok(())
    }

    /// Follows `#!` lines to an ELF file. Each puts its words in front of the arguments.
    fn find_program(
        &self,
        path: &[u8],
        arguments: &mut Vec<u8>,
    ) -> Result<(Node, Vec<u8>, Node, Rc<Text>)> {
        let mut path = path.to_vec();
        for depth in 0..=MAX_INTERPRETERS {
            let target = self.resolve(Path::new(&path), Follow::Yes)?;
            let (file, status) = target.found.ok_or_else(|| match depth {
                0 => ENOENT,
                _ => ENOENT.because(format!("its interpreter {} is missing", Escaped(&path))),
            })?;
            require(status.kind == Kind::File, EACCES)?;
            self.current.credentials.check(&status, X_OK)?;
            if let Some(text) = text::find(&file) {
                return Ok((target.directory, target.name, file, text));
            }
            let mut head = vec![0; HEAD_BYTES];
            let length = file.read_fully(0, &mut head)?;
            let Some(words) = executable::interpreter(&head[..length]) else {
                let text = text::load(&file, &status, &head[..length])?;
                return Ok((target.directory, target.name, file, text));
            };
            let first_end = arguments.iter().position(|&byte| byte == 0).unwrap_or(0);
            arguments.splice(..first_end, [&words[..], &[&path]].concat().join(&0));
            path = words[0].to_vec();
        }
        Err(ELOOP)
    }

    fn credentials_for(&self, file: &Node) -> Result<Credentials> {
        let (mut new, status) = (self.current.credentials.clone(), file.status()?);
        let ids = [(&mut new.user, S_ISUID, status.uid), (&mut new.group, S_ISGID, status.gid)];
        for (ids, set_id, owner) in ids {
            if u32::from(status.permissions) & set_id != 0 && file.mount.honours_set_id() {
                ids.effective = owner;
            }
            ids.saved = ids.effective;
        }
        Ok(new)
    }
}

impl Credentials {
    fn is_set_id(&self) -> bool {
        self.user.real != self.user.effective || self.group.real != self.group.effective
    }
}

/// Lays out what a program finds on its stack, and returns the stack pointer. From there up:
/// the count of arguments, their addresses, 0, the environment's addresses, 0,
/// pairs of facts for the C library, then the strings themselves.
fn build_stack(
    memory: &mut AddressSpace,
    layout: &Layout,
    credentials: &Credentials,
    arguments: &[u8],
    environment: &[u8],
) -> Result<u64> {
    memory.map(Region { range: STACK, access: Access::DATA, shared: false })?;
    let mut top = STACK.end;
    let mut push = |bytes: &[u8], alignment| {
        top = x86_64::align_down(top - bytes.len() as u64, alignment);
        memory.put_bytes(Pointer::new(top), bytes).map(|_| top)
    };
    let mut random = [0; 16];
    dev::fill_random(&mut random);
    let random = push(&random, 1)?;
    let (environment_at, arguments_at) = (push(environment, 1)?, push(arguments, 1)?);

    let mut words = vec![arguments.iter().filter(|&&byte| byte == 0).count() as u64];
    for (strings, mut address) in [(arguments, arguments_at), (environment, environment_at)] {
        for string in strings.split_inclusive(|&byte| byte == 0) {
            words.push(address);
            address += string.len() as u64;
        }
        words.push(0);
    }
    let facts = [
        (AT_PHDR, layout.headers),
        (AT_PHENT, PROGRAM_HEADER_BYTES as u64),
        (AT_PHNUM, layout.header_count.into()),
        (AT_ENTRY, layout.entry),
        (AT_PAGESZ, PAGE_SIZE),
        (AT_UID, credentials.user.real.into()),
        (AT_EUID, credentials.user.effective.into()),
        (AT_GID, credentials.group.real.into()),
        (AT_EGID, credentials.group.effective.into()),
        (AT_SECURE, credentials.is_set_id().into()),
        (AT_RANDOM, random),
        (AT_NULL, 0),
    ];
    words.extend(facts.into_iter().flat_map(|(key, value)| [key.into(), value]));
    push(&words.into_iter().flat_map(u64::to_le_bytes).collect::<Vec<_>>(), 16)
}
