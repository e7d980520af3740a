//! Runs a command with the words of standard input as its arguments.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "xargs [-0r] [-n COUNT] [COMMAND...]
Run a command with the words of standard input. Quotes in them are not special.
  -0  words end in a zero byte, as find -print0 writes them
  -n  at most COUNT words a run
  -r  not at all if there are no words"
);

const USUAL_COUNT: u64 = 200;
/// The exit status if any run failed.
const SOME_FAILED: u8 = 123;

fn main() -> Result {
    let options = Options::parse("+ 0 r n=")?;
    let command: &[&[u8]] =
        if options.operands.is_empty() { &[b"echo"] } else { &options.operands };
    let count = options.size("n")?.unwrap_or(USUAL_COUNT).max(1) as usize;
    let input = user::sys::STDIN.read_to_end()?;
    let mut words = if options.has("0") { text::split(&input, 0) } else { text::words(&input) };
    words.pop_if(|last| last.is_empty());
    let mut status = 0;
    for batch in
        words.chunks(count).chain((words.is_empty() && !options.has("r")).then_some(&[][..]))
    {
        match process::run(&[command, batch].concat())?.ending.status() {
            0 => {}
            fatal @ process::CANNOT_RUN.. => exit(fatal),
            _ => status = SOME_FAILED,
        }
    }
    exit(status)
}
