use crate::line::*;
use linux_raw_sys::general::{SIGINT, termios};

/// What each `read` returns after these keys.
fn reads(discipline: &mut Discipline, keys: &str) -> Vec<String> {
    keys.bytes().for_each(|key| _ = discipline.receive(key));
    let (mut reads, mut buffer) = (Vec::new(), [0; 64]);
    while discipline.waiting() > 0 {
        let count = discipline.read(&mut buffer);
        reads.push(String::from_utf8_lossy(&buffer[..count]).into());
    }
    reads
}

#[test]
fn lines_are_edited_and_read_one_by_one() {
    let mut terminal = Discipline::new(|_| {});
    let keys = "caé\x7ft\rjunk\x15one two \x17six\rend\x04\x04unfinished";
    assert_eq!(reads(&mut terminal, keys), ["cat\n", "one six\n", "end", ""]);
    assert_eq!(terminal.receive(0x03), Some(SIGINT));
    assert_eq!(reads(&mut terminal, "\r"), ["\n"]);
}

#[test]
fn raw_mode_passes_every_byte_and_loses_no_typing() {
    let mut terminal = Discipline::new(|_| {});
    terminal.receive(b'a');
    terminal.configure(termios { c_iflag: 0, c_lflag: 0, ..terminal.settings() });
    assert_eq!(reads(&mut terminal, "\x03\x7f\r\x04"), ["a\x03\x7f\r\x04"]);
}
