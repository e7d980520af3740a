//! The FUSE mount, under the host's own programs.

use crate::{Work, assert_says};

/// Runs a script with `disk.img` mounted on `mnt`, then sends Ctrl-C, which must unmount it.
fn mounted(options: &str, script: &str) -> String {
    format!(
        "mkdir -p mnt; oldfs mount disk.img mnt {options} & server=$!
        trap 'kill $server 2> /dev/null && wait $server || :' EXIT
        until mountpoint -q mnt; do kill -0 $server; sleep 0.05; done
        {script}
        kill -INT $server; wait $server
        test -z \"$(ls -A mnt)\"; oldfs fsck disk.img >&2"
    )
}

#[test]
#[ignore = "needs FUSE"]
fn a_mount_is_read_only_unless_asked() {
    let work = Work::with_disk("v7");
    work.ok("cp disk.img before");
    let refusal = work.ok(&mounted("", "diff -r tree mnt; touch mnt/new 2>&1 && exit 1"));
    assert_says(&refusal, "Read-only file system");
    work.ok("cmp before disk.img");
}

#[test]
#[ignore = "needs FUSE, root, rsync and git"]
fn cp_tar_rsync_and_git_work() {
    for format in ["bsd211", "minix3", "ffs44"] {
        let work = Work::with_disk(format);
        let differences = work.ok(&mounted(
            "--rw",
            "ln -s etc/motd tree/link; mknod tree/tty c 4 200; chown 7:8 tree/nothing
            find tree -exec touch -h -d @300000000 {} +
            cp -a tree mnt/copied; rsync -aHS tree/ mnt/synced
            mkdir mnt/untarred; tar -C tree -Sc . | tar -C mnt/untarred -x
            for copy in copied synced untarred; do rsync -aHcni tree/ mnt/$copy; done
            test $(du -k mnt/copied/holes | cut -f1) -lt 200
            git() { command git -C mnt/repository -c user.name=a -c user.email=a@example.org \"$@\"; }
            mkdir mnt/repository; git init -q; cp -r tree/{etc,numbers} mnt/repository
            git add .; git commit -qm first; git fsck; git status --short
            (( $(stat -f -c %l mnt) < 255 )) || git gc -q",
        ));
        assert_eq!(differences, "", "{format}");
        work.ok("oldfs cat disk.img /synced/numbers | cmp - tree/numbers");
    }
}

#[test]
#[ignore = "needs FUSE"]
fn ctrl_c_closes_a_busy_volume_and_frees_its_nameless_files() {
    let work = Work::with_disk("v7");
    let kept = work.ok(&mounted(
        "--rw",
        "exec 3< mnt/numbers 4> mnt/open; rm mnt/numbers; seq 9999 > mnt/other
        cmp - tree/numbers <&3; echo written >&4
        oldfs mkdir disk.img /second 2>&1 && exit 1",
    ));
    assert_says(&kept, "in use");
    assert_eq!(work.ok("oldfs cat disk.img /open"), "written\n");
}

#[test]
#[ignore = "needs FUSE and root"]
fn owners_are_mapped_both_ways() {
    let work = Work::with_disk("v6");
    let as_user = "setpriv --reuid 1000 --regid 1000 --clear-groups";
    let script = format!("chmod 755 .; stat -c %u:%g mnt/etc; {as_user} touch mnt/etc/new");
    let options = "--rw --map-uid 3:1000 --map-gid 4:1000";
    assert_eq!(work.ok(&mounted(options, &script)), "1000:1000\n");
    let script = "stat -c %u:%g mnt/etc; touch mnt/mine; chown 1000 mnt/mine";
    assert_eq!(work.ok(&mounted("--rw --map-owners", script)), "0:0\n");
    let manifest = work.ok("oldfs manifest disk.img");
    assert_says(&manifest, "/etc/new\tf\t0644\t3\t4\t");
    assert_says(&manifest, "/mine\tf\t0644\t0\t0\t");
}

fn build_mapper(work: &Work) {
    std::fs::write(work.path("mapper.c"), include_str!("mapper.c")).unwrap();
    work.ok("cc -o mapper mapper.c");
}

#[test]
#[ignore = "needs FUSE"]
fn mapped_pages_that_do_not_fit_are_an_error() {
    let work = Work::with_disk("minix3");
    build_mapper(&work);
    let script = "head -c 8K /dev/zero > mnt/room; cat /dev/zero > mnt/filler || rm mnt/room
        ./mapper mnt/mapped 65536 sync 2>&1 && exit 1";
    assert_says(&work.ok(&mounted("--rw", script)), "msync: No space left");
}

#[test]
#[ignore = "needs FUSE"]
fn ctrl_c_saves_pages_that_are_still_mapped() {
    let work = Work::new();
    build_mapper(&work);
    work.ok("oldfs mkfs -t minix3 disk.img --size 40M");
    work.ok(&mounted("--rw", "coproc ./mapper mnt/mapped 33554432 stay; read -r <&${COPROC[0]}"));
    assert_eq!(work.ok("oldfs cat disk.img /mapped | tr -cd x | wc -c"), "33554432\n");
}
