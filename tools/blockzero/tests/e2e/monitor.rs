//! QEMU's monitor: the test's hands and eyes on the machine itself.

use crate::harness::Guest;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};
use std::{fs, path::PathBuf, thread};

const TIME_LIMIT: Duration = Duration::from_secs(120);
const PAUSE: Duration = Duration::from_millis(50);
const PROMPT: &[u8] = b"(qemu) ";
const KEYBOARD_STATUS: u16 = 0x64;

pub struct Monitor {
    socket: BufReader<UnixStream>,
    dump: PathBuf,
}

/// Tries until `attempt` gives something.
#[track_caller]
pub fn patiently<T>(mut attempt: impl FnMut() -> Result<T, String>) -> T {
    let deadline = Instant::now() + TIME_LIMIT;
    loop {
        match attempt() {
            Ok(value) => return value,
            Err(state) => assert!(Instant::now() < deadline, "out of time:\n{state}"),
        }
        thread::sleep(PAUSE);
    }
}

/// Takes the lowest bit of an answer such as `portb[0x0064] = 0x1d`.
fn has_key_waiting(answer: &str) -> bool {
    let (_, value) = answer.rsplit_once("= 0x").unwrap_or_else(|| panic!("{answer}"));
    u8::from_str_radix(&value[..2], 16).unwrap() & 1 != 0
}

impl Monitor {
    /// What QEMU must be given, in the guest's folder.
    pub const OPTION: [&str; 2] = ["-monitor", "unix:monitor,server=on,wait=off"];

    pub fn connect(guest: &Guest) -> Self {
        let socket = patiently(|| {
            UnixStream::connect(guest.path("monitor")).map_err(|error| error.to_string())
        });
        socket.set_read_timeout(Some(TIME_LIMIT)).unwrap();
        let mut monitor = Self { socket: BufReader::new(socket), dump: guest.path("dump") };
        monitor.answer();
        monitor
    }

    fn answer(&mut self) -> String {
        let mut answer = Vec::new();
        while !answer.ends_with(PROMPT)
            && matches!(self.socket.read_until(b' ', &mut answer), Ok(1..))
        {}
        String::from_utf8_lossy(&answer).into_owned()
    }

    pub fn command(&mut self, line: &str) -> String {
        writeln!(self.socket.get_mut(), "{line}").unwrap();
        self.answer()
    }

    /// Sends a non-maskable interrupt while the kernel is idle, not while a program runs.
    pub fn interrupt_the_kernel(&mut self) {
        patiently(|| {
            self.command("stop");
            let registers = self.command("info registers");
            let idle = registers.contains("HLT=1").then(|| self.command("nmi"));
            self.command("cont");
            idle.ok_or(registers)
        });
    }

    /// Presses keys on the PS/2 keyboard, named as in "e c h o spc shift-a ret".
    pub fn press(&mut self, keys: &str) {
        for key in keys.split(' ') {
            // The keyboard holds only a few keys, so let the guest take the last one first.
            patiently(|| match self.command(&format!("i /b {KEYBOARD_STATUS}")) {
                answer if has_key_waiting(&answer) => Err(answer),
                _ => Ok(()),
            });
            self.command(&format!("sendkey {key} 10"));
            thread::sleep(PAUSE);
        }
    }

    /// The VGA's text, without trailing blanks.
    pub fn screen(&mut self) -> String {
        self.command("pmemsave 0xb8000 4000 dump");
        let cells = fs::read(&self.dump).unwrap();
        let line = |row: &[u8]| {
            row.iter().step_by(2).map(|&byte| char::from(byte.max(b' '))).collect::<String>()
        };
        let lines: Vec<_> = cells.chunks(160).map(|row| line(row).trim_end().to_owned()).collect();
        lines.join("\n").trim_end().into()
    }

    /// Waits until the text on the screen ends so, and returns all of it.
    #[track_caller]
    pub fn expect_screen(&mut self, end: &str) -> String {
        patiently(|| match self.screen() {
            screen if screen.ends_with(end) => Ok(screen),
            screen => Err(screen),
        })
    }

    /// Waits until just these pixels are lit, given row by row as (x, y).
    #[track_caller]
    pub fn expect_picture(&mut self, expected: &[(usize, usize)]) {
        patiently(|| match self.lit_pixels() {
            lit if lit == expected => Ok(()),
            lit => Err(format!("{} pixels are lit", lit.len())),
        });
    }

    fn lit_pixels(&mut self) -> Vec<(usize, usize)> {
        self.command("screendump dump");
        let file = fs::read(&self.dump).unwrap();
        let [_magic, size, _depth, pixels] =
            file.splitn(4, |&byte| byte == b'\n').collect::<Vec<_>>()[..]
        else {
            panic!("not a PPM file");
        };
        let width: usize =
            String::from_utf8_lossy(size).split(' ').next().unwrap().parse().unwrap();
        let lit = pixels.chunks(3).enumerate().filter(|(_, colour)| colour != &[0; 3]);
        lit.map(|(index, _)| (index % width, index / width)).collect()
    }
}
