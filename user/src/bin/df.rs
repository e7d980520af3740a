//! Shows how full each volume is.

#![no_std]
#![no_main]

use text::Cell::{self, Left, Right};
use user::mounts::{self, Mount};
use user::prelude::*;

program!(
    main,
    "df [-hiT] [FILE...]\nShow how full the volumes are, in KiB.\n  -h  in sizes such as 1.5M\n  -i  in inodes\n  -T  with their formats"
);

fn main() -> Result {
    let options = Options::parse("h i k P T")?;
    let mounts = mounts::all()?;
    let headings = match () {
        () if options.has("i") => ["Inodes", "IUsed", "IFree", "IUse%"],
        () if options.has("h") => ["Size", "Used", "Avail", "Use%"],
        () => ["1K-blocks", "Used", "Available", "Use%"],
    };
    let mut rows =
        vec![row(b"Filesystem", b"Type", headings.map(String::from), b"Mounted on", &options)];
    let chosen: Vec<_> = match &options.operands[..] {
        [] => mounts.iter().collect(),
        paths => paths.iter().filter_map(|path| report(mount_holding(path, &mounts))).collect(),
    };
    for mount in chosen {
        // /dev and /proc have no blocks, and are shown only when asked for.
        if let Some(volume) = report(fs::statfs(&mount.directory).about(&mount.directory))
            && (volume.f_blocks > 0 || !options.operands.is_empty())
        {
            rows.push(row(
                &mount.device,
                &mount.format,
                figures(&volume, &options),
                &mount.directory,
                &options,
            ));
        }
    }
    text::align(&rows).iter().for_each(|line| println!("{}", line.trim_end()));
    Ok(())
}

fn mount_holding<'a>(path: &[u8], mounts: &'a [Mount]) -> Result<&'a Mount> {
    let volume = fs::stat(path).about(path)?.st_dev;
    let by_device = mounts.iter().find(|mount| mount.device == path);
    let by_file = || {
        mounts
            .iter()
            .rfind(|mount| fs::stat(&mount.directory).is_ok_and(|root| root.st_dev == volume))
    };
    by_device.or_else(by_file).ok_or(Errno::ENODEV).about(path)
}

fn figures(volume: &abi::statfs, options: &Options) -> [String; 4] {
    let counts = if options.has("i") {
        [volume.f_files, volume.f_ffree, volume.f_ffree]
    } else {
        [volume.f_blocks, volume.f_bfree, volume.f_bavail]
    };
    let [total, free, available] = counts.map(|count| count as u64);
    let used = total.saturating_sub(free);
    let unit = if volume.f_frsize > 0 { volume.f_frsize } else { volume.f_bsize } as u64;
    let show = |count: u64| match () {
        () if options.has("i") => count.to_string(),
        () if options.has("h") => text::human_size(count * unit),
        () => (count * unit).div_ceil(1024).to_string(),
    };
    [
        show(total),
        show(used),
        show(available),
        format!("{}%", (used * 100).div_ceil((used + available).max(1))),
    ]
}

fn row(
    device: &[u8],
    format: &[u8],
    figures: [String; 4],
    directory: &[u8],
    options: &Options,
) -> Vec<Cell> {
    let name = |name| Left(Escaped(name).to_string());
    let mut cells = vec![name(device)];
    cells.extend(options.has("T").then(|| name(format)));
    cells.extend(figures.map(Right));
    cells.push(name(directory));
    cells
}
