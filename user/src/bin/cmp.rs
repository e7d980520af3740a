//! Compares two files.

#![no_std]
#![no_main]

use input::Input;
use user::prelude::*;

program!(
    main,
    "cmp [-s] FILE OTHER\nSay where two files first differ. The status is 0 if they are alike, 1 if not, and 2 on an error.\n  -s  say nothing"
);

fn main() -> Result {
    let options = Options::parse("s")?;
    let [first, second] = options.exactly()?;
    let difference = compare(first, second).map_err(|error| error.with_status(2))?;
    if let Some(difference) = difference.as_ref().filter(|_| !options.has("s")) {
        println!("{difference}");
    }
    exit(difference.is_some().into())
}

fn compare(first: &[u8], second: &[u8]) -> Result<Option<String>> {
    let (mut one, mut other) = (Input::open(first)?, Input::open(second)?);
    let (mut offset, mut line) = (0u64, 1u64);
    loop {
        match (one.byte()?, other.byte()?) {
            (None, None) => return Ok(None),
            (Some(byte), Some(fellow)) if byte == fellow => {
                (offset, line) = (offset + 1, line + u64::from(byte == b'\n'))
            }
            (Some(_), Some(_)) => {
                return Ok(Some(format!(
                    "{} {} differ: byte {}, line {line}",
                    Escaped(first),
                    Escaped(second),
                    offset + 1
                )));
            }
            (byte, _) => {
                return Ok(Some(format!(
                    "{} ends after byte {offset}",
                    Escaped(if byte.is_none() { first } else { second })
                )));
            }
        }
    }
}
