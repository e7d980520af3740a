//! Removes files and trees.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "rm [-fr] FILE...\nRemove files.\n  -r  directories too, with all that they hold\n  -f  say nothing of files that are missing"
);

fn main() -> Result {
    let options = Options::parse("f|force r|R|recursive")?;
    for path in options.at_least(if options.has("f") { 0 } else { 1 })? {
        report(remove(path, &options));
    }
    Ok(())
}

fn remove(path: &[u8], options: &Options) -> Result {
    let stat = match fs::lstat(path) {
        Err(Errno::ENOENT | Errno::ENOTDIR) if options.has("f") => return Ok(()),
        stat => stat.about(path)?,
    };
    if !stat.is_directory() {
        return fs::unlink(path).about(path);
    }
    if !options.has("r") {
        return Err(Errno::EISDIR).about(path);
    }
    if matches!(path::base(path), b"." | b"..") || fs::stat(b"/")?.identity() == stat.identity() {
        fail!("{}: refusing to remove /, . or ..", Escaped(path));
    }
    path::remove_tree(path);
    Ok(())
}
