//! Joins our standard input and output to the console of a running SIMH.
//!
//! A terminal's keys go straight through. A script waits for a prompt before each
//! line, and for the echo of each key: the PDP-11 holds a single character, and
//! loses what arrives while it is busy. The machine stops at Ctrl-E, or when a
//! script ends.

use crate::run::janitor::Janitor;
use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, Signal, kill_process};
use rustix::termios::{self, InputModes, LocalModes, OptionalActions, SpecialCodeIndex, Termios};
use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::os::{fd::OwnedFd, unix::net::UnixStream};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::{thread, time::Duration};

const CONTROL_E: u8 = 5;

/// Output that stops for this long in the middle of a line is a prompt. A busy
/// host makes shorter pauses anywhere.
const PROMPT_PAUSE: Duration = Duration::from_secs(1);
/// A line that is a well-known prompt and no more needs only a short pause.
const KNOWN_PROMPTS: [&[u8]; 7] = [b"boot> ", b"# ", b"$ ", b"% ", b": ", b"@", b"login: "];
const KNOWN_PROMPT_PAUSE: Duration = Duration::from_millis(40);
/// More than the longest of them.
const LINE_KEPT: usize = 16;
/// After this much silence a script goes on without one. V7's own block 0 has none.
const NO_PROMPT_PAUSE: Duration = Duration::from_secs(5);
/// How long to wait for a key's echo. A password has none.
const ECHO_PAUSE: Duration = Duration::from_millis(500);
/// How long SIMH gets to close its disk.
const QUIT_LIMIT: Duration = Duration::from_secs(20);

enum Event {
    Typed(Vec<u8>),
    InputEnded,
    Printed(Vec<u8>),
    OutputEnded,
}

/// Runs SIMH to its end.
pub fn attend(simh: &mut Command, janitor: &mut Janitor) -> Result<()> {
    // SIMH reads its keyboard between instructions, and must never be kept waiting.
    let (keyboard, far_end) = UnixStream::pair()?;
    far_end.set_nonblocking(true)?;
    simh.stdin(OwnedFd::from(far_end)).stdout(Stdio::piped());
    let mut child = simh.spawn().context("cannot start SIMH's pdp11")?;
    janitor.watch(Some(&child));

    let terminal = RawTerminal::enter();
    let (sender, events) = mpsc::sync_channel(0);
    let printer = child.stdout.take().context("SIMH has no output")?;
    forward(printer, sender.clone(), Event::Printed, Event::OutputEnded);
    forward(io::stdin(), sender, Event::Typed, Event::InputEnded);

    let mut typist = Typist::new(keyboard, terminal.is_some());
    let stopped_by_us = typist.work(&events);
    if stopped_by_us {
        kill_process(Pid::from_child(&child), Signal::INT)?;
        let mut rest = std::iter::from_fn(|| events.recv_timeout(QUIT_LIMIT).ok());
        if !rest.any(|event| matches!(event, Event::OutputEnded)) {
            child.kill()?;
        }
        let _ = writeln!(io::stdout());
    }
    let status = child.wait()?;
    janitor.watch(None);
    ensure!(status.success(), "SIMH failed ({status})");
    Ok(())
}

/// Starts a thread that turns a stream into events.
fn forward(
    mut stream: impl Read + Send + 'static,
    events: SyncSender<Event>,
    piece: fn(Vec<u8>) -> Event,
    end: Event,
) {
    thread::spawn(move || {
        let mut buffer = [0; 4096];
        while let Ok(length @ 1..) = stream.read(&mut buffer)
            && events.send(piece(buffer[..length].to_vec())).is_ok()
        {}
        let _ = events.send(end);
    });
}

/// How far the machine has got with the last line that it was given.
#[derive(Clone, Copy, PartialEq)]
enum Progress {
    /// It is ready for the next key.
    Listening,
    /// It has not yet echoed the last key.
    EchoingKey,
    /// It has not yet echoed the line's end.
    EchoingReturn,
    /// Its output ends with a whole line.
    Working,
    /// Its output ends in the middle of a line.
    MaybePrompting,
}

struct Typist {
    keyboard: UnixStream,
    interactive: bool,
    waiting: VecDeque<u8>,
    input_ended: bool,
    progress: Progress,
    /// How the line that the machine is printing begins.
    line: Vec<u8>,
}

