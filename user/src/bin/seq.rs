//! Counts.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "seq [FIRST [STEP]] LAST\nPrint whole numbers, one a line.");

fn main() -> Result {
    // The usual parser would take `-1` for an option.
    let numbers: Result<Vec<i64>> =
        user::start::arguments().iter().map(|word| text::number(word)).collect();
    let (first, step, last) = match numbers.or_else(|error| Options::parse("").and(Err(error)))?[..]
    {
        [last] => (1, 1, last),
        [first, last] => (first, 1, last),
        [first, step, last] if step != 0 => (first, step, last),
        _ => return Err(Error::usage()),
    };
    let numbers = core::iter::successors(Some(first), |number| number.checked_add(step));
    numbers
        .take_while(|&number| if step > 0 { number <= last } else { number >= last })
        .for_each(|number| println!("{number}"));
    Ok(())
}
