//! All that the commands say: messages, losses, progress and JSON.
//!
//! Text from an image may hold control codes. Messages and JSON are made safe
//! here; a command that prints a name itself uses [`Escaped`].

use anyhow::{Result, ensure};
use fsmod::Escaped;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use std::fmt::{Display, Write as _};
use std::io::{self, BufWriter, IsTerminal, StdoutLock, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

/// Work that ends sooner than this shows no progress.
const PATIENCE: Duration = Duration::from_millis(200);
const TICK: Duration = Duration::from_millis(100);
const OUTPUT_BUFFER_BYTES: usize = 64 << 10;

pub type Output = BufWriter<StdoutLock<'static>>;

/// Gives `write` a buffered standard output, and flushes it.
pub fn print(write: impl FnOnce(&mut Output) -> Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(OUTPUT_BUFFER_BYTES, io::stdout().lock());
    write(&mut out)?;
    Ok(out.flush()?)
}

/// Says something on standard error.
pub fn warn(message: impl Display) {
    let line = format!("oldfs: {}\n", Escaped(message.to_string().as_bytes()));
    // There is nowhere left to report a failure of this.
    let _ = io::stderr().write_all(line.as_bytes());
}

pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::BrokenPipe)
}

/// A name as a JSON string: as it is if it is UTF-8, else with `\xNN` for the odd bytes.
pub fn json_name(name: &[u8]) -> String {
    str::from_utf8(name).map_or_else(|_| Escaped(name).to_string(), String::from)
}

/// JSON on one line. The standard lets DEL and the 8-bit control codes through; this does not.
pub fn json(value: &serde_json::Value) -> String {
    let mut text = String::new();
    for character in value.to_string().chars() {
        if character.is_control() {
            let _ = write!(text, "\\u{:04x}", u32::from(character));
        } else {
            text.push(character);
        }
    }
    text
}

/// A flag that Ctrl-C raises, so that a writer can stop and close its volume.
/// A second Ctrl-C ends the process at once.
pub fn interruption() -> Result<Arc<AtomicBool>> {
    let raised = Arc::new(AtomicBool::new(false));
    signal_hook::flag::register_conditional_default(SIGINT, raised.clone())?;
    // Under nohup no stream is a terminal, and a hang-up must stay ignored.
    let on_terminal = io::stdin().is_terminal() || io::stderr().is_terminal();
    for signal in [SIGINT, SIGTERM].into_iter().chain(on_terminal.then_some(SIGHUP)) {
        signal_hook::flag::register(signal, raised.clone())?;
    }
    Ok(raised)
}

/// A piece of work: its progress, shown on a terminal until it is dropped, and its losses.
pub struct Job {
    bar: ProgressBar,
    losses: u64,
}

impl Job {
    /// Work that shows only its losses, so far.
    pub fn quiet() -> Self {
        Self { bar: ProgressBar::hidden(), losses: 0 }
    }

    /// Work that cannot tell how far it has come.
    pub fn waiting(doing: &'static str) -> Self {
        let job = Self::quiet();
        job.show(doing, "{spinner} {msg} {elapsed}");
        job
    }

    /// Shows from now on how many bytes have been moved, out of about `total` if that is known.
    pub fn show_copying(&self, doing: &'static str, total: Option<u64>) {
        self.bar.set_length(total.unwrap_or(0));
        let template = match total {
            Some(_) => "{msg} [{wide_bar}] {bytes} of {total_bytes}, {eta} left",
            None => "{spinner} {msg} {bytes}, {bytes_per_sec}",
        };
        self.show(doing, template);
    }

    fn show(&self, doing: &'static str, template: &str) {
        let style = ProgressStyle::with_template(template);
        let (true, Ok(style)) = (io::stderr().is_terminal(), style) else {
            return;
        };
        self.bar.set_style(style.progress_chars("=> "));
        self.bar.set_message(doing);
        let bar = self.bar.downgrade();
        std::thread::spawn(move || {
            std::thread::sleep(PATIENCE);
            if let Some(bar) = bar.upgrade() {
                bar.set_draw_target(ProgressDrawTarget::stderr());
                bar.enable_steady_tick(TICK);
            }
        });
    }

    pub fn advance(&self, bytes: u64) {
        self.bar.inc(bytes);
    }

    pub fn note(&self, path: &[u8], remark: impl Display) {
        (self.bar).suspend(|| warn(format_args!("{}: {remark:#}", Escaped(path))));
    }

    /// Reports something that could not be read or kept. The work goes on, but will fail.
    pub fn lose(&mut self, path: &[u8], cause: impl Display) {
        self.losses += 1;
        self.note(path, cause);
    }

    /// Reports an error as a loss.
    pub fn or_lose<T>(&mut self, path: &[u8], outcome: Result<T, impl Display>) -> Option<T> {
        outcome.map_err(|cause| self.lose(path, cause)).ok()
    }

    pub fn has_losses(&self) -> bool {
        self.losses > 0
    }

    pub fn finish(self) -> Result<()> {
        let losses = self.losses;
        ensure!(losses != 1, "finished, with the 1 loss listed above");
        ensure!(losses == 0, "finished, with the {losses} losses listed above");
        Ok(())
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
