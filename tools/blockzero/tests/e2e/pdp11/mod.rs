//! The PDP-11 bootstrap: installing it, and booting with it in SIMH.

mod booting;
mod installing;
mod systems;

use crate::harness::{Guest, Session};
use fsmod::{Format, MkfsOptions, Options, RamDisk, Volume};

const SAMPLE: &[u8] = include_bytes!("../../../../../boot/pdp11/bin/sample");
const PROMPT: &str = "boot> ";

/// Makes the image `disk`, with these files.
fn make_disk(guest: &Guest, format: Format, sectors: usize, files: &[(&str, &[u8])]) {
    let mut disk = RamDisk::zeroed(sectors * 512);
    fsmod::mkfs(&mut disk, &MkfsOptions::new(format)).unwrap();
    let mut volume = Volume::open_writable(&mut disk, &Options::default()).unwrap();
    for (path, contents) in files {
        let (folder, _) = path.rsplit_once('/').unwrap();
        oldfs::make_directories(&mut volume, folder.as_bytes()).unwrap();
        oldfs::put_bytes(&mut volume, path.as_bytes(), contents, 0o644).unwrap();
    }
    volume.unmount().unwrap();
    guest.write("disk", disk.0);
}

fn disk_bytes(guest: &Guest) -> Vec<u8> {
    std::fs::read(guest.path("disk")).unwrap()
}

fn open(guest: &Guest) -> Volume<'static> {
    Volume::open(RamDisk(disk_bytes(guest)), &Options::default()).unwrap()
}

fn install(guest: &Guest, drive: &str, options: &[&str]) -> crate::harness::Outcome {
    guest.blockzero(&[&["pdp11", "install", "disk", "--drive", drive], options].concat())
}

fn start(guest: &Guest, options: &[&str]) -> Session {
    Session::spawn(guest.command().args(["pdp11", "run"]).args(options))
}

/// Types a line, and returns the answer, up to the next prompt.
#[track_caller]
fn ask(session: &mut Session, line: &str, prompt: &str) -> String {
    session.send(&format!("{line}\n"));
    session.expect("\n");
    session.expect(prompt).replace(['\r', '\0', '\x7f'], "")
}

/// Leaves with Ctrl-E.
#[track_caller]
fn leave(mut session: Session) {
    session.send("\x05");
    assert_eq!(session.finish(), 0);
}
