//! Repaired volumes, put before other systems.
//!
//! `JUDGE_EACH=1` sends each kind of damage by itself as well, which takes long.

use super::{Patient, catalogue, treat};
use crate::crash::cut_and_repair;
use crate::judges::{assert_approved, assert_linux_agrees};
use crate::ordeal::repair_and_recheck;
use crate::specimen::specimen;
use crate::support::*;
use fsmod::{Format, Kind, NewNode, RamDisk, Verdict};
use std::process::Command;

/// The last is a volume that has had every kind of damage at once, and then a power cut.
fn repaired(format: Format) -> Vec<RamDisk> {
    let (sound, mut disks) = (specimen(&plain(format)), Vec::new());
    if std::env::var_os("JUDGE_EACH").is_some() {
        disks.extend(catalogue(format).map(|damage| treat(&sound, damage)));
    }
    let mut patient = Patient::of(sound);
    catalogue(format).for_each(|damage| (damage.inflict)(&mut patient));
    let mut named = options();
    (named.format, named.force_repair) = (Some(format), true);
    assert_eq!(repair_and_recheck(&mut patient.disk, &named), Some(Verdict::Repaired));
    disks.push(cut_and_repair(patient.disk));
    disks.iter().map(|disk| RamDisk(disk.bytes())).collect()
}

#[test]
#[ignore = "needs ../shared"]
fn the_pdp11_systems_approve_of_repairs() {
    for format in [Format::V6, Format::V7, Format::Bsd29, Format::Bsd211] {
        repaired(format).iter().for_each(|disk| assert_approved(&format!("judge-{format}"), disk));
    }
}

#[test]
#[ignore = "needs ../shared"]
fn openbsd_approves_of_repairs() {
    repaired(Format::Ffs44).iter().for_each(|disk| assert_approved("judge-ffs", disk));
}

#[test]
#[ignore = "needs fsck.minix"]
fn fsck_minix_approves_of_repairs() {
    for disk in [Format::Minix1, Format::Minix2, Format::Minix3].into_iter().flat_map(repaired) {
        with_file(&disk, |path| {
            testkit::output_of(Command::new("fsck.minix").arg("-fm").arg(path))
        });
    }
}

#[test]
#[ignore = "needs ../shared"]
fn linux_reads_what_we_repair() {
    for mut disk in [Format::SysV4, Format::Bfs].into_iter().flat_map(repaired) {
        assert_linux_agrees(&mut disk);
    }
}

/// Boots the real V7 with an image as its second disk, types commands, and saves the image.
const TYPE_AT_V7: &str = r#"
import sys, oldunix
system, image, *commands = sys.argv[1:]
before = oldunix.load(image)
with oldunix.boot_v7(oldunix.load(system), before) as machine:
    for command in commands:
        print(machine.sh(command))
    machine.stop()
    after = machine.disk("test.dsk")[oldunix.V7_START:][:len(before)]
with open(image, "wb") as file:
    file.write(after)
"#;

#[test]
#[ignore = "needs ../shared"]
fn the_mark_is_harmless_to_the_real_v7() {
    let mut disk = RamDisk(specimen(&plain(Format::V7)).bytes());
    let mut volume = open(&mut disk);
    let root = volume.root();
    put(&mut volume, root, "note", b"written before the cut\n");
    volume.create(root, b"unlucky", &NewNode::new(Kind::File, 0o644)).unwrap();
    volume.sync().unwrap();
    let before = manifest(&mut volume);
    drop(volume);

    let transcript = with_file(&disk.clone(), |path| {
        let mut python = Command::new("python3");
        python.env("PYTHONPATH", testkit::shared("tools")).args(["-B", "-c", TYPE_AT_V7]);
        python.arg(testkit::shared("images/outside/v7-rp04.dsk.xz")).arg(path).args([
            "mkdir /m; /etc/mount /dev/rp1-p7 /m",
            "cat /m/note",
            "echo more >/m/unlucky",
            "/etc/umount /dev/rp1-p7; sync; icheck /dev/rrp1-p7",
        ]);
        let output = testkit::output_of(&mut python);
        disk.0 = std::fs::read(path).unwrap();
        String::from_utf8(output).unwrap()
    });
    for words in ["written before the cut", "no space", "missing"] {
        assert!(transcript.contains(words), "no {words:?} in\n{transcript}");
    }
    assert!(!transcript.contains("dup") && !transcript.contains("bad"), "{transcript}");
    let mut volume = open(&mut disk);
    assert_eq!(volume.repair().unwrap().verdict(), Verdict::Repaired);
    assert_eq!(manifest(&mut volume), before);
    volume.unmount().unwrap();
    assert_approved("judge-v7", &disk);
}
