//! Copies files to standard output.

#![no_std]
#![no_main]

use user::prelude::*;
use user::sys::STDOUT;

program!(main, "cat [-n] [FILE...]\nPrint files, one after another.\n  -n  number the lines");

fn main() -> Result {
    let options = Options::parse("n|number u")?;
    let (mut line_number, mut at_line_start) = (0, true);
    input::each(&options.operands, &mut |input| {
        refuse_own_output(input)?;
        if options.has("n") {
            while let Some(line) = input.line()? {
                if core::mem::replace(&mut at_line_start, line.ends_with(b"\n")) {
                    line_number += 1;
                    print!("{line_number:6}\t");
                }
                output::write(&line);
            }
            return Ok(());
        }
        while let Some(piece) = input.piece()? {
            STDOUT.write_all(piece).about(b"write error")?;
        }
        Ok(())
    });
    Ok(())
}

/// `cat a >> a` would go on until the disk was full.
fn refuse_own_output(input: &input::Input<'_>) -> Result {
    if let Ok(output) = STDOUT.stat()
        && output.kind() == Kind::File
        && output.st_size > 0
        && input.file().stat()?.identity() == output.identity()
    {
        fail!("{}: this is also the output file", Escaped(input.name));
    }
    Ok(())
}
