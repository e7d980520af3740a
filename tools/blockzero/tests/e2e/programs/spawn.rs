//! Rust's own threads, and its way to run a command.

use std::{process::Command, sync::mpsc, thread};

fn main() {
    let (sender, receiver) = mpsc::channel();
    thread::scope(|scope| {
        for number in 1..=4 {
            let sender = sender.clone();
            scope.spawn(move || {
                let script = format!("echo out {number}; echo error >&2; exit {number}");
                let output = Command::new("sh").args(["-c", &script]).output().unwrap();
                sender.send(format!("{output:?}")).unwrap();
            });
        }
    });
    let mut lines: Vec<_> = receiver.try_iter().collect();
    lines.sort();
    println!("{}", lines.join("\n"));
    println!("{:?}", Command::new("/no/such/program").output().map_err(|error| error.kind()));
    println!("{}", thread::spawn(|| panic!("on purpose")).join().is_err());
}
