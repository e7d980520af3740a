//! Makes a device or a named pipe.

#![no_std]
#![no_main]

use user::prelude::*;

program!(
    main,
    "mknod NAME b|c MAJOR MINOR, or mknod NAME p\nMake a block device, a character device or a named pipe."
);

fn main() -> Result {
    let number = |major, minor| {
        Ok::<_, Error>(fs::device_number(text::number(major)?, text::number(minor)?))
    };
    let (path, kind, device) = match Options::parse("")?.operands[..] {
        [path, b"p"] => (path, Kind::Fifo, Some(0)),
        [path, b"b", major, minor] => (path, Kind::BlockDevice, number(major, minor)?),
        [path, b"c", major, minor] => (path, Kind::CharDevice, number(major, minor)?),
        _ => return Err(Error::usage()),
    };
    let device = device.ok_or(Errno::EOVERFLOW).about(path)?;
    fs::mknod(path, kind.mode_bits() | fs::READ_AND_WRITE, device).about(path)
}
