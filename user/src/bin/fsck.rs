//! Checks and repairs a volume, through `fsmod`.

#![no_std]
#![no_main]

use fsmod::locate::{self, Scan};
use fsmod::{Report, Verdict, Volume};
use user::disk::{self, Disk};
use user::mounts::Mount;
use user::prelude::*;

program!(
    main,
    "fsck [--repair [--force]] [-t FORMAT] [DEVICE|FILE|DIRECTORY]
Check a volume, or the root. The status is 0 if it is clean, 1 if it was
repaired, 4 if faults are left, and 8 if it could not be checked.
  -y, --repair  repair what is found; the volume must not be mounted
  --force       repair even if that drops or changes a large part of the files"
);

const REPAIRED: u8 = 1;
const FAULTS_LEFT: u8 = 4;
const COULD_NOT_CHECK: u8 = 8;

fn main() -> Result {
    let options = Options::parse("y|repair force n f t=")?;
    let name = if options.operands.is_empty() { b"/" } else { options.exactly::<1>()?[0] };
    let mut how = disk::options(options.value("t").map(disk::format).transpose()?);
    how.force_repair = options.has("force");
    let outcome = check_any(name, &how, options.has("y"));
    let report = outcome.map_err(|error| error.with_status(COULD_NOT_CHECK))?;
    report.findings.iter().for_each(|finding| println!("{finding}"));
    if report.omitted > 0 {
        println!("and {} more", report.omitted);
    }
    let (verdict, status) = match report.verdict() {
        Verdict::Clean => ("clean", 0),
        Verdict::Repaired => ("repaired", REPAIRED),
        _ if options.has("y") => ("faults are left", FAULTS_LEFT),
        _ => ("damaged; fsck --repair mends it", FAULTS_LEFT),
    };
    println!(
        "{}: {} files, {} directories: {verdict}",
        Escaped(name),
        report.files,
        report.directories
    );
    exit(status)
}

fn check_any(name: &[u8], how: &fsmod::Options, repair: bool) -> Result<Report> {
    // A disk stands for its first partition, if that alone is mounted.
    let partition = |number: &[u8]| disk::mount_of(&[name, number].concat());
    let is_disk = fs::stat(name).is_ok_and(|stat| stat.kind() == Kind::BlockDevice);
    let only_partition = || partition(b"1").filter(|_| is_disk && partition(b"2").is_none());
    match disk::mount_of(name).or_else(only_partition) {
        Some(mount) if repair => check(&mount.device, how, true),
        Some(mount) => check_mounted(&mount, how),
        None => check(name, how, repair),
    }
}

/// A volume in use is never whole on its disk, so it is made read-only for the check.
fn check_mounted(mount: &Mount, how: &fsmod::Options) -> Result<Report> {
    let flags = user::mounts::parse_options(&mount.options).0 | abi::MS_REMOUNT;
    let remount = |flags| fs::mount(b"", &mount.directory, b"", flags, b"").about(&mount.directory);
    if flags & abi::MS_RDONLY != 0 {
        return check(&mount.device, how, false);
    }
    // Ctrl-C must not leave it that way.
    user::sys::signal::set(abi::SIGINT, user::sys::signal::Action::Ignore)?;
    remount(flags | abi::MS_RDONLY)?;
    let report = check(&mount.device, how, false);
    remount(flags).and(report)
}

fn check(path: &[u8], how: &fsmod::Options, repair: bool) -> Result<Report> {
    let mut disk = Disk::open(path, repair)?;
    let volumes = locate::volumes(&mut disk, how.format, Scan::Fallback).about(path)?;
    let [found] = &volumes[..] else {
        let names: Vec<_> =
            volumes.iter().map(|found| format!("{}{}", Escaped(path), found.name)).collect();
        fail!("{}: it holds several volumes; name one of {}", Escaped(path), names.join(", "));
    };
    let device = found.place.open(disk);
    if !repair {
        return Volume::open(device, how).and_then(|mut volume| volume.check()).about(path);
    }
    let mut volume = Volume::open_writable(device, how).about(path)?;
    volume.repair().and_then(|report| volume.unmount().map(|()| report)).about(path)
}
