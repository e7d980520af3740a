//! Attaches a volume to a directory, or lists those that are attached.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "mount [-r] [-t FORMAT] [-o OPTIONS] [DEVICE DIRECTORY]
Attach a volume to a directory. Alone, list the volumes.
  -r  read-only
  -t  take it for this format, instead of detecting one
  -o  any of ro, rw, nosuid, nodev, noexec, remount and mode-1000-links, joined by commas
Examples: mount /dev/vdb /mnt/1    mount -o remount,rw /"
);

fn main() -> Result {
    let options = Options::parse("r w t= o=")?;
    let list = options.values("o").join(&b',');
    let (mut flags, words) = user::mounts::parse_options(&list);
    flags |= if options.has("r") { abi::MS_RDONLY } else { 0 };
    let (device, directory): (&[u8], _) = match options.operands[..] {
        [] if flags == 0 => return list_volumes(),
        [directory] if flags & abi::MS_REMOUNT != 0 => (b"", directory),
        [device, directory] => (device, directory),
        _ => return Err(Error::usage()),
    };
    fs::stat(directory).about(directory)?;
    let outcome =
        fs::mount(device, directory, options.value("t").unwrap_or(b"auto"), flags, &words);
    outcome.about(if device.is_empty() { directory } else { device })
}

fn list_volumes() -> Result {
    for mount in user::mounts::all()? {
        let [device, directory, format, options] =
            [&mount.device, &mount.directory, &mount.format, &mount.options]
                .map(|field| Escaped(field));
        println!("{device} on {directory} type {format} ({options})");
    }
    Ok(())
}
