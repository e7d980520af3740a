//! Shows bytes in hexadecimal, beside their characters.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "hexdump [-Cv] [-s OFFSET] [-n LENGTH] [FILE]
Show bytes in hexadecimal and as text. This is the form of -C, with or without it.
  -s  start at this offset
  -n  stop after this many bytes
  -v  show repeated rows, instead of a *"
);

const ROW: usize = 16;

fn main() -> Result {
    let options = Options::parse("C v s|skip= n|length=")?;
    let name = if options.operands.is_empty() { b"-" } else { options.exactly::<1>()?[0] };
    let mut input = input::Input::open(name)?;
    let mut offset = options.size("s")?.unwrap_or(0);
    let end = offset.saturating_add(options.size("n")?.unwrap_or(u64::MAX));
    input.file().skip(offset).about(name)?;
    input.limit(end - offset);
    let (mut previous, mut starred) = (Vec::new(), false);
    loop {
        let row = core::iter::from_fn(|| input.byte().transpose())
            .take(ROW)
            .collect::<Result<Vec<u8>>>()?;
        let repeated = row == previous && !options.has("v");
        if repeated && !starred && !row.is_empty() {
            println!("*");
        } else if !repeated && !row.is_empty() {
            show(offset, &row);
        }
        offset += row.len() as u64;
        if row.len() < ROW {
            break;
        }
        (previous, starred) = (row, repeated);
    }
    if offset > 0 {
        println!("{offset:08x}");
    }
    Ok(())
}

fn show(offset: u64, row: &[u8]) {
    print!("{offset:08x}");
    for column in 0..ROW {
        output::write(if column % (ROW / 2) == 0 { b"  " } else { b" " });
        match row.get(column) {
            Some(byte) => print!("{byte:02x}"),
            None => output::write(b"  "),
        }
    }
    let printable = |&byte: &u8| {
        if (b' '..=b'~').contains(&byte) { char::from(byte) } else { '.' }
    };
    println!("  |{}|", row.iter().map(printable).collect::<String>());
}
