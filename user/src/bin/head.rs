//! Prints the start of files.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "head [-n LINES | -c BYTES] [FILE...]\nPrint the first ten lines, or as many lines or bytes as asked."
);

fn main() -> Result {
    let options = Options::parse("# n|lines= c|bytes=")?;
    let (lines, bytes) = (options.size("n")?.unwrap_or(10), options.size("c")?);
    input::each_with_heading(&options.operands, &mut |input| {
        if let Some(bytes) = bytes {
            input.limit(bytes);
            while let Some(piece) = input.piece()? {
                output::write(piece);
            }
            return Ok(());
        }
        for _ in 0..lines {
            let Some(line) = input.line()? else { break };
            output::write(&line);
        }
        Ok(())
    });
    Ok(())
}
