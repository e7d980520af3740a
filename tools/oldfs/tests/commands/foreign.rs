//! Files that are no disk image, or none that we open: each gets its name and the next step.

use crate::{Work, assert_says};
use std::fs;

/// A first sector with these bytes in it.
fn head(pieces: &[(usize, &[u8])]) -> Vec<u8> {
    let mut head = vec![0; 512];
    for (at, bytes) in pieces {
        head[*at..][..bytes.len()].copy_from_slice(bytes);
    }
    head
}

fn heads() -> Vec<(Vec<u8>, &'static str)> {
    let start = |bytes| head(&[(0, bytes)]);
    let v6_sum = (0o31415u16 - 87 - 4000).to_le_bytes();
    vec![
        (head(&[(0, b"a"), (148, b"   541\0 ")]), "a tar archive"),
        (start(b"070707000001"), "a cpio archive"),
        (start(b"07070100000001"), "a cpio archive"),
        (head(&[(0, b"\xc7\x71"), (20, b"\x02\0"), (26, b"a")]), "a cpio archive"),
        (head(&[(0, b"\x71\xc7"), (20, b"\0\x02"), (26, b"a")]), "a cpio archive"),
        (start(b"# PaCkAgE DaTaStReAm\n"), "System V package"),
        (head(&[(0, b"\x57\0\xa0\x0f"), (510, &v6_sum)]), "dump archive of V6"),
        (head(&[(0, b"\x01\0"), (18, b"\x6b\xea")]), "dump archive of V7"),
        (head(&[(0, b"\0\x01"), (18, b"\xea\x6b")]), "dump archive of V7"),
        (head(&[(0, b"\x01"), (24, b"\x6b\xea")]), "4.1BSD"),
        (head(&[(0, b"\x01"), (24, b"\x6c\xea")]), "a BSD dump archive; `restore -rf"),
        (head(&[(3, b"\x01"), (26, b"\xea\x6c")]), "a BSD dump archive; `restore -rf"),
        (start(b"HXCPICFE"), "HFE floppy image; HxC's `hxcfe -finput:file "),
        (start(b"HXCMFM\0"), "MFM"),
        (start(b"SCP\x19"), "SCP"),
        (start(b"A2R3\xff\n\r\n"), "A2R"),
        (start(b"\x0d\x04\x2f\0host_date=2020.01.01"), "KryoFlux"),
        (start(b"[\n [\n  [\n {\"sector\":1"), "PCjs"),
        (start(b"{\n \"imageInfo\": {"), "PCjs"),
        (start(b"\x1f\x9d\x90"), "compress"),
    ]
}

#[test]
fn each_is_named_and_none_is_written() {
    let work = Work::new();
    for (head, name) in heads() {
        fs::write(work.path("file"), [head, vec![0; 20 << 10]].concat()).unwrap();
        work.ok("cp file before");
        for command in ["info file", "ls file", "mkdir file /new", "mkdir file /new -t v7"] {
            work.fails(&format!("oldfs {command}"), name);
        }
        work.fails("oldfs mkfs -t v7 file --size 1M", "--force");
        work.ok("cmp file before");
    }
}

#[test]
fn a_volume_whose_boot_block_looks_like_one_still_opens() {
    let diskcopy = head(&[(64, b"\0\x06\x40\0"), (82, b"\x01\0")]);
    let teledisk = head(&[(0, b"TD\0\0\x15\0\x03\0\0\x01")]);
    for format in ["v6", "v7", "minix3", "ffs44"] {
        let work = Work::with_disk(format);
        let boot_blocks = heads().into_iter().map(|(head, _)| head);
        for (index, boot) in boot_blocks.chain([diskcopy.clone(), teledisk.clone()]).enumerate() {
            fs::write(work.path("boot"), boot).unwrap();
            let outcome = work.exits(
                0,
                &format!(
                    "dd if=boot of=disk.img conv=notrunc status=none
                oldfs mkdir disk.img /{index}; oldfs cat disk.img /etc/motd"
                ),
            );
            assert_eq!((&*outcome.stdout, &*outcome.stderr), ("hello\n", ""));
        }
    }
}

#[test]
fn a_disk_image_in_an_archive_is_never_written() {
    let work = Work::with_disk("v7");
    work.ok("tar cf disks.tar disk.img; cp disks.tar before");
    let outcome = work.exits(0, "oldfs cat disks.tar /etc/motd");
    assert_eq!(outcome.stdout, "hello\n");
    assert_says(&outcome.stderr, "a tar archive");
    for options in ["", "-p 1", "--offset 512", "-t v7"] {
        work.fails(&format!("oldfs mkdir disks.tar /new {options}"), "a tar archive");
        work.exits(8, &format!("oldfs fsck disks.tar --repair {options}"));
    }
    work.ok("cmp disks.tar before");
    // A dump breaks a file up, so what scanning finds in one would be misread.
    fs::write(work.path("dump"), head(&[(0, b"\x01"), (24, b"\x6c\xea")])).unwrap();
    work.fails("truncate -s 3K dump; cat disk.img >> dump; oldfs ls dump", "dump archive");
}

#[test]
#[ignore = "needs qemu-img"]
fn an_image_that_an_archive_holds_in_pieces_is_not_read() {
    let work = Work::with_disk("v7");
    for making in [
        "tar -S -cf disks.tar tree disk.img",
        "tar -S --posix -cf disks.tar tree disk.img",
        "qemu-img convert -O qcow2 disk.img vm; tar -cf disks.tar tree vm",
    ] {
        work.fails(&format!("{making}; oldfs ls disks.tar"), "a tar archive");
    }
}

#[test]
#[ignore = "needs cpio"]
fn the_command_that_is_offered_works() {
    let work = Work::with_disk("v7");
    let cpio = |format| format!("find tree | cpio -o -H {format}");
    let package = format!(
        "echo '# PaCkAgE DaTaStReAm' | dd conv=sync; echo tree/nothing | cpio -o -H odc; {}",
        cpio("odc")
    );
    for making in [
        "tar c --format v7 tree".into(),
        "tar cz tree".into(),
        "seq 2000 | dd conv=sync; tar c tree".into(),
        cpio("bin"),
        cpio("odc"),
        cpio("crc"),
        package,
    ] {
        work.ok(&format!("rm -rf in; mkdir in; ({making}) > 'in/my disk'"));
        let advice = work.exits(1, "cd in; oldfs ls 'my disk'").stderr;
        let commands = advice.split('`').skip(1).step_by(2).filter(|it| !it.contains("FORMAT"));
        commands.for_each(|command| drop(work.run(&format!("cd in; {command}"))));
        work.ok("diff -r tree in/tree");
    }
}
