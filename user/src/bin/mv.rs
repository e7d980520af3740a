//! Renames files, or moves them to another volume.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "mv [-fn] SOURCE... DESTINATION\nMove or rename files.\n  -n  leave a destination that exists alone"
);

fn main() -> Result {
    let options = Options::parse("f|force n")?;
    for (source, destination) in path::destinations(&options.operands)? {
        if !options.has("n") || fs::lstat(&destination).is_err() {
            report(move_file(source, &destination));
        }
    }
    Ok(())
}

fn move_file(source: &[u8], destination: &[u8]) -> Result {
    fs::lstat(source).about(source)?;
    match fs::rename(source, destination) {
        Err(Errno::EXDEV) => move_between_volumes(source, destination),
        outcome => outcome.about(destination),
    }
}

/// The copy is made under another name and reaches the disk before anything
/// is removed, so a full disk or a power cut loses neither file.
fn move_between_volumes(source: &[u8], destination: &[u8]) -> Result {
    let draft = path::join(path::parent(destination), format!(".mv{}", process::pid()).as_bytes());
    if fs::lstat(&draft).is_ok() {
        return Err(Errno::EEXIST).about(&draft);
    }
    let copied = user::copy::tree(source, &draft, true);
    if copied && report(fs::rename(&draft, destination).about(destination)).is_some() {
        user::sys::system::sync()?;
        path::remove_tree(source);
    } else if fs::lstat(&draft).is_ok() {
        path::remove_tree(&draft);
    }
    Ok(())
}
