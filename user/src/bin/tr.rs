//! Replaces or deletes bytes.

#![no_std]
#![no_main]

use user::pattern::ByteSet;
use user::prelude::*;

program!(main, "tr [-cds] FROM [TO]
Copy standard input, replacing each byte of FROM by its fellow in TO. Sets are like a-z, \\n or [:digit:].
  -c  the bytes that are not in FROM    -d  delete them    -s  squeeze repeats of the last set");

fn main() -> Result {
    let options = Options::parse("+ c d s")?;
    let (delete, squeeze) = (options.has("d"), options.has("s"));
    let (mut from, to) = match options.operands[..] {
        [from] if delete || squeeze => (expand(from), Vec::new()),
        [from, to] => (expand(from), expand(to)),
        _ => return Err(Error::usage()),
    };
    if options.has("c") {
        from = (0..=u8::MAX).filter(|byte| !from.contains(byte)).collect();
    }
    let mut table: Vec<Option<u8>> = (0..=u8::MAX).map(Some).collect();
    for (index, &byte) in from.iter().enumerate() {
        table[usize::from(byte)] = (!delete).then(|| *to.get(index).or(to.last()).unwrap_or(&byte));
    }
    let squeezed =
        ByteSet::of(&|byte| squeeze && if to.is_empty() { &from } else { &to }.contains(&byte));
    let (mut input, mut last) = (input::Input::open(b"-")?, None);
    while let Some(piece) = input.piece()? {
        let replaced = piece.iter().filter_map(|&byte| table[usize::from(byte)]);
        output::write(
            &replaced
                .filter(|&byte| last.replace(byte) != Some(byte) || !squeezed.contains(byte))
                .collect::<Vec<_>>(),
        );
    }
    Ok(())
}

fn expand(mut set: &[u8]) -> Vec<u8> {
    let take = |set: &mut &[u8]| {
        set.split_off_first().map(|&byte| if byte == b'\\' { text::take_escape(set) } else { byte })
    };
    let mut bytes = Vec::new();
    loop {
        if let Some((class, rest)) = ByteSet::named(set) {
            bytes.extend((0..=u8::MAX).filter(|&byte| class.contains(byte)));
            set = rest;
            continue;
        }
        let Some(first) = take(&mut set) else {
            return bytes;
        };
        let mut last = first;
        if let [b'-', rest @ ..] = set
            && !rest.is_empty()
        {
            set = rest;
            last = take(&mut set).unwrap_or(first);
        }
        bytes.extend(first..=last);
    }
}
