//! `mkfs --from` on the archives of every tar, with GNU tar as the judge.

use crate::{PLAIN_TREE, Work};
use std::fs;

/// Requires that `archive` gives the volume that GNU tar's unpacking of it gives. Returns the names.
#[track_caller]
fn assert_agrees_with_gnu_tar(work: &Work) -> String {
    work.ok("rm -rf theirs; mkdir theirs; tar -C theirs -xpf archive");
    let [ours, theirs] = ["archive", "theirs"].map(|from| {
        work.ok(&format!(
            "oldfs mkfs -t ffs44 new --size 4M --from {from} --owner 0:0 --force
            oldfs manifest new; oldfs ls new -lR | grep ^-"
        ))
    });
    assert_eq!(ours, theirs);
    work.ok("oldfs manifest new | cut -f1 | xargs")
}

/// A member as V7's tar writes it: no magic number, and blanks before the numbers.
fn member(name: &str, kind: u8, size: usize, target: &str, data: &[u8]) -> Vec<u8> {
    let numbers = format!("   777 \0     0 \0     0 \0{size:11o} {:11o}         ", 300_000_000);
    let mut bytes = vec![0; 512];
    for (at, field) in
        [(0, name.as_bytes()), (100, numbers.as_bytes()), (156, &[kind]), (157, target.as_bytes())]
    {
        bytes[at..][..field.len()].copy_from_slice(field);
    }
    let sum: u32 = bytes.iter().copied().map(u32::from).sum();
    bytes[148..155].copy_from_slice(format!("{sum:6o}\0").as_bytes());
    bytes.extend(data);
    bytes.resize(bytes.len().next_multiple_of(512), 0);
    bytes
}

fn file(name: &str) -> Vec<u8> {
    member(name, 0, 4, "", b"text")
}

#[test]
fn a_size_with_no_data_behind_it_costs_no_member() {
    let work = Work::new();
    for size in [4, 512, 1024, 90_000] {
        for (name, kind) in
            [("b", b'1'), ("b", b'2'), ("b/", b'5'), ("b", b'5'), ("b/", 0), ("b", b'6')]
        {
            let odd = member(name, kind, size, "a", b"");
            let members = [file("a"), odd.clone(), file("c"), file("d"), odd, vec![0; 1024]];
            fs::write(work.path("archive"), members.concat()).unwrap();
            assert_eq!(assert_agrees_with_gnu_tar(&work), "/a /b /c /d\n");
        }
    }
}

#[test]
fn what_an_older_archive_left_behind_the_end_is_not_read() {
    let work = Work::new();
    let members = [file("a"), member("b/", b'5', 1024, "", b""), vec![0; 1024], file("stale")];
    fs::write(work.path("archive"), members.concat()).unwrap();
    assert_eq!(assert_agrees_with_gnu_tar(&work), "/a /b\n");
}

#[test]
fn data_is_never_taken_for_members() {
    let work = Work::new();
    for (kind, names) in [(b'7', "/a /b\n"), (b'Z', "/a /b\n"), (b'D', "/a /b\n"), (b'V', "/b\n")] {
        let members = [member("a", kind, 1024, "", &file("inner")), file("b")];
        fs::write(work.path("archive"), members.concat()).unwrap();
        assert_eq!(assert_agrees_with_gnu_tar(&work), names);
    }
}

#[test]
fn all_that_gnu_tar_writes_is_read() {
    let work = Work::new();
    work.ok(PLAIN_TREE);
    work.ok("tar -C tree --format v7 -cf archive .");
    assert_agrees_with_gnu_tar(&work);
    work.ok("long=tree/$(printf %090d 7); mkdir $long; echo > $long/$(printf %060d 8)
        tar -C tree --format ustar -cf archive .");
    assert_agrees_with_gnu_tar(&work);
    work.ok(
        "long=$(printf %0120d 7); echo > tree/$long; ln tree/$long tree/z; ln -s $long tree/link",
    );
    for options in [
        "--format gnu -V label",
        "--format gnu -S -g snapshot",
        "--format oldgnu -S -G",
        "--format gnu --owner :3000000",
        "--format pax -V label -g snapshot",
        "--format pax --pax-option mtime=400000000,comment=all",
        "--format pax --pax-option mtime:=500000000.5",
        "--format pax -S --sparse-version 0.0",
        "--format pax -S --sparse-version 0.1",
        "--format pax -S --sparse-version 1.0",
    ] {
        work.ok(&format!(
            "rm -f snapshot; tar -C tree {options} -cf archive .; tar -C tree -tf archive"
        ));
        assert_agrees_with_gnu_tar(&work);
    }
}

#[test]
fn a_damaged_or_partial_archive_is_an_error() {
    let work = Work::new();
    let mut wrong = file("b");
    wrong[0] = b'c';
    for (second, words) in [
        (wrong, "wrong checksum"),
        (file("b")[..300].to_vec(), "cut short"),
        (member("b", 0, 5000, "", b"text"), "cut short"),
        (member("b", b'M', 4, "", b"text"), "earlier volume"),
        (member("b", b'L', 4, "", b"name"), "cut short"),
        (member("b", b'x', 1 << 30, "", b""), "extended header"),
    ] {
        fs::write(work.path("archive"), [file("a"), second].concat()).unwrap();
        work.fails("oldfs mkfs -t v7 new --size 1M --from archive", words);
    }
}
