//! Remembers the guest's last words, for the message about a boot that hangs.

/// The most of the console's last line that a message repeats.
const LONGEST_QUOTE: usize = 200;

/// The last line on the console that was not empty, finished or not.
#[derive(Default)]
pub struct LastLine {
    text: Vec<u8>,
    is_finished: bool,
}

impl LastLine {
    /// Takes the next bytes of the console's output.
    pub fn follow(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            if matches!(byte, b'\r' | b'\n') {
                self.is_finished = true;
            } else if self.is_finished {
                *self = Self { text: vec![byte], is_finished: false };
            } else if self.text.len() < LONGEST_QUOTE {
                self.text.push(byte);
            }
        }
    }

    /// Whether the output has stopped in the middle of a line.
    pub fn is_open(&self) -> bool {
        !self.is_finished && !self.text.is_empty()
    }

    pub fn describe(&self) -> String {
        match self.text.trim_ascii() {
            [] => "the guest said nothing".into(),
            text => format!("the guest last said: {}", fsmod::Escaped(text)),
        }
    }
}
