//! The one terminal: the console, behind the line discipline of `kernel::line`.

use super::{console::write, *};
use kernel::{line::CAPACITY, line::Discipline};

pub struct Terminal {
    pub discipline: Discipline,
    /// The session that it belongs to. At first that is init's.
    pub session: i32,
    /// The process group that may read it, and that gets its signals.
    pub foreground: i32,
}

pub static TERMINAL: Global<Terminal> =
    Global::new(Terminal { discipline: Discipline::new(write), session: 1, foreground: 1 });

/// Takes in what has been typed, up to a key that means a signal: then says
/// which group is to get which. While nobody reads, further input waits in the device.
pub fn receive() -> Option<(i32, u32)> {
    let mut terminal = TERMINAL.lock();
    while terminal.discipline.waiting() < CAPACITY {
        let byte = console::read()?;
        wake_readers();
        if let Some(signal) = terminal.discipline.receive(byte) {
            return Some((terminal.foreground, signal));
        }
    }
    None
}

pub fn wake_readers() {
    thread::wakeup(Channel::of(&TERMINAL));
    thread::wakeup(Channel::ANY_FILE);
}

pub fn waiting() -> usize {
    TERMINAL.lock().discipline.waiting()
}

/// Sleeps until there is input, and says how much. In raw mode a time limit may make that 0.
pub fn wait_for_input() -> Result<usize> {
    let settings = TERMINAL.lock().discipline.settings();
    let deadline = match (settings.c_lflag & ICANON, settings.c_cc[VMIN as usize]) {
        (0, 0) => uptime() + Duration::from_millis(100) * settings.c_cc[VTIME as usize].into(),
        _ => NEVER,
    };
    while waiting() == 0 {
        match thread::sleep_interruptibly(Channel::of(&TERMINAL), "terminal", deadline) {
            Err(ETIMEDOUT) => break,
            woken => woken?,
        }
    }
    Ok(waiting())
}
