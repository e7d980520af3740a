//! Counts lines, words and bytes.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "wc [-lwc] [FILE...]\nCount lines (-l), words (-w) and bytes (-c).");

/// The width of a column when a pipe leaves the size unknown.
const WIDTH_FOR_PIPES: usize = 7;

fn main() -> Result {
    let options = Options::parse("l|lines w|words c|bytes")?;
    let asked = ["l", "w", "c"].map(|name| options.has(name));
    let shown: Vec<usize> =
        (0..asked.len()).filter(|&column| asked[column] || asked == [false; 3]).collect();
    let (mut rows, mut total, mut any_pipe) = (Vec::new(), [0; 3], false);
    input::each(&options.operands, &mut |input| {
        any_pipe |= input.file().stat().is_ok_and(|stat| stat.kind() != Kind::File);
        let counts = count(input)?;
        total = core::array::from_fn(|column| total[column] + counts[column]);
        rows.push((counts, input.name.to_vec()));
        Ok(())
    });
    if options.operands.len() > 1 {
        rows.push((total, b"total".to_vec()));
    }
    let widest = total[2].to_string().len().max(if any_pipe { WIDTH_FOR_PIPES } else { 1 });
    let width = if shown.len() == 1 && rows.len() == 1 { 1 } else { widest };
    for (counts, name) in rows {
        let mut cells: Vec<_> =
            shown.iter().map(|&column| format!("{:width$}", counts[column]).into_bytes()).collect();
        cells.extend((!options.operands.is_empty()).then_some(name));
        output::line(&cells.join(&b' '));
    }
    Ok(())
}

fn count(input: &mut input::Input<'_>) -> Result<[u64; 3]> {
    let (mut lines, mut words, mut bytes, mut in_word) = (0, 0, 0, false);
    while let Some(piece) = input.piece()? {
        bytes += piece.len() as u64;
        for &byte in piece {
            let is_space = matches!(byte, b' ' | b'\t'..=b'\r');
            lines += u64::from(byte == b'\n');
            words += u64::from(!in_word && !is_space);
            in_word = !is_space;
        }
    }
    Ok([lines, words, bytes])
}
