//! System calls: from a program's registers to a function, and back.
//!
//! The numbers, structures and errors are Linux's for x86-64. To add a call,
//! write a function and give it a line in `table`.

mod attributes;
mod descriptors;
mod io;
mod memory;
mod names;
mod process;
mod signal;
mod system;
mod table;
mod terminal;
mod time;

use crate::error::{self, Error, Result};
use crate::fs::{MAX_PATH, Path};
use crate::memory::{AddressSpace, Pointer};
use crate::process::{Event, Kernel, Process};
use crate::trace;
use alloc::{format, string::String, vec::Vec};
use fsmod::Escaped;
use linux_raw_sys::general::AT_FDCWD;

/// Tries the current process's system call. If it must wait, says for what.
#[inline(always)]
pub fn dispatch(kernel: &mut Kernel) -> Option<Event> {
    let registers = &kernel.current.context.registers;
    let (number, arguments) = (registers.general.rax, registers.arguments());
    let result = match kernel.current.trace {
        None => table::call(kernel, number, arguments),
        Some(_) => call_traced(kernel, number, arguments),
    };
    let process = &mut kernel.current;
    match result {
        Ok(value) => process.finish_call(value),
        Err(Error::Blocked(event)) => {
            process.call.tried = true;
            return Some(event);
        }
        Err(error @ Error::Failed(errno, _)) => {
            process.finish_call(u64::from(errno).wrapping_neg());
            process.last_error = Some(error);
        }
    }
    None
}

#[cold]
fn call_traced(kernel: &mut Kernel, number: u64, arguments: [u64; 6]) -> Result<u64> {
    let destination = kernel.current.trace.clone().expect("the process is traced");
    if !kernel.current.call.tried {
        trace::line(0, format_args!("{}", describe(&mut kernel.current, number, arguments)));
        trace::flush(&destination);
    }
    trace::switch(true, &kernel.mounts);
    let result = table::call(kernel, number, arguments);
    trace::switch(false, &kernel.mounts);
    match &result {
        Ok(value) => trace::line(0, format_args!("  = {}", number_text(*value))),
        Err(Error::Failed(errno, _)) => trace::line(0, format_args!("  = {}", error::name(*errno))),
        Err(Error::Blocked(_)) => {}
    }
    trace::flush(&destination);
    // If the trace goes down a pipe, its reader must keep up.
    kernel.turn_over = true;
    result
}

/// A call as a C programmer would write it. An argument's name tells how to show it.
fn describe(process: &mut Process, number: u64, arguments: [u64; 6]) -> String {
    let Some((call, names)) = table::signature(number) else {
        return format!("system call {number}");
    };
    let shown = names.iter().zip(arguments).map(|(&name, value)| {
        let path = name.ends_with("path").then(|| Path::decode(&mut process.memory, value));
        match (name, path) {
            (_, Some(Ok(path))) => format!("\"{}\"", Escaped(&path.text)),
            ("mode", _) => format!("{value:#o}"),
            ("flags", _) => format!("{:#x}", value as u32),
            _ => number_text(value),
        }
    });
    format!("{call}({})", shown.collect::<Vec<_>>().join(", "))
}

/// Counts in decimal, addresses in hexadecimal.
fn number_text(value: u64) -> String {
    match value as i32 {
        small @ -4095..0 if matches!((value >> 32) as i32, 0 | -1) => format!("{small}"),
        _ if value <= 1 << 20 => format!("{value}"),
        _ => format!("{value:#x}"),
    }
}

/// A type that a register can stand for.
trait Argument: Sized {
    fn decode(memory: &mut AddressSpace, register: u64) -> Result<Self>;
}

/// A type that a call can return.
trait Outcome {
    fn encode(self) -> u64;
}

macro_rules! integers {
    ($($integer:ty),*) => {$(
        impl Argument for $integer {
            fn decode(_: &mut AddressSpace, register: u64) -> Result<Self> {
                Ok(register as Self)
            }
        }

        impl Outcome for $integer {
            fn encode(self) -> u64 {
                self as u64
            }
        }
    )*};
}

integers!(i32, u32, i64, u64, usize);

impl Outcome for () {
    fn encode(self) -> u64 {
        0
    }
}

impl<T> Argument for Pointer<T> {
    fn decode(_: &mut AddressSpace, register: u64) -> Result<Self> {
        Ok(Self::new(register))
    }
}

impl Argument for Path {
    fn decode(memory: &mut AddressSpace, register: u64) -> Result<Self> {
        let text = memory.string(Pointer::new(register), MAX_PATH)?;
        Ok(Self { start: AT_FDCWD, text })
    }
}

/// A pointer that may be null.
impl<T: Argument> Argument for Option<T> {
    fn decode(memory: &mut AddressSpace, register: u64) -> Result<Self> {
        (register != 0).then(|| T::decode(memory, register)).transpose()
    }
}
