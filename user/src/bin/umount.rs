//! Detaches volumes.

#![no_std]
#![no_main]

use user::prelude::*;

program!(main, "umount DIRECTORY|DEVICE...\nWrite a volume's changes to its disk, and detach it.");

fn main() -> Result {
    let options = Options::parse("")?;
    let mounts = user::mounts::all().unwrap_or_default();
    for name in options.at_least(1)? {
        let directory = mounts
            .iter()
            .rfind(|mount| mount.device == *name)
            .map_or(*name, |mount| &mount.directory);
        report(detach(directory));
    }
    Ok(())
}

fn detach(directory: &[u8]) -> Result {
    match fs::umount(directory) {
        Err(Errno::EINVAL) => fail!("{}: nothing is mounted there", Escaped(directory)),
        outcome => outcome.about(directory),
    }
}
