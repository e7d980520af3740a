//! The terminal's modes and size.

use super::{File, Result, STDIN, STDOUT, abi, blank};
use linux_raw_sys::ioctl;

/// The width assumed when the terminal does not say, as a serial line cannot.
const USUAL_COLUMNS: usize = 80;

/// How the terminal on standard input treats what is typed.
#[derive(Clone, Copy)]
pub struct Mode(abi::termios);

impl Mode {
    /// The mode of a terminal. It fails for any other file.
    pub fn of(file: &File) -> Result<Self> {
        let mut mode = blank!(abi::termios);
        syscall!(__NR_ioctl, file.0, ioctl::TCGETS, &raw mut mode).map(|_| Self(mode))
    }

    /// This mode, but with each key passed on at once, unechoed and with no special meaning.
    pub fn raw(mut self) -> Self {
        self.0.c_lflag &= !(abi::ICANON | abi::ECHO | abi::ISIG);
        self.0.c_cc[abi::VMIN as usize] = 1;
        self.0.c_cc[abi::VTIME as usize] = 0;
        self
    }

    /// Puts the terminal in this mode. What was typed ahead is kept.
    pub fn apply(&self) -> Result {
        syscall!(__NR_ioctl, STDIN.0, ioctl::TCSETS, &raw const self.0).map(drop)
    }
}

/// Whether a person is at the other end of this file.
pub fn is_terminal(file: &File) -> bool {
    Mode::of(file).is_ok()
}

/// How many characters fit on a line.
pub fn columns() -> usize {
    let mut size = blank!(abi::winsize);
    let _ = syscall!(__NR_ioctl, STDOUT.0, ioctl::TIOCGWINSZ, &raw mut size);
    if size.ws_col == 0 { USUAL_COLUMNS } else { size.ws_col.into() }
}

/// The process group that the terminal sends Ctrl-C to.
pub fn foreground() -> Result<u32> {
    let mut group = 0u32;
    syscall!(__NR_ioctl, STDIN.0, ioctl::TIOCGPGRP, &raw mut group).map(|_| group)
}

/// Gives the terminal to a process group.
pub fn set_foreground(group: u32) -> Result {
    syscall!(__NR_ioctl, STDIN.0, ioctl::TIOCSPGRP, &raw const group).map(drop)
}
