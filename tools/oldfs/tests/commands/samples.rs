//! The disks of the original systems, opened as they are kept: compressed, with no hint.

use crate::{Work, assert_says};

/// Samples whose manifest is not of the first volume, and where that volume is.
const ELSEWHERE: [(&str, &str); 1] = [("outside/svr42-vtoc.img", "--offset 516096")];
/// OpenBSD's fsck finds a wrong summary in what makefs writes, and so may ours.
const NOT_VOUCHED_FOR: &str = "makefs";

fn samples() -> Vec<String> {
    let mut names = Vec::new();
    for folder in ["made", "outside"] {
        for file in std::fs::read_dir(testkit::shared(&format!("images/{folder}"))).unwrap() {
            let name = file.unwrap().file_name().into_string().unwrap();
            names.extend(name.strip_suffix(".xz").map(|name| format!("{folder}/{name}")));
        }
    }
    assert!(names.len() >= 40);
    names
}

fn packed(name: &str) -> String {
    format!("'{}'", testkit::shared(&format!("images/{name}.xz")).display())
}

#[test]
#[ignore = "needs ../shared"]
fn every_sample_has_its_manifest_and_passes_fsck() {
    let work = Work::new();
    let mut wrong = Vec::new();
    for name in samples() {
        let place = ELSEWHERE.iter().find(|it| it.0 == name).map_or("", |it| it.1);
        let manifest = work.run(&format!("oldfs manifest {} {place}", packed(&name)));
        if manifest.status != Some(0) || manifest.stdout != testkit::manifest(&name) {
            wrong.push(format!("manifest of {name}: {:.300}", manifest.stderr));
        }
        let check = work.run(&format!("oldfs fsck {} {place}", packed(&name)));
        if check.status != Some(0) && !(name.contains(NOT_VOUCHED_FOR) && check.status == Some(4)) {
            wrong.push(format!("fsck of {name}: {:.600}{}", check.stdout, check.stderr));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
#[ignore = "needs ../shared"]
fn a_second_volume_is_found_named_and_guarded() {
    let work = Work::new();
    work.ok(&format!("oldfs unpack {} rp04", packed("outside/v7-rp04.dsk")));
    let info = work.ok("oldfs info rp04");
    let row = info.lines().find(|line| line.contains(" 9416704 ")).unwrap();
    let select = row.split("  ").next().unwrap();
    let usr = testkit::manifest("outside/v7-rp04.dsk.usr-at-9416704");
    assert_eq!(work.ok(&format!("oldfs manifest rp04 {select}")), usr);
    assert_says(&work.exits(0, "oldfs ls rp04").stderr, select);
    work.fails("oldfs mkdir rp04 /new", select);
    work.ok(&format!("oldfs mkdir rp04 /new {select}; oldfs ls rp04 /new --offset 9416704"));
}

#[test]
#[ignore = "needs ../shared"]
fn whole_systems_survive_tar_and_mkfs() {
    let work = Work::new();
    for (name, format, size) in
        [("outside/v6-rk05.dsk", "v6", "4872s"), ("outside/v7-rp04.dsk", "v7", "8M")]
    {
        let (old, new) = (packed(name), format!("{format}.img"));
        work.ok(&format!("oldfs tar {old} | oldfs mkfs -t {format} {new} --size {size} --from -"));
        assert_eq!(work.ok(&format!("oldfs manifest {new}")), testkit::manifest(name));
        testkit::assert_judged_clean(&format!("judge-{format}"), &work.path(&new));
    }
}

#[test]
#[ignore = "needs ../shared and root"]
fn get_and_put_keep_all_that_a_manifest_tells() {
    let (work, name) = (Work::new(), "made/minix3.img");
    work.ok(&format!("oldfs get {} / tree", packed(name)));
    work.ok("oldfs mkfs -t minix3 new.img --size 16M; oldfs put new.img tree/. /");
    assert_eq!(work.ok("oldfs manifest new.img"), testkit::manifest(name));
    work.ok(&format!("oldfs tar {} | tar -C tree --compare", packed(name)));
}
