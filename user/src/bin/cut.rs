//! Prints chosen bytes or fields of each line.

#![no_std]
#![no_main]

use core::ops::RangeInclusive;
use user::prelude::*;

program!(
    main,
    "cut -c LIST | -f LIST [-d CHARACTER] [FILE...]\nPrint some bytes (-c) or fields (-f) of each line. A LIST is like 1,3-5,9-.\n  -d  what separates the fields, instead of a tab"
);

fn main() -> Result {
    let options = Options::parse("c|b= f= d=")?;
    let list = options.value("c").or(options.value("f")).ok_or_else(Error::usage)?;
    let ranges = text::split(list, b',').into_iter().map(range).collect::<Result<Vec<_>>>()?;
    let &[separator] = options.value("d").unwrap_or(b"\t") else {
        return Err(Error::usage());
    };
    input::each(&options.operands, &mut |input| {
        while let Some(line) = input.bare_line()? {
            output::line(&match () {
                () if options.has("c") => choose(line, &ranges),
                () if line.contains(&separator) => {
                    choose(text::split(&line, separator), &ranges).join(&separator)
                }
                () => line,
            });
        }
        Ok(())
    });
    Ok(())
}

fn range(text: &[u8]) -> Result<RangeInclusive<usize>> {
    let (first, last) = text::split_once(text, b'-').unwrap_or((text, text));
    let number = |text: &[u8], otherwise| {
        if text.is_empty() { Ok(otherwise) } else { text::number(text) }
    };
    Ok(number(first, 1)?..=number(last, usize::MAX)?)
}

fn choose<T>(items: Vec<T>, ranges: &[RangeInclusive<usize>]) -> Vec<T> {
    (1..)
        .zip(items)
        .filter(|(number, _)| ranges.iter().any(|range| range.contains(number)))
        .map(|(_, item)| item)
        .collect()
}
