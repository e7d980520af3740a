//! What an ordinary user may not do. These parts must be started by root.

use crate::check::{NOBODY, PASSED, as_nobody, open, write_file};
use abi::{O_CREAT, O_RDONLY, O_TRUNC, O_WRONLY};
use user::prelude::*;
use user::sys::{signal, system};

const UNCHANGED: u32 = u32::MAX;

/// The mode bits. This touches nothing outside its own directory.
pub fn run(_seed: u64) {
    write_file(b"secret", b"root's", 0o600);
    write_file(b"public", b"root's", 0o644);
    write_file(b"program", b"#!/bin/sh\n", 0o744);
    for (name, uid, gid, mode) in
        [(&b"group"[..], 0, NOBODY, 0o640), (b"all-but-me", NOBODY, 0, 0o066)]
    {
        write_file(name, b"", mode);
        fs::chown(name, uid, gid).unwrap();
    }
    for (directory, mode) in
        [(&b"closed"[..], 0o700), (b"blind", 0o711), (b"shelf", 0o755), (b"sticky", 0o1777)]
    {
        fs::mkdir(directory, 0).and_then(|()| fs::chmod(directory, mode)).unwrap();
        write_file(&path::join(directory, b"f"), b"", 0o666);
    }
    let root = process::pid();
    expect!(as_nobody(files), PASSED);
    expect!(as_nobody(directories), PASSED);
    expect!(as_nobody(|| expect!(signal::kill(root, 0), Err(Errno::EPERM))), PASSED);
    expect!(as_nobody(|| expect!(call!(__NR_setuid, 0), Err(Errno::EPERM))), PASSED);
    expect!(&fs::read(b"public").unwrap()[..], b"root's");
    expect!(File::open(b"all-but-me"), Ok(_));
}

fn files() {
    expect!(File::open(b"secret"), Err(Errno::EACCES));
    expect!(File::open(b"all-but-me"), Err(Errno::EACCES));
    expect!(File::open(b"group"), Ok(_));
    expect!(open(b"group", O_WRONLY), Err(Errno::EACCES));
    expect!(open(b"public", O_RDONLY | O_TRUNC), Err(Errno::EACCES));
    expect!(call!(__NR_truncate, c"public".as_ptr(), 0), Err(Errno::EACCES));
    expect!(File::open(b"public").unwrap().truncate(0), Err(Errno::EINVAL));
    expect!(fs::access(b"public", abi::W_OK), Err(Errno::EACCES));
    expect!(fs::chmod(b"public", 0o666), Err(Errno::EPERM));
    expect!(fs::chown(b"public", NOBODY, UNCHANGED), Err(Errno::EPERM));
    expect!(fs::set_times(b"public", None), Err(Errno::EACCES));
    expect!(process::execve(b"./program", &[b"program"], &[]), Err(Errno::EACCES));
    write_file(b"mine", b"", 0o644);
    expect!(fs::stat(b"mine").unwrap().st_uid, NOBODY);
    expect!(fs::chown(b"mine", 0, UNCHANGED), Err(Errno::EPERM));
    expect!(fs::chown(b"mine", UNCHANGED, 0), Err(Errno::EPERM));
}

fn directories() {
    expect!(File::open(b"closed/f"), Err(Errno::EACCES));
    expect!(fs::chdir(b"closed"), Err(Errno::EACCES));
    expect!(File::open(b"blind/f"), Ok(_));
    expect!(fs::list(b"blind"), Err(Errno::EACCES));
    expect!(open(b"shelf/new", O_CREAT), Err(Errno::EACCES));
    expect!(fs::mkdir(b"shelf/new", 0o755), Err(Errno::EACCES));
    expect!(fs::link(b"mine", b"shelf/new"), Err(Errno::EACCES));
    expect!(fs::unlink(b"shelf/f"), Err(Errno::EACCES));
    expect!(fs::rename(b"shelf/f", b"taken"), Err(Errno::EACCES));
    expect!(fs::rename(b"mine", b"shelf/f"), Err(Errno::EACCES));
    expect!(fs::unlink(b"sticky/f"), Err(Errno::EPERM));
    expect!(fs::rename(b"mine", b"sticky/f"), Err(Errno::EPERM));
    expect!(fs::rename(b"mine", b"sticky/mine"), Ok(()));
    expect!(fs::unlink(b"sticky/mine"), Ok(()));
}

/// The machine itself: disks, ports, memory, mounts and power.
pub fn privileges(_seed: u64) {
    let is_disk =
        |path: &Vec<u8>| fs::stat(path).is_ok_and(|stat| stat.kind() == Kind::BlockDevice);
    let disks: Vec<_> = fs::list(b"/dev")
        .unwrap()
        .iter()
        .map(|name| path::join(b"/dev", name))
        .filter(is_disk)
        .collect();
    let disk = fs::stat(&disks[0]).unwrap();
    let ending = as_nobody(|| {
        for device in text::borrowed(&disks).into_iter().chain([&b"/dev/mem"[..], b"/dev/port"]) {
            expect!(File::open(device), Err(Errno::EACCES), String::from_utf8_lossy(device));
            expect!(open(device, O_WRONLY), Err(Errno::EACCES), String::from_utf8_lossy(device));
            expect!(fs::chmod(device, 0o666), Err(_));
        }
        expect!(fs::mknod(b"disk", disk.st_mode, disk.st_rdev as u32), Err(Errno::EPERM));
        expect!(fs::mount(&disks[0], b".", b"auto", 0, b""), Err(Errno::EPERM));
        expect!(fs::umount(b"/proc"), Err(Errno::EPERM));
        expect!(system::reboot(abi::LINUX_REBOOT_CMD_POWER_OFF), Err(Errno::EPERM));
        expect!(call!(__NR_iopl, 3), Err(_));
        expect!(call!(__NR_ioperm, 0, 1024, 1), Err(_));
        expect!(call!(__NR_setgroups, 0, 0), Err(Errno::EPERM));
        expect!(signal::kill(1, abi::SIGKILL), Err(Errno::EPERM));
        expect!(fs::read(b"/proc/1/maps"), Err(Errno::EACCES));
        expect!(open(b"/bin/sh", O_WRONLY), Err(Errno::EACCES));
    });
    expect!(ending, PASSED);
}
