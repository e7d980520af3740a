//! System calls: from a program's registers to a function, and back.
//!
//! The numbers, structures and errors are Linux's for x86-64. To add a call,
//! write a function and give it a line in `table`.

mod attributes;
mod descriptors;
mod io;
mod memory;
mod names;
mod poll;
mod process;
mod run;
mod signal;
mod system;
mod table;
mod terminal;
mod threads;
mod time;
mod traced;

pub use run::run;

use crate::fs::{credentials::*, locks::Lock, locks::Owner, mapping::Mapping, *};
use crate::process::{signal::*, space::*, user::*, *};
use crate::{cpu::time::uptime, dev::Device, drivers::clock};
use crate::{error, memory::*, plain, prelude::*, thread, thread::*};
use fsmod::{Attributes, DeviceNumber, Escaped, Follow, Ino, Kind};
use linux_raw_sys::general::*;
use x86_64::{VirtAddr, registers::model_specific::FsBase};
use {table::Argument, time::Limit};
