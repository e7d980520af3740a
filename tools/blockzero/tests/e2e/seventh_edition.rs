//! The kernel on real Seventh Edition disks, with the real system and Linux as judges.

use crate::harness::Guest;
use crate::samples::CONTROLLERS;
use std::{collections::BTreeMap, fs, path::PathBuf};

/// The SHA-256 of each regular file in a manifest, by path.
fn sums_in_manifest(manifest: &str) -> BTreeMap<String, String> {
    let rows = manifest.lines().map(|line| line.split('\t').collect::<Vec<_>>());
    rows.filter(|row| row[1] == "f").map(|row| (row[0].into(), row[7].into())).collect()
}

/// The same from `sha256sum`, for the files under `top`.
fn sums_in_output(output: &str, top: &str) -> BTreeMap<String, String> {
    let rows = output.lines().filter_map(|line| line.split_once("  "));
    rows.filter_map(|(sum, path)| Some((path.strip_prefix(top)?.into(), sum.into()))).collect()
}

#[test]
#[ignore = "needs ../shared"]
fn every_file_on_the_real_disks_reads_right() {
    let names = ["outside/v7-rp04.dsk", "made/v7-A.img", "outside/v7-C.img"];
    let guest = Guest::new();
    let images = names.map(|name| testkit::unpack(name, &guest.path("")));
    let images = images.each_ref().map(|image| image.to_str().unwrap());
    let expected = names.map(|name| sums_in_manifest(&testkit::manifest(name)));
    let mut commands = String::from("ls -l /mnt/1/bin; cat /mnt/1/etc/passwd; sha256sum");
    for (number, files) in (1..).zip(&expected) {
        commands.extend(files.keys().map(|path| format!(" '/mnt/{number}{path}'")));
    }
    for controller in CONTROLLERS {
        let output =
            guest.run_with(&[&["--disk", controller][..], &images].concat(), &commands).text();
        assert!(
            output.lines().any(|line| line.starts_with("-rwx") && line.ends_with(" sh")),
            "{output}"
        );
        assert!(output.contains("\ndmr::7:3::/usr/dmr:\n"), "{output}");
        for (number, files) in (1..).zip(&expected) {
            assert_eq!(&sums_in_output(&output, &format!("/mnt/{number}")), files);
        }
    }
}

/// Creates, grows, renames and deletes in the working directory, and then fills the disk.
const CHURN: &str = "
    mkdir new new/deep gone && echo small > new/small && cp /bin/sh new/grown &&
    cat /bin/ls /bin/sh /bin/cp >> new/grown && ln new/grown new/deep/link &&
    cp new/grown gone/big && mv new/small new/deep/moved && mv new/deep deep &&
    cp /bin/cat new/old && mv gone/big new/old && cp /bin/sh gone/x && rm gone/x && rmdir gone &&
    cat /bin/sh /bin/ls /bin/sh /bin/cp | sha256sum || exit 9
    cat /dev/urandom > full";

/// Churns the volume mounted at `top`, which `extract` turns into a file for the judges.
fn churn_and_judge(
    guest: &Guest,
    options: &[&str],
    top: &str,
    first: &str,
    extract: impl Fn() -> PathBuf,
) -> BTreeMap<String, String> {
    let churned = guest.run_with(options, &format!("cd {top}/ && {first} && {CHURN}"));
    assert_eq!(churned.status, 1, "{churned:?}");
    churned.assert_says("No space left");
    let volume = extract();
    testkit::assert_judged_clean("judge-v7", &volume);

    let linux = sums_in_manifest(&testkit::linux_manifest(&volume, &["-t", "v7"]));
    for path in ["/new/grown", "/new/old", "/deep/link"] {
        assert!(churned.stdout.starts_with(linux[path].as_bytes()), "{path}");
    }
    assert!(linux.contains_key("/deep/moved") && linux.contains_key("/full"));
    assert!(!linux.contains_key("/new/small") && !linux.contains_key("/gone/big"));
    let paths: String = linux.keys().map(|path| format!(" '{top}{path}'")).collect();
    let ours = guest.run_with(options, &format!("sha256sum{paths}")).text();
    assert_eq!(sums_in_output(&ours, top), linux);
    linux
}

#[test]
#[ignore = "needs ../shared and SIMH"]
fn judges_pass_a_real_volume_that_the_guest_changed_and_filled() {
    let mut untouched = sums_in_manifest(&testkit::manifest("made/v7-A.img"));
    untouched.retain(|path, _| !path.starts_with("/many/n00") && path != "/sizes/single-full");
    let first = "rm many/n00* && mv sizes/single-full many/here && echo more >> many/here";
    for controller in CONTROLLERS {
        let guest = Guest::with(&["--disk", controller]);
        let copy = testkit::unpack("made/v7-A.img", &guest.path(""));
        let after =
            churn_and_judge(&guest, &["--rw", "v7-A.img"], "/mnt/1", first, || copy.clone());
        assert!(untouched.iter().all(|(path, sum)| after.get(path) == Some(sum)));
        assert!(!after.contains_key("/many/n001-") && after.contains_key("/many/here"));
    }
}

#[test]
#[ignore = "needs ../shared and SIMH"]
fn judges_pass_our_own_root_after_the_same() {
    for controller in CONTROLLERS {
        let guest = Guest::with(&["--disk", controller]);
        guest.blockzero(&["image", "-o", "disk", "--size", "10M"]).text();
        churn_and_judge(&guest, &["--root", "disk"], "", "rm /etc/motd", || {
            let disk = fs::read(guest.path("disk")).unwrap();
            let table = fsmod::locate::Mbr::decode(disk.first_chunk().unwrap());
            let start = table.partitions[0].unwrap().start as usize * fsmod::SECTOR_SIZE;
            guest.write("volume", &disk[start..]);
            guest.path("volume")
        });
    }
}
