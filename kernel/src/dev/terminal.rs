//! The one terminal: the console, behind the line discipline of `kernel::line`.

use crate::drivers::console;
use crate::error::{EIO, Error::Blocked, Result, require};
use crate::global::Global;
use crate::process::{Event, INIT, Kernel, Pid, wakeup};
use core::time::Duration;
use kernel::line::{CAPACITY, Discipline};
use linux_raw_sys::general::{ICANON, SIGTTIN, VMIN, VTIME};

pub struct Terminal {
    pub discipline: Discipline,
    /// The session that it belongs to.
    pub session: Pid,
    /// The job that may read it, and that gets its signals.
    pub foreground: Pid,
}

pub static TERMINAL: Global<Terminal> = Global::new(Terminal {
    discipline: Discipline::new(console::write),
    session: INIT,
    foreground: INIT,
});

/// Takes in what has been typed, up to a key that means a signal: then says
/// which job is to get which. While nobody reads, further input waits in the device.
pub fn receive() -> Option<(Pid, u32)> {
    let mut terminal = TERMINAL.lock();
    while terminal.discipline.waiting() < CAPACITY {
        let byte = console::read()?;
        wakeup(Event::TERMINAL);
        if let Some(signal) = terminal.discipline.receive(byte) {
            return Some((terminal.foreground, signal));
        }
    }
    None
}

pub fn waiting() -> usize {
    TERMINAL.lock().discipline.waiting()
}

pub fn read(buffer: &mut [u8]) -> Result<usize> {
    require(waiting() > 0, Blocked(Event::TERMINAL))?;
    Ok(TERMINAL.lock().discipline.read(buffer))
}

pub fn write(text: &[u8]) {
    TERMINAL.lock().discipline.write(text);
}

/// How long a read waits before it returns nothing, if it ever does.
pub fn patience() -> Option<Duration> {
    let discipline = &TERMINAL.lock().discipline;
    let keys = discipline.settings().c_cc;
    let tenths = u64::from(keys[VTIME as usize]);
    (!discipline.is(ICANON) && keys[VMIN as usize] == 0)
        .then(|| Duration::from_millis(100 * tenths))
}

/// Stops a background job that tries to read, so that it cannot steal the shell's input.
pub fn check_reader(kernel: &mut Kernel) -> Result {
    let Terminal { session, foreground, .. } = *TERMINAL.lock();
    let (reader, group) = (&kernel.current, kernel.current.group);
    if reader.session != session || group == foreground {
        return Ok(());
    }
    require(!reader.signals.is_deaf_to(SIGTTIN) && !kernel.is_orphaned(group), EIO)?;
    kernel.signal_group(group, SIGTTIN);
    Err(Blocked(Event::TERMINAL))
}
