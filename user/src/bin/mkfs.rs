//! Makes an empty volume, through `fsmod`.

#![no_std]
#![no_main]

use fsmod::locate::{self, Scan};
use fsmod::{BlockDevice, Format, MkfsOptions, Sector, Slice, Volume};
use user::disk::{self, Disk};
use user::prelude::*;

program!(
    main,
    "mkfs [-t FORMAT] [--force] [OPTION...] DEVICE|FILE
Make an empty volume, in v7's format unless -t names another.
  -f, --force      overwrite a volume that is there
  --size BYTES     use only so much; a FILE is made this long
  --inodes N   --block-size N   --name-length N   --big-endian"
);

fn main() -> Result {
    let options = Options::parse("t= f|force size= inodes= block-size= name-length= big-endian")?;
    let [path] = options.exactly()?;
    let (plan, size) = (plan(&options)?, options.size("size")?);
    if let Some(size) = size
        && fs::stat(path).ok().is_none_or(|stat| stat.kind() == Kind::File && stat.st_size == 0)
    {
        File::create(path, 0).and_then(|file| file.truncate(size)).about(path)?;
    }
    let mut disk = Disk::open(path, true)?;
    let room = Sector(disk.sectors()).offset();
    if size > Some(room) {
        fail!("{}: it holds only {room} bytes", Escaped(path));
    }
    if !options.has("f") {
        refuse_to_overwrite(&mut disk).about(path)?;
    }
    let bytes = size.unwrap_or(room.min(plan.format.max_volume_bytes()));
    fsmod::mkfs(Slice::new(&mut disk, Sector(0), Sector::containing(bytes).0), &plan)
        .about(path)?;
    let info = Volume::open(disk, &disk::options(Some(plan.format))).about(path)?.info();
    println!(
        "{}: {}, {} KiB, {} inodes",
        Escaped(path),
        info.format,
        info.bytes / 1024,
        info.inodes
    );
    Ok(())
}

fn plan(options: &Options) -> Result<MkfsOptions> {
    let count = |name| {
        Ok::<_, Error>(options.size(name)?.map(|count| count.try_into().unwrap_or(u32::MAX)))
    };
    let mut plan = MkfsOptions::new(options.value("t").map_or(Ok(Format::V7), disk::format)?);
    plan.inodes = count("inodes")?;
    plan.block_size = count("block-size")?;
    plan.name_length = count("name-length")?;
    plan.big_endian = options.has("big-endian");
    plan.time = user::sys::system::now();
    Ok(plan)
}

fn refuse_to_overwrite(disk: &mut Disk) -> Result {
    match locate::volumes(disk, None, Scan::Never)
        .unwrap_or_default()
        .first()
        .map(|found| &found.info)
    {
        None => Ok(()),
        Some(Ok(info)) => fail!("it holds a {} volume; --force overwrites that", info.format),
        Some(Err(error)) => fail!("it holds something ({error}); --force overwrites that"),
    }
}
