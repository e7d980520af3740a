//! `ioctl`: the terminal's settings and its foreground job, and a few questions for other files.

use crate::dev::{
    Device,
    terminal::{self, TERMINAL},
};
use crate::drivers::console;
use crate::error::*;
use crate::fs::Object;
use crate::memory::Pointer;
use crate::process::{Event, Kernel, Pid, wakeup};
use linux_raw_sys::general::{TCOFLUSH, winsize};
use linux_raw_sys::ioctl::*;

pub fn control(kernel: &mut Kernel, fd: i32, request: u32, argument: Pointer) -> Result {
    let file = kernel.current.files.get(fd)?;
    let memory = &mut kernel.current.memory;
    match (&file.object, request) {
        (Object::Pipe(end), FIONREAD) => memory.put(argument.cast(), end.waiting() as i32),
        (Object::Device(Device::Disk(part)), BLKGETSIZE64) => {
            memory.put(argument.cast(), part.bytes())
        }
        (Object::Device(Device::Console), FIONREAD) => {
            memory.put(argument.cast(), terminal::waiting() as i32)
        }
        (Object::Device(Device::Console), _) => control_terminal(kernel, request, argument),
        _ => Err(ENOTTY),
    }
}

fn control_terminal(kernel: &mut Kernel, request: u32, argument: Pointer) -> Result {
    let (terminal, caller) = (&mut *TERMINAL.lock(), &mut kernel.current);
    match request {
        TCGETS => caller.memory.put(argument.cast(), terminal.discipline.settings())?,
        TCSETS | TCSETSW | TCSETSF => {
            terminal.discipline.configure(caller.memory.get(argument.cast())?);
            if request == TCSETSF {
                terminal.discipline.discard_input();
            }
            wakeup(Event::TERMINAL);
        }
        TCFLSH if argument.0 != TCOFLUSH.into() => terminal.discipline.discard_input(),
        // Output is never queued, so there is none to drop or wait for.
        TCFLSH | TCSBRK => {}
        TIOCGWINSZ => {
            let (ws_row, ws_col) = console::size();
            caller
                .memory
                .put(argument.cast(), winsize { ws_row, ws_col, ws_xpixel: 0, ws_ypixel: 0 })?;
        }
        TIOCSCTTY => {
            require(caller.pid == caller.session, EPERM)?;
            require(caller.session == terminal.session || caller.credentials.is_root(), EPERM)?;
            (terminal.session, terminal.foreground) = (caller.session, caller.group);
        }
        TIOCGPGRP | TIOCSPGRP if caller.session != terminal.session => return Err(ENOTTY),
        TIOCGPGRP => caller.memory.put(argument.cast(), terminal.foreground)?,
        TIOCSPGRP => {
            let job: (Pid, Pid) = (caller.memory.get(argument.cast())?, terminal.session);
            require(kernel.processes().any(|member| (member.group, member.session) == job), EPERM)?;
            terminal.foreground = job.0;
        }
        _ => return Err(ENOTTY),
    }
    Ok(())
}
