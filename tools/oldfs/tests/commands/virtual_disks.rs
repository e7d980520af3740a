//! The disks of virtual machines, with qemu-img as the judge.

use crate::{Work, assert_says, place_of};
use std::fs;

/// A volume whose data has gaps, and a size that no block size divides.
fn with_ragged_disk() -> Work {
    let work = Work::with_disk("ffs44");
    work.ok("truncate -s 9M disk.img; seq 999 | dd of=disk.img bs=512 seek=18433 status=none
        truncate -s %512 disk.img");
    work
}

fn convert(options: &str) -> String {
    format!("rm -f vm; qemu-img convert -f raw -O {options} disk.img vm\n")
}

#[track_caller]
fn assert_agrees_with_qemu(work: &Work, making: &str) {
    let script = format!(
        "{making}\n qemu-img convert -O raw vm theirs; oldfs unpack vm ours --force; cmp ours theirs"
    );
    assert_eq!(work.exits(0, &script).stderr, "");
}

#[test]
#[ignore = "needs qemu-img"]
fn every_form_unpacks_as_qemu_reads_it() {
    let work = with_ragged_disk();
    let mut forms = [
        "vpc",
        "vpc -o force_size=on",
        "vdi",
        "vdi -o static=on",
        "vmdk",
        "vmdk -o zeroed_grain=on,compat6=on",
        "vmdk -o subformat=streamOptimized",
        "qcow2 -o preallocation=metadata,lazy_refcounts=on,refcount_bits=64",
    ]
    .map(String::from)
    .to_vec();
    for bytes in (9..=21).map(|bits| 1 << bits) {
        let options =
            ["", "-c", "-o compat=0.10", "-c -o compat=0.10", "-c -o compression_type=zstd"];
        let subclusters = ["-o extended_l2=on", "-c -o extended_l2=on"];
        let options = options.iter().chain(subclusters.iter().filter(|_| bytes >= 16 << 10));
        forms.extend(options.map(|options| format!("qcow2 {options} -o cluster_size={bytes}")));
    }
    for form in forms {
        assert_agrees_with_qemu(&work, &convert(&form));
        work.ok("cmp -n $(stat -c %s disk.img) ours disk.img");
    }
}

#[test]
#[ignore = "needs qemu-img"]
fn a_disk_that_has_been_used_unpacks_as_qemu_reads_it() {
    let work = with_ragged_disk();
    let changes = "qemu-io -c 'write -P 7 7M 3K' -c 'write -P 8 5M 200K' -c 'write -z 0 130K' \
        -c 'write -z 5M 6K' -c 'discard 128K 128K' vm > /dev/null";
    for form in ["vpc", "vdi", "vmdk -o zeroed_grain=on", "qcow2 -c", "qcow2 -o extended_l2=on"] {
        assert_agrees_with_qemu(&work, &format!("{}{changes}", convert(form)));
    }
    let snapshot = "qemu-img snapshot -c before vm";
    assert_agrees_with_qemu(&work, &format!("{}{snapshot}; {changes}", convert("qcow2")));
}

#[test]
#[ignore = "needs qemu-img and xz"]
fn no_writer_takes_a_container_for_raw() {
    let work = Work::with_disk("v7");
    let manifest = work.ok("oldfs manifest disk.img");
    let mut makings = ["vpc", "vdi", "vdi -o static=on", "qcow2", "vmdk"].map(convert).to_vec();
    makings.push(convert("qcow2") + "xz -0 vm; mv vm.xz vm");
    // Only the footer still says what this one is.
    makings.push(convert("vpc") + "dd if=/dev/zero of=vm count=1 conv=notrunc");
    for making in makings {
        work.ok(&format!("{making}\n cp vm before"));
        assert_eq!(work.ok("oldfs manifest vm"), manifest, "{making}");
        for options in ["", "-t v7", "--offset 1024", "-t v7 --offset 2560", "-p 1"] {
            work.fails(&format!("oldfs put vm tree/numbers /new {options}"), "read-only");
            assert_says(
                &work.exits(8, &format!("oldfs fsck vm --repair {options}")).stderr,
                "read-only",
            );
        }
        work.fails("oldfs mkfs -t v7 vm --offset 512 --force", "read-only");
        work.fails("oldfs mkfs -t v7 vm --size 1M", "--force");
        work.exits(2, "oldfs mkfs -t v7 vm --force");
        work.ok("cmp vm before");
    }
}

#[test]
#[ignore = "needs qemu-img"]
fn a_fixed_vhd_is_written_and_keeps_its_footer() {
    let work = Work::with_disk("v7");
    work.ok(&convert("vpc -o subformat=fixed,force_size=on"));
    for change in ["oldfs mkdir vm /new", "oldfs mkfs -t minix3 vm --force; oldfs mkdir vm /new"] {
        let script = format!(
            "{change}; qemu-img convert -f vpc -O raw vm theirs; oldfs fsck theirs; oldfs ls theirs /new
            oldfs unpack vm ours --force; cmp ours theirs; test $(stat -c %s vm) = 4194816"
        );
        work.ok(&script);
    }
}

#[test]
#[ignore = "needs qemu-img"]
fn what_cannot_be_read_alone_is_named_and_refused() {
    let work = Work::with_disk("v7");
    // A reader that followed the path would wait for ever on this pipe.
    work.ok("mkfifo parent; qemu-img convert -O vmdk disk.img base.vmdk");
    let secret = "--object secret,id=key,data=x";
    let poke = |at, bytes| format!("printf '{bytes}' | dd of=vm bs=1 seek={at} conv=notrunc\n");
    for (making, words) in [
        ("qemu-img create -f qcow2 -u -b parent -F raw vm 4M".into(), "backing file \"parent\""),
        ("qemu-img create -f vmdk -b base.vmdk -F vmdk vm".into(), "backing file \"base.vmdk\""),
        (
            convert("vpc") + "truncate -s -512 vm\n" + &poke(63, "\\4") + &poke(576, "\\0u\\0p"),
            "backing file \"up\"",
        ),
        (convert("vdi") + &poke(76, "\\4"), "differencing"),
        (
            convert(&format!("qcow2 {secret} -o encrypt.format=aes,encrypt.key-secret=key")),
            "encrypted",
        ),
        (convert("qcow2 -o data_file=data"), "external data file"),
        (convert("qcow2") + &poke(78, "\\1"), "unknown features"),
        (convert("qcow"), "version 1"),
        (convert("qed"), "QED"),
        (convert("vhdx -o block_size=1M"), "VHDX"),
        (convert("parallels"), "Parallels"),
        (convert("vmdk -o subformat=monolithicFlat"), "\"vm-flat\""),
        (convert("vmdk -o subformat=twoGbMaxExtentFlat"), "VMDK descriptor"),
        (convert("vmdk -o subformat=twoGbMaxExtentSparse"), "VMDK descriptor"),
        ("cp vm-s001 vm".into(), "one extent"),
    ] {
        work.ok(&format!("{making}\n cp vm before; gzip -1 < vm > vm.gz"));
        for command in ["ls vm", "ls vm -t v7 --offset 65536", "unpack vm raw", "info vm.gz"] {
            work.fails(&format!("oldfs {command}"), words);
        }
        work.exits(1, "oldfs mkdir vm /new -t v7 --offset 65536");
        work.ok("cmp vm before");
    }
}

#[test]
#[ignore = "needs qemu-img"]
fn a_cut_disk_gives_what_it_still_has_and_says_what_it_lacks() {
    let work = Work::with_disk("v7");
    work.ok("head -c 1M /dev/urandom > noise; oldfs put disk.img noise /");
    for form in ["vpc", "vdi", "qcow2", "qcow2 -c", "vmdk", "vmdk -o subformat=streamOptimized"] {
        work.ok(&format!("{} rm -rf out; truncate -s 900K vm", convert(form)));
        assert_says(&work.fails("oldfs get vm / out", "cut short").stderr, "/noise: bytes ");
        work.ok("diff -r -x noise tree out; cmp -n 100K noise out/noise");
    }
}

/// VMware's exports have the directory at the end. qemu-img reads those, but writes none.
#[test]
#[ignore = "needs qemu-img"]
fn a_vmdk_stream_may_keep_its_directory_for_the_end() {
    const DIRECTORY_POSITION: std::ops::Range<usize> = 56..64;
    const FOOTER_MARKER: [u8; 16] = [1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 3, 0, 0, 0];
    let work = Work::with_disk("v7");
    work.ok(&(convert("vmdk -o subformat=streamOptimized") + "truncate -s %512 vm"));
    let mut file = fs::read(work.path("vm")).unwrap();
    let header = file[..512].to_vec();
    file[DIRECTORY_POSITION].fill(0xff);
    fs::write(work.path("cut"), &file).unwrap();
    file.extend([&FOOTER_MARKER[..], &[0; 496], &header, &[0; 512]].concat());
    fs::write(work.path("vm"), file).unwrap();
    assert_agrees_with_qemu(&work, "");
    work.fails("oldfs get cut / out", "lost its end");
    work.ok("diff -r tree out");
}

#[test]
#[ignore = "needs qemu-img"]
fn a_damaged_compressed_grain_costs_only_itself() {
    let work = Work::with_disk("v7");
    let mut random = fastrand::Rng::with_seed(1);
    let noise: Vec<_> = (0..1 << 20).map(|_| random.u8(..)).collect();
    fs::write(work.path("noise"), &noise).unwrap();
    work.ok(&format!(
        "oldfs put disk.img noise /; {}",
        convert("vmdk -o subformat=streamOptimized")
    ));
    let mut file = fs::read(work.path("vm")).unwrap();
    let place = place_of(&noise[500_000..][..16], &file);
    file[place] ^= 1;
    fs::write(work.path("vm"), file).unwrap();
    assert_says(&work.fails("oldfs get vm / out", "it lacks 64 KiB").stderr, "/noise: bytes ");
    work.ok("diff -r -x noise tree out");
}

#[test]
#[ignore = "needs qemu-img"]
fn the_limit_counts_data_and_bounds_the_size() {
    let work = Work::with_disk("v7");
    work.ok(
        &(convert("qcow2") + "qemu-img resize vm 20G; oldfs unpack vm raw; cmp -n 4M raw disk.img")
    );
    assert_eq!(work.ok("stat -c %s raw; oldfs cat vm /etc/motd"), "21474836480\nhello\n");
    work.fails("qemu-img resize vm 100T; oldfs ls vm", "--unpack-limit");
    work.ok("head -c 2M /dev/urandom | oldfs put disk.img - /noise");
    work.fails(&(convert("qcow2") + "oldfs ls vm --unpack-limit 1M"), "limit of 1 MiB");
}
