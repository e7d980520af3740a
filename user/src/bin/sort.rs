//! Sorts lines.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "sort [-nru] [-t CHARACTER] [-k FIELD[,LAST]] [FILE...]
Sort lines by their bytes.
  -n  by the whole number that they start with    -r  in reverse    -u  without repeats
  -k  by these fields, counted from 1             -t  which this character separates"
);

fn main() -> Result {
    let options = Options::parse("n r u k= t=")?;
    let fields = options.value("k").unwrap_or(b"1");
    let (first, last) = match text::split_once(fields, b',') {
        Some((first, last)) => (text::number::<usize>(first)?, text::number(last)?),
        None => (text::number(fields)?, usize::MAX),
    };
    let key = |line: &[u8]| {
        let fields = match options.value("t") {
            _ if !options.has("k") => vec![line],
            Some([separator, ..]) => text::split(line, *separator),
            _ => text::words(line),
        };
        let key = fields[..last.min(fields.len())]
            .get(first.saturating_sub(1)..)
            .unwrap_or_default()
            .join(&0);
        if options.has("n") { (leading_number(&key), Vec::new()) } else { (0, key) }
    };
    let mut lines = Vec::new();
    input::each(&options.operands, &mut |input| {
        while let Some(line) = input.bare_line()? {
            lines.push((key(&line), line));
        }
        Ok(())
    });
    lines.sort_unstable();
    if options.has("u") {
        lines.dedup_by(|one, other| one.0 == other.0);
    }
    if options.has("r") {
        lines.reverse();
    }
    lines.iter().for_each(|(_, line)| output::line(line));
    Ok(())
}

fn leading_number(key: &[u8]) -> i64 {
    let key = key.trim_ascii_start();
    let (sign, mut digits) = key.strip_prefix(b"-").map_or((1, key), |digits| (-1, digits));
    sign * text::take_digits(&mut digits, 10, i64::MAX.ilog10() as usize).unwrap_or(0) as i64
}
