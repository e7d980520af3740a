//! Copies standard input to standard output and to files.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "tee [-a] [FILE...]\nCopy standard input to standard output and to files.\n  -a  at their ends"
);

fn main() -> Result {
    let options = Options::parse("a")?;
    let flags = if options.has("a") { abi::O_APPEND } else { abi::O_TRUNC };
    let mut files: Vec<_> = options
        .operands
        .iter()
        .filter_map(|path| Some((path, report(File::create(path, flags).about(path))?)))
        .collect();
    let mut input = input::Input::open(b"-")?;
    while let Some(piece) = input.piece()? {
        files.retain(|(path, file)| report(file.write_all(piece).about(path)).is_some());
        output::write(piece);
    }
    Ok(())
}
