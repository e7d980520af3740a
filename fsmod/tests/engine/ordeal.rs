//! What any image must stand, however damaged: being read, written and repaired.
//! Errors are welcome here. The fuzzers use this file too.

use crate::specimen::Overlay;
use crate::support::told;
use fsmod::{BlockNo, ErrorKind, Follow, Ino, Kind, NewNode, Options, Verdict, Volume};
use std::collections::BTreeSet;

/// A damaged file may rightly be terabytes of holes.
const MOST_EXTENTS: usize = 32;
const MOST_NAMES: usize = 400;

/// Visits every directory once, and returns the names found.
fn names(volume: &mut Volume<'_>) -> Vec<(Ino, Vec<u8>, Ino)> {
    let (mut found, mut pending) = (Vec::new(), vec![volume.root()]);
    let mut seen = BTreeSet::from([volume.root()]);
    while let Some(directory) = pending.pop() {
        let mut cursor = 0;
        while let Some(entry) = volume.read_dir(directory, &mut cursor).transpose() {
            let Ok(entry) = entry else { continue };
            if found.len() < MOST_NAMES && seen.insert(entry.ino) {
                pending.push(entry.ino);
                found.push((directory, entry.name, entry.ino));
            }
        }
    }
    found
}

/// Reads a file's blocks, and returns the first error.
fn read_file(volume: &mut Volume<'_>, ino: Ino) -> fsmod::Result<()> {
    match volume.stat(ino)?.kind {
        Kind::Symlink => return volume.read_link(ino).map(drop),
        Kind::File => {}
        _ => return Ok(()),
    }
    let mut offset = 0;
    for _ in 0..MOST_EXTENTS {
        volume.read(ino, offset, &mut [0; 5000])?;
        match volume.extent(ino, offset)?.length {
            0 => break,
            length => offset += length,
        }
    }
    Ok(())
}

pub fn read_everything(mut disk: Overlay, options: &Options) {
    let Ok(mut volume) = Volume::open(&mut disk, options) else {
        return;
    };
    for (directory, name, ino) in names(&mut volume) {
        let _ = (volume.lookup(directory, &name), read_file(&mut volume, ino));
        let _ = volume.explain_inode(ino);
    }
    for path in [&b"/near/leaf"[..], b"/far/long", b"/outer/sparse", b"/long"] {
        let _ = (volume.namei(path, Follow::Yes), volume.explain_path(path));
    }
    let _ = (volume.usage(), volume.explain_superblock());
    let (unit, mut roles) = (u64::from(volume.info().fragment_size), BTreeSet::new());
    let mut blocks = Vec::new();
    let _ = volume.survey(&mut |region| {
        blocks.extend(roles.insert(region.role).then_some(BlockNo((region.offset / unit) as u32)));
    });
    blocks.into_iter().for_each(|block| drop(volume.explain_block(block)));
    assert_eq!(volume.counters().writes, 0);
}

/// Does one thing to each file, chosen by `choice`, without repairing first.
pub fn write_everywhere(disk: &mut Overlay, options: &Options, choice: u8) {
    let Ok(mut volume) = Volume::open_writable(disk, options) else {
        return;
    };
    let (root, data) = (volume.root(), [b'x'; 9000]);
    for (turn, (directory, name, ino)) in (usize::from(choice)..).zip(names(&mut volume)) {
        let (size, new) = (volume.stat(ino).map_or(0, |stat| stat.size), format!("new{turn}"));
        let make = |kind| NewNode::new(kind, 0o755);
        let _ = match turn % 11 {
            0 => volume.write_all(ino, size, &data),
            1 => volume.write_all(ino, size / 2, &data[..600]),
            2 => volume.truncate(ino, size / 3),
            3 => volume.truncate(ino, size.saturating_add(70_000)),
            4 => volume.unlink(directory, &name).or_else(|_| volume.rmdir(directory, &name)),
            5 => volume.rename(directory, &name, root, b"short"),
            6 => volume.rename(directory, &name, root, new.as_bytes()),
            7 => volume.link(ino, directory, new.as_bytes()),
            8 => volume.create(directory, new.as_bytes(), &make(Kind::Directory)).map(drop),
            9 => (volume.create(directory, new.as_bytes(), &make(Kind::File)))
                .and_then(|file| volume.write_all(file, 0, &data)),
            _ => volume.sync().and_then(|()| volume.compact().map(drop)),
        };
    }
    let _ = volume.unmount();
}

/// A check writes nothing, and a repair that succeeds leaves a volume that is
/// clean, all readable and still clean after more work.
pub fn repair_and_recheck(disk: &mut Overlay, options: &Options) -> Option<Verdict> {
    let mut volume = Volume::open(&mut *disk, options).ok()?;
    let before = volume.check().ok()?.verdict();
    assert_eq!(volume.counters().writes, 0);
    let mut options = options.clone();
    options.format = Some(volume.info().format);
    drop(volume);

    let mut volume = Volume::open_writable(&mut *disk, &options).ok()?;
    let report = match volume.repair() {
        Err(error) if error.kind() == ErrorKind::ReadOnly => return None,
        outcome => outcome.expect("the repair failed"),
    };
    assert!(before == Verdict::Clean || report.verdict() != Verdict::Clean);
    let (usage, repairs) = (volume.usage().unwrap(), told(&report));
    let full = usage.free_bytes < 4 * u64::from(volume.info().block_size);
    volume.unmount().expect("the repaired volume does not close");
    if report.verdict() == Verdict::FaultsLeft {
        assert!(full, "there was room to mend all this:\n{repairs}");
    } else {
        assert_sound(disk, &options, &repairs);
        let mut used = disk.clone();
        write_everywhere(&mut used, &options, 0);
        assert_sound(&mut used, &options, &format!("{repairs}and after some writing\n"));
    }
    Some(report.verdict())
}

fn assert_sound(disk: &mut Overlay, options: &Options, repairs: &str) {
    let mut volume = Volume::open(disk, options).expect("the repaired volume does not open");
    let second = volume.check().expect("the second check failed");
    assert!(second.verdict() == Verdict::Clean, "{repairs}and then:\n{}", told(&second));
    for (_, _, ino) in names(&mut volume) {
        read_file(&mut volume, ino).unwrap_or_else(|error| panic!("{repairs}and then: {error}"));
    }
}
