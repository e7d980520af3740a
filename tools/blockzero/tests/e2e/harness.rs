//! Runs the real `blockzero` command, and talks to the machine that it starts.
//!
//! Everything here panics on failure, showing what the machine said, and gives
//! up after [`TIME_LIMIT`].

use std::io::{Read, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{fs, thread};

/// Only a hang takes this long, even on a busy host.
pub const TIME_LIMIT: Duration = Duration::from_secs(240);

/// A machine with a folder, and kept root disks, of its own.
pub struct Guest {
    folder: tempfile::TempDir,
    options: Vec<String>,
}

#[allow(clippy::new_without_default, reason = "making a folder is no default value")]
impl Guest {
    pub fn new() -> Self {
        Self::with(&[])
    }

    /// One that is given these options at every boot.
    pub fn with(options: &[&str]) -> Self {
        Self {
            folder: tempfile::tempdir().unwrap(),
            options: options.iter().map(|&option| option.into()).collect(),
        }
    }

    /// A path in the folder. Commands run there, so a bare name will also do.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Makes a file in the folder, and any folders above it.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn root_disk(&self, format: &str) -> PathBuf {
        self.path(&format!("disks/{format}.img"))
    }

    /// The `blockzero` command, set to work in the folder.
    pub fn command(&self) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_blockzero"));
        command.current_dir(&self.folder).env("BLOCKZERO_DISKS", self.path("disks"));
        command
    }

    /// Runs any subcommand to its end.
    pub fn blockzero(&self, arguments: &[&str]) -> Outcome {
        Session::spawn(self.command().args(arguments)).outcome()
    }

    /// Boots, runs commands in the shell, and powers off.
    pub fn run(&self, commands: &str) -> Outcome {
        self.run_with(&[], commands)
    }

    pub fn run_with(&self, options: &[&str], commands: &str) -> Outcome {
        self.start(&[&["--run", commands], options].concat()).outcome()
    }

    /// Boots, with the console in our hands.
    pub fn start(&self, options: &[&str]) -> Session {
        Session::spawn(self.command().arg("run").args(&self.options).args(options))
    }
}

/// How a command ended.
pub struct Outcome {
    pub status: i32,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Outcome {
    /// The standard output of a command that must have succeeded.
    #[track_caller]
    pub fn text(&self) -> String {
        assert_eq!(self.status, 0, "{self:?}");
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    /// Requires exactly one line of the standard error to hold `words`.
    #[track_caller]
    pub fn assert_says(&self, words: &str) {
        let lines = self.stderr.lines().filter(|line| line.contains(words));
        assert_eq!(lines.count(), 1, "wanted one line with {words:?}; {self:?}");
    }

    /// Requires a failure, and one line about it with `words`.
    #[track_caller]
    pub fn assert_fails(&self, words: &str) {
        assert_ne!(self.status, 0, "{self:?}");
        self.assert_says(words);
    }
}

impl std::fmt::Debug for Outcome {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let stdout = String::from_utf8_lossy(&self.stdout);
        write!(f, "status {}\n-- stdout\n{stdout}-- stderr\n{}", self.status, self.stderr)
    }
}

/// A running command, killed when this is dropped.
pub struct Session {
    child: Child,
    /// Pieces of output, each marked true if it is from the standard error.
    pieces: Receiver<(bool, Vec<u8>)>,
    /// The standard output that `expect` has not yet passed.
    stdout: Vec<u8>,
    stderr: Vec<u8>,
    deadline: Instant,
}

impl Session {
    pub fn spawn(command: &mut Command) -> Self {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let (sender, pieces) = mpsc::channel();
        let streams: [Box<dyn Read + Send>; 2] =
            [Box::new(child.stdout.take().unwrap()), Box::new(child.stderr.take().unwrap())];
        for (mut stream, is_error) in streams.into_iter().zip([false, true]) {
            let sender = sender.clone();
            thread::spawn(move || {
                let mut buffer = [0; 1 << 16];
                while let Ok(length @ 1..) = stream.read(&mut buffer) {
                    let _ = sender.send((is_error, buffer[..length].to_vec()));
                }
            });
        }
        Self {
            child,
            pieces,
            stdout: Vec::new(),
            stderr: Vec::new(),
            deadline: Instant::now() + TIME_LIMIT,
        }
    }

    /// Types on the console.
    pub fn send(&mut self, text: &str) {
        self.child.stdin.as_mut().unwrap().write_all(text.as_bytes()).unwrap();
    }

    /// Waits for `text` on the standard output, and returns what came before it.
    #[track_caller]
    pub fn expect(&mut self, text: &str) -> String {
        self.expect_on(false, text)
    }

    /// The same, for the standard error.
    #[track_caller]
    pub fn expect_message(&mut self, text: &str) -> String {
        self.expect_on(true, text)
    }

    #[track_caller]
    fn expect_on(&mut self, is_error: bool, text: &str) -> String {
        loop {
            let stream = if is_error { &mut self.stderr } else { &mut self.stdout };
            if let Some(start) =
                stream.windows(text.len()).position(|bytes| bytes == text.as_bytes())
            {
                let before = String::from_utf8_lossy(&stream[..start]).into_owned();
                stream.drain(..start + text.len());
                return before;
            }
            assert!(self.receive(), "it ended before {text:?}; {:?}", self.so_far(-1));
        }
    }

    /// Takes the next piece of output. False at the end.
    #[track_caller]
    fn receive(&mut self) -> bool {
        match self.pieces.recv_timeout(self.deadline.saturating_duration_since(Instant::now())) {
            Ok((true, piece)) => self.stderr.extend(piece),
            Ok((false, piece)) => self.stdout.extend(piece),
            Err(RecvTimeoutError::Disconnected) => return false,
            Err(RecvTimeoutError::Timeout) => panic!("out of time; {:?}", self.so_far(-1)),
        }
        true
    }

    fn so_far(&self, status: i32) -> Outcome {
        Outcome {
            status,
            stdout: self.stdout.clone(),
            stderr: String::from_utf8_lossy(&self.stderr).into_owned(),
        }
    }

    /// Waits for the end, and returns the exit status.
    #[track_caller]
    pub fn finish(self) -> i32 {
        self.outcome().status
    }

    /// Waits for the end. A death by signal has the status -1.
    #[track_caller]
    pub fn outcome(mut self) -> Outcome {
        drop(self.child.stdin.take());
        while self.receive() {}
        let status = self.child.wait().unwrap().code().unwrap_or(-1);
        self.so_far(status)
    }

    /// Sends SIGKILL, and waits until every process that shares its output has gone.
    #[track_caller]
    pub fn kill(mut self) -> Outcome {
        self.child.kill().unwrap();
        self.outcome()
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
