//! A judge for 2.9BSD: the sample disk boots in SIMH, and its own fsck checks another disk.

use std::io::{Read, Write};
use std::os::{fd::OwnedFd, unix::net::UnixStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};

const RL02_BYTES: u64 = 10 << 20;
/// The kernel uses an instruction that the other small machines lack, and swaps on drive 1.
const SCRIPT: &str = "set xq disabled\nset dz disabled\nset tti 7b\nset tto 7b\n\
    set cpu 11/23\nset cpu 256K\nset rl0 rl02\nset rl1 rl02\nset rl2 rl02\n\
    attach rl0 system\nattach rl1 swap\nattach rl2 judged\nboot rl0\nquit\n";
/// A machine that has not finished after this many seconds has hung.
const TIME_LIMIT: &str = "600";

struct Machine {
    simh: Child,
    keyboard: UnixStream,
}

impl Machine {
    /// Waits for `text`, and returns all that was printed up to its end.
    fn expect(&mut self, text: &str) -> String {
        let (printer, mut seen) = (self.simh.stdout.as_mut().unwrap(), String::new());
        while !seen.ends_with(text) {
            let mut byte = [0];
            printer.read_exact(&mut byte).unwrap_or_else(|_| panic!("no {text:?} in {seen:?}"));
            seen.extend(Some(char::from(byte[0])).filter(|key| !"\r\0\x7f".contains(*key)));
        }
        seen
    }

    /// The machine holds one key at a time, so each waits for its echo.
    fn type_line(&mut self, line: &str) {
        for key in line.split_inclusive(|_| true) {
            self.keyboard.write_all(key.as_bytes()).unwrap();
            self.expect(key);
        }
        self.keyboard.write_all(b"\r").unwrap();
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        // `timeout` passes this signal on to SIMH.
        let _ = Command::new("kill").arg(self.simh.id().to_string()).status();
        let _ = self.simh.wait();
    }
}

/// What 2.9BSD prints for each command, with a copy of the image as /dev/rl2.
pub fn ask_bsd29(image: &Path, commands: &[&str]) -> Vec<String> {
    let folder = crate::tempdir().unwrap();
    let file = |name| folder.path().join(name);
    std::fs::write(file("script"), SCRIPT).unwrap();
    std::fs::write(file("system"), crate::case("bsd29-rl02.dsk")).unwrap();
    for (name, mut bytes) in [("swap", Vec::new()), ("judged", std::fs::read(image).unwrap())] {
        bytes.resize(RL02_BYTES as usize, 0);
        std::fs::write(file(name), bytes).unwrap();
    }
    let (keyboard, far_end) = UnixStream::pair().unwrap();
    far_end.set_nonblocking(true).unwrap();
    let mut simh = Command::new("timeout");
    simh.args(["-k", "1", TIME_LIMIT, "pdp11", "-q", "script"]).current_dir(folder.path());
    let simh =
        simh.stdin(OwnedFd::from(far_end)).stdout(Stdio::piped()).spawn().expect("starting SIMH");
    let mut machine = Machine { simh, keyboard };
    machine.expect("Boot\n: ");
    machine.type_line("rl(0,0)unix");
    machine.expect("\n# ");
    let mut ask = |command| {
        machine.type_line(command);
        machine.expect("\n# ").trim_end_matches("# ").trim().to_owned()
    };
    commands.iter().map(|&command| ask(command)).collect()
}

/// What 2.9BSD's fsck says of an image beyond its headings and its totals.
pub fn bsd29_complaints(image: &Path) -> Vec<String> {
    let said = ask_bsd29(image, &["fsck -n /dev/rrl2"]).remove(0);
    assert!(said.contains("** Phase 5") && said.ends_with(" free"), "fsck gave up:\n{said}");
    let is_usual = |line: &&str| {
        ["/dev/rrl2", "File System:", "** "].iter().any(|start| line.starts_with(start))
            || line.is_empty()
            || (line.contains(" files ") && line.ends_with(" free"))
    };
    said.lines().filter(|line| !is_usual(line)).map(String::from).collect()
}
