//! What to do next, after the failures that a new user is likely to meet.

use crate::sys::{Errno, fs};
use crate::{path, text};

/// What `--fs ffs44` allows.
const LONGEST_NAME: usize = 255;

/// Names a better format, if the root's own has refused a long name or a symbolic link
/// at `path`. `cause` is the failure in words.
pub fn on_format(errno: Errno, cause: &str, path: &[u8]) -> &'static str {
    let says = |words: &[u8]| cause.as_bytes().windows(words.len()).any(|part| part == words);
    let is_format_limit = match errno {
        Errno::ENAMETOOLONG => {
            says(b"(name too long")
                && text::split(path, b'/').iter().all(|name| name.len() <= LONGEST_NAME)
        }
        Errno::EPERM => says(b"symbolic link"),
        _ => false,
    };
    match is_format_limit && is_on_root(path) {
        true => "; a root started with --fs ffs44 has long names and symbolic links",
        false => "",
    }
}

/// Goes by the nearest directory above `path` that exists.
fn is_on_root(mut path: &[u8]) -> bool {
    let device = |path: &[u8]| fs::stat(path).ok().map(|stat| stat.st_dev);
    while path::parent(path) != path {
        path = path::parent(path);
        if let found @ Some(_) = device(path) {
            return found == device(b"/");
        }
    }
    false
}

/// Says so if a file that begins with `head` is a program for the PDP-11.
pub fn on_foreign_program(head: &[u8]) -> Option<&'static str> {
    /// The first word of each kind of a.out file.
    const MAGIC: [u16; 6] = [0o405, 0o407, 0o410, 0o411, 0o430, 0o431];
    let &[low, high, text_low, text_high] = head.first_chunk()?;
    // The size of the text comes next. The VAX has the same numbers, but in 32 bits.
    (MAGIC.contains(&u16::from_le_bytes([low, high])) && [text_low, text_high] != [0, 0]).then_some(
        "this is a PDP-11 program, which an x86 cannot run; \
         on the host, `blockzero pdp11 run IMAGE` boots its disk",
    )
}
