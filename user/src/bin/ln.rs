//! Gives files more names.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "ln [-fs] TARGET... NAME\nLink a file under another name.\n  -s  make a symbolic link\n  -f  replace a file that has the name"
);

fn main() -> Result {
    let mut options = Options::parse("f|force s|symbolic")?;
    if options.operands.len() == 1 {
        options.operands.push(b".");
    }
    for (target, name) in path::destinations(&options.operands)? {
        report(link(target, &name, &options));
    }
    Ok(())
}

fn link(target: &[u8], name: &[u8], options: &Options) -> Result {
    let make = if options.has("s") { fs::symlink } else { fs::link };
    if !options.has("s") && fs::lstat(target).about(target)?.is_directory() {
        fail!("{}: a directory cannot have a hard link", Escaped(target));
    }
    match make(target, name) {
        Err(Errno::EEXIST) if options.has("f") => {}
        outcome => return outcome.about(name),
    }
    let identity = |path| fs::stat(path).ok().map(|stat| stat.identity());
    if identity(target).is_some() && identity(target) == identity(name) {
        if identity(path::parent(target)) == identity(path::parent(name))
            && path::base(target) == path::base(name)
        {
            fail!("{} and {} are the same file", Escaped(target), Escaped(name));
        } else if !options.has("s") && fs::read_link(name).is_err() {
            return Ok(());
        }
    }
    // The old file goes only once the new link exists.
    let draft = path::join(path::parent(name), format!(".ln{}", process::pid()).as_bytes());
    make(target, &draft).about(name)?;
    fs::rename(&draft, name).about(name).inspect_err(|_| _ = fs::unlink(&draft))
}
