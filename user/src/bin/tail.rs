//! Prints the end of files.

#![no_std]
#![no_main]

extern crate alloc;

use alloc::collections::VecDeque;
use user::prelude::*;

program!(
    main,
    "tail [-n [+]LINES | -c [+]BYTES] [FILE...]\nPrint the last ten lines, or as many as asked. With a +, start at that line or byte."
);

fn main() -> Result {
    let options = Options::parse("# n|lines= c|bytes=")?;
    let asked = options.value("c").or(options.value("n")).unwrap_or(b"10");
    let (count, from_start) = (text::size(asked)? as usize, asked.starts_with(b"+"));
    input::each_with_heading(&options.operands, &mut |input| {
        if !options.has("c") {
            return select(count, from_start, || input.line(), |line| output::write(line));
        }
        if !from_start {
            // Where this fails, as in a pipe or a short file, everything is read instead.
            let _ = input.file().seek((count as i64).wrapping_neg(), abi::SEEK_END);
        }
        select(count, from_start, || input.byte(), |&byte| output::write(&[byte]))
    });
    Ok(())
}

fn select<T>(
    count: usize,
    from_start: bool,
    mut next: impl FnMut() -> Result<Option<T>>,
    print: fn(&T),
) -> Result {
    let (mut last, mut number) = (VecDeque::new(), 0);
    while let Some(item) = next()? {
        number += 1;
        if !from_start {
            last.push_back(item);
            last.drain(..last.len().saturating_sub(count));
        } else if number >= count {
            print(&item);
        }
    }
    last.iter().for_each(print);
    Ok(())
}
