//! Makes directories.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "mkdir [-p] [-m MODE] DIRECTORY...\nMake directories.\n  -p  their parents too, and never mind those that exist\n  -m  with this octal mode"
);

fn main() -> Result {
    let options = Options::parse("p|parents m|mode=")?;
    let mode = options.value("m").map(text::octal).transpose()?;
    for path in options.at_least(1)? {
        report(make(path, options.has("p"), mode));
    }
    Ok(())
}

fn make(path: &[u8], with_parents: bool, mode: Option<u32>) -> Result {
    if with_parents {
        if fs::is_directory(path) {
            return Ok(());
        }
        let parents = (1..path.len()).filter(|&end| path[end] == b'/').map(|end| &path[..end]);
        for parent in parents
            .filter(|parent| parent.len() <= path::parent(path).len() && !fs::is_directory(parent))
        {
            fs::mkdir(parent, fs::ALL_PERMISSIONS).about(parent)?;
        }
    }
    fs::mkdir(path, mode.unwrap_or(fs::ALL_PERMISSIONS)).about(path)?;
    mode.map_or(Ok(()), |mode| fs::chmod(path, mode)).about(path)
}
