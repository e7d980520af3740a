//! Sets a file's length.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "truncate -s [+-]SIZE FILE...\nCut files, or extend them with a hole, to SIZE or by it."
);

fn main() -> Result {
    let options = Options::parse("s|size=")?;
    let (resize, size): (fn(u64, u64) -> u64, _) =
        match options.value("s").ok_or_else(Error::usage)? {
            [b'+', size @ ..] => (u64::saturating_add, size),
            [b'-', size @ ..] => (u64::saturating_sub, size),
            size => (|_, size| size, size),
        };
    let size = text::size(size)?;
    for path in options.at_least(1)? {
        report(
            File::create(path, 0)
                .and_then(|file| file.truncate(resize(file.stat()?.st_size as u64, size)))
                .about(path),
        );
    }
    Ok(())
}
