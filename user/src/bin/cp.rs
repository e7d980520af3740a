//! Copies files and trees.

#![no_std]
#![no_main]

use user::copy;
use user::prelude::*;

program!(
    main,
    "cp [-afnpr] SOURCE... DESTINATION
Copy files.
  -r  directories too, with all that they hold
  -p  keep owners, modes, times and hard links
  -a  both
  -f  remove a destination that cannot be written
  -n  leave a destination that exists alone"
);

fn main() -> Result {
    let options = Options::parse("a|archive f|force n p r|R|recursive")?;
    let preserve = options.has("a") || options.has("p");
    for (source, destination) in path::destinations(&options.operands)? {
        if options.has("n") && fs::lstat(&destination).is_ok() {
            continue;
        }
        if options.has("f") && fs::access(&destination, abi::W_OK) == Err(Errno::EACCES) {
            let stat = fs::stat(source).about(source)?;
            copy::refuse_same_file(source, &stat, &destination)?;
            let _ = fs::unlink(&destination);
        }
        if options.has("a") || options.has("r") {
            copy::tree(source, &destination, preserve);
        } else {
            report(copy_file(source, &destination, preserve));
        }
    }
    Ok(())
}

fn copy_file(source: &[u8], destination: &[u8], preserve: bool) -> Result {
    let stat = fs::stat(source).about(source)?;
    if stat.is_directory() {
        fail!("{}: Is a directory; -r copies it", Escaped(source));
    }
    copy::contents(source, &stat, destination)?;
    if preserve { copy::attributes(&stat, destination) } else { Ok(()) }
}
