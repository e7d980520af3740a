//! No writer touches a disk that an emulator, another writer or the host is using.

use crate::{Work, assert_says};

const WRITERS: [&str; 5] = [
    "mkdir $disk /new",
    "put $disk /dev/null /new -t v7 --offset 1M",
    "fsck $disk --repair",
    "mkfs -t v7 $disk --force",
    "unpack spare $disk --force",
];

/// Runs each writer on `$disk` after `set_up`, and requires these words in every refusal.
#[track_caller]
fn assert_all_refused(work: &Work, set_up: &str, words: &str) {
    let attempts = WRITERS.map(|writer| format!("oldfs {writer} 2>&1 && exit 1\n")).concat();
    let refusals = work.ok(&format!("echo > spare; {set_up}\n{attempts} true"));
    assert_eq!(refusals.lines().count(), WRITERS.len(), "{refusals}");
    refusals.lines().for_each(|refusal| assert_says(refusal, words));
}

#[test]
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
#[ignore = "needs cc and qemu-io"]
fn the_lock_works_whether_or_not_its_two_kinds_see_each_other() {
    let work = Work::with_disk("v7");
    std::fs::write(work.path("lock.c"), include_str!("one_kind_of_lock.c")).unwrap();
    work.ok("cc -shared -fPIC -o lock.so lock.c");
    for host in ["disk=disk.img", "disk=disk.img; export LD_PRELOAD=$PWD/lock.so"] {
        work.ok(&format!("{host}; oldfs mkdir $disk /mine; oldfs rm $disk /mine"));
        let qemu = "coproc qemu-io -f raw $disk; trap 'kill $COPROC_PID; wait' EXIT
            read -rn1 <&${COPROC[0]}";
        assert_all_refused(&work, &format!("{host}; {qemu}"), "locked");
        let oldfs = "exec 3> >(oldfs put $disk - /slow); trap 'exec 3>&-; wait $!' EXIT
            head -c 1200K /dev/zero >&3";
        assert_all_refused(&work, &format!("{host}; {oldfs}"), "locked");
    }
}

#[test]
#[ignore = "needs root and loop devices"]
fn a_disk_that_the_host_uses_is_refused() {
    let work = Work::new();
    let attach = "mkdir -p mnt; rm -f disk.img; truncate -s 8M disk.img
        echo 2048,8192 | sfdisk -q disk.img; whole=$(losetup --find --show --partscan disk.img)
        part=${whole}p1; trap 'umount mnt || swapoff $part || :; losetup -d $whole' EXIT
        partx --update $whole";
    let mount = |device| format!("mkfs.ext2 -qF {device}; mount -r {device} mnt");
    for (usage, disks, words) in [
        (mount("$whole"), &["$whole", "disk.img"][..], "mounted on"),
        (mount("$part"), &["$part", "$whole", "disk.img"], "mounted on"),
        (mount("$whole"), &["$part"], "in use"),
        ("mkswap -q $part; swapon $part".into(), &["$part", "$whole", "disk.img"], "swapoff"),
    ] {
        for disk in disks {
            assert_all_refused(&work, &format!("{attach}; {{ {usage}; }} >&2; disk={disk}"), words);
        }
    }
    work.ok(&format!("{attach}; oldfs mkfs -t v7 $part; oldfs mkdir $whole /new"));
}
