//! The header of a tar archive's member, from V7's to POSIX's and GNU's.

use std::ops::Range;

pub const BLOCK_BYTES: usize = 512;
pub type Block = [u8; BLOCK_BYTES];

const CHECKSUM: Range<usize> = 148..156;

/// Whether a block is a header. V7's has no magic number, so only the checksum tells.
pub fn is_valid(block: &Block) -> bool {
    let bytes = (0..BLOCK_BYTES).map(|at| if CHECKSUM.contains(&at) { b' ' } else { block[at] });
    // Some early tars added signed bytes.
    let unsigned = || bytes.clone().map(i64::from).sum::<i64>();
    let signed = || bytes.clone().map(|byte| i64::from(byte.cast_signed())).sum::<i64>();
    number(&block[CHECKSUM]).is_some_and(|sum| sum != 0 && (sum == unsigned() || sum == signed()))
}

/// A field's number: octal text between blanks or, after a first byte of 0x80 or 0xff, binary.
pub fn number(field: &[u8]) -> Option<i64> {
    let append =
        |base| move |value: i64, digit: u8| value.checked_mul(base)?.checked_add(digit.into());
    match field {
        [0x80, binary @ ..] => binary.iter().copied().try_fold(0, append(256)),
        [0xff, binary @ ..] => binary.iter().copied().try_fold(-1, append(256)),
        // An old tar could let the field before spill its NUL into this one.
        [0, text @ ..] | text => {
            let mut words = text.trim_ascii_start().split(|&byte| byte == 0 || byte == b' ');
            let mut digits = words.next()?.iter().map(|byte| byte.wrapping_sub(b'0'));
            digits.try_fold(0, |value, digit| append(8)(value, digit).filter(|_| digit < 8))
        }
    }
}
