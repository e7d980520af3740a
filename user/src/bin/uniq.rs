//! Drops lines that repeat the one before.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "uniq [-cdu] [FILE]\nPrint one of each run of equal lines.\n  -c  with a count\n  -d  only those that repeat\n  -u  only those that do not"
);

fn main() -> Result {
    let options = Options::parse("c d u")?;
    let mut input = input::Input::open(if options.operands.is_empty() {
        b"-"
    } else {
        options.exactly::<1>()?[0]
    })?;
    let mut next = input.bare_line()?;
    while let Some(line) = next.clone() {
        let mut count = 0;
        while next.as_ref() == Some(&line) {
            (next, count) = (input.bare_line()?, count + 1);
        }
        if !options.has(if count == 1 { "d" } else { "u" }) {
            if options.has("c") {
                print!("{count:7} ");
            }
            output::line(&line);
        }
    }
    Ok(())
}
