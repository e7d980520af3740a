//! Prints or checks SHA-256 sums.

#![no_std]
#![no_main]

use input::Input;
use user::prelude::*;

program!(
    main,
    "sha256sum [-c] [FILE...]\nPrint each file's SHA-256 sum.\n  -c  check the sums that the files list"
);

fn main() -> Result {
    let options = Options::parse("c|check b")?;
    input::each(&options.operands, &mut |input| {
        if options.has("c") {
            return check(input);
        }
        print!("{}  ", sum(input)?);
        output::line(input.name);
        Ok(())
    });
    Ok(())
}

fn sum(input: &mut Input<'_>) -> Result<String> {
    let mut hash = hmac_sha256::Hash::new();
    while let Some(piece) = input.piece()? {
        hash.update(piece);
    }
    Ok(hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}

fn check(list: &mut Input<'_>) -> Result {
    let (mut checked, mut failed) = (0, 0);
    while let Some(line) = list.bare_line()? {
        let Some((expected, [b' ' | b'*', name @ ..])) =
            text::split_once(line.strip_suffix(b"\r").unwrap_or(&line), b' ')
        else {
            fail!(
                "{}: line {} is not a sum, two spaces and a name",
                Escaped(list.name),
                checked + 1
            );
        };
        let actual = report(Input::open(name).and_then(|mut input| sum(&mut input)));
        let matches = actual.is_some_and(|actual| actual.as_bytes().eq_ignore_ascii_case(expected));
        println!("{}: {}", Escaped(name), if matches { "OK" } else { "FAILED" });
        (checked, failed) = (checked + 1, failed + usize::from(!matches));
    }
    match (checked, failed) {
        (0, _) => fail!("{}: it lists no sums", Escaped(list.name)),
        (_, 0) => Ok(()),
        _ => fail!("{failed} of {checked} sums did not match"),
    }
}