impl Typist {
    fn new(keyboard: UnixStream, interactive: bool) -> Self {
        Self {
            keyboard,
            interactive,
            waiting: VecDeque::new(),
            input_ended: false,
            progress: Progress::Working,
            line: Vec::new(),
        }
    }

    /// Relays both ways. Returns true if the machine is to be stopped, false if it has.
    fn work(&mut self, events: &Receiver<Event>) -> bool {
        loop {
            match events.recv_timeout(self.pause()) {
                Ok(Event::Typed(keys))
                    if keys.first() == Some(&CONTROL_E) && self.waiting.is_empty() =>
                {
                    return true;
                }
                Ok(Event::Typed(keys)) => self.waiting.extend(keys),
                Ok(Event::InputEnded) => self.input_ended = true,
                Ok(Event::Printed(text)) if self.show(&text).is_err() => return true,
                Ok(Event::Printed(_)) => {}
                Ok(Event::OutputEnded) | Err(RecvTimeoutError::Disconnected) => return false,
                Err(RecvTimeoutError::Timeout) if self.waiting.is_empty() && self.input_ended => {
                    return true;
                }
                Err(RecvTimeoutError::Timeout) if self.waiting.is_empty() => {}
                Err(RecvTimeoutError::Timeout) => self.progress = Progress::Listening,
            }
            if !self.type_waiting_keys() {
                return true;
            }
        }
    }

    /// How much silence shows that the machine wants input.
    fn pause(&self) -> Duration {
        let is_known = KNOWN_PROMPTS.contains(&&self.line[..]);
        match self.progress {
            Progress::MaybePrompting if is_known && !self.waiting.is_empty() => KNOWN_PROMPT_PAUSE,
            Progress::MaybePrompting => PROMPT_PAUSE,
            Progress::EchoingKey => ECHO_PAUSE,
            _ => NO_PROMPT_PAUSE,
        }
    }

    fn show(&mut self, text: &[u8]) -> io::Result<()> {
        for byte in text {
            match byte {
                b'\n' => self.line.clear(),
                b' '..=b'~' if self.line.len() < LINE_KEPT => self.line.push(*byte),
                _ => {}
            }
            self.progress = match (self.progress, byte) {
                (Progress::Listening | Progress::EchoingKey, _) => Progress::Listening,
                (_, b'\n') => Progress::Working,
                (Progress::EchoingReturn, _) => Progress::EchoingReturn,
                (_, b' '..=b'~') => Progress::MaybePrompting,
                (progress, _) => progress,
            };
        }
        let mut output = io::stdout();
        output.write_all(text).and_then(|()| output.flush())
    }

    /// Types as much as the machine is ready for. Returns false at a Ctrl-E.
    fn type_waiting_keys(&mut self) -> bool {
        while (self.interactive || self.progress == Progress::Listening)
            && let Some(mut key) = self.waiting.pop_front()
        {
            if key == CONTROL_E {
                return false;
            }
            self.progress = Progress::EchoingKey;
            if !self.interactive && matches!(key, b'\r' | b'\n') {
                if key == b'\r' && self.waiting.front() == Some(&b'\n') {
                    self.waiting.pop_front();
                }
                key = b'\r';
                self.progress = Progress::EchoingReturn;
            }
            // If SIMH has gone, the end of its output will say so.
            let _ = self.keyboard.write_all(&[key]);
        }
        true
    }
}

/// While this lives, the terminal hands us every key at once, and echoes none.
struct RawTerminal(Termios);

impl RawTerminal {
    /// `None` if the standard input is no terminal.
    fn enter() -> Option<Self> {
        let before = termios::tcgetattr(io::stdin()).ok()?;
        let mut raw = before.clone();
        raw.local_modes -=
            LocalModes::ICANON | LocalModes::ECHO | LocalModes::ISIG | LocalModes::IEXTEN;
        raw.input_modes -= InputModes::ICRNL | InputModes::IXON;
        raw.special_codes[SpecialCodeIndex::VMIN] = 1;
        termios::tcsetattr(io::stdin(), OptionalActions::Now, &raw).ok()?;
        Some(Self(before))
    }
}

impl Drop for RawTerminal {
    fn drop(&mut self) {
        let _ = termios::tcsetattr(io::stdin(), OptionalActions::Now, &self.0);
    }
}
