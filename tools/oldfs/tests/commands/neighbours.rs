//! Disks that look like others: each is read rightly, or is doubted and left alone.

use crate::{Work, assert_says};

fn with_case(name: &str) -> Work {
    let work = Work::new();
    std::fs::write(work.path("disk.img"), testkit::case(name)).unwrap();
    work
}

fn assert_files_are(work: &Work, sums: &str) {
    let sums = testkit::shared(&format!("cases/disks/{sums}.sums"));
    let listing =
        r#"oldfs manifest disk.img | awk -F '\t' '$2 == "f" && $1 != "/new" {print $8 "  " $1}'"#;
    work.ok(&format!("diff <({listing} | sort) <(sort {})", sums.display()));
}

#[test]
#[ignore = "needs ../shared"]
fn neighbours_give_their_files_and_take_a_new_one() {
    let cases = [
        ("lsx-cc.dsk", "lsx-cc.dsk", "sector order lsx"),
        ("v7-be.img", "small", "big-endian"),
        ("v7-le.img", "small", "little-endian"),
        ("v7-le-aligned4.img", "small", "aligned to 4"),
        ("trs-hd-v7.img", "small", "17408"),
        ("order-venix-pc.img", "small", "sector order venix-pc"),
        ("order-venix-rx50.img", "small", "sector order venix-rx50"),
        ("venix-times.img", "small", "Venix"),
        ("minix-stale.img", "small", "minix1"),
    ];
    for (name, sums, words) in cases {
        let work = with_case(name);
        assert_says(&work.ok("oldfs info disk.img"), words);
        assert_files_are(&work, sums);
        work.ok("cp disk.img before.img; oldfs fsck --repair disk.img; cmp disk.img before.img");
        work.ok("seq 9000 | oldfs put disk.img - /new; oldfs fsck disk.img");
        work.ok("oldfs cat disk.img /new | cmp - <(seq 9000); test $(wc -c < disk.img) = $(wc -c < before.img)");
        assert_files_are(&work, sums);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_2_9bsd_disk_keeps_its_files_through_a_repair() {
    let work = with_case("bsd29-rl02.dsk");
    assert_says(
        &work.exits(8, "oldfs fsck --repair -t bsd211 disk.img").stderr,
        "looks like bsd29",
    );
    work.exits(1, "oldfs fsck --repair disk.img");
    assert_files_are(&work, "bsd29-rl02.dsk");
}

#[test]
#[ignore = "needs ../shared"]
fn the_first_edition_is_read_and_checked_but_not_written() {
    let work = with_case("v1-rf0.dsk");
    assert_files_are(&work, "v1-rf0.dsk");
    work.ok("oldfs fsck disk.img; oldfs map disk.img; oldfs explain disk.img");
    assert_eq!(
        work.ok("oldfs ls -l disk.img /etc/passwd"),
        "-rw------- 1 1 0 272 1972-10-25 19:45 passwd\n"
    );
    assert_says(&work.ok("oldfs manifest disk.img"), "/dev/tty\tc\t0666");
    work.fails("oldfs rm disk.img /etc/passwd", "v1 is only read");
    // The map's bit for the root's block.
    work.ok(r"printf '\4' | dd of=disk.img bs=1 seek=4 conv=notrunc status=none");
    assert_says(
        &work.exits(4, "oldfs fsck disk.img").stdout,
        "block 18 is in use, but listed as free",
    );
}

#[test]
#[ignore = "needs ../shared"]
fn venix_has_its_own_dates() {
    let dates = with_case("venix-times.img")
        .ok("oldfs ls -lR disk.img | grep -o ' [0-9-]\\{10\\}' | sort -u");
    assert_eq!(dates, " 1989-01-05\n");
}

#[test]
#[ignore = "needs ../shared"]
fn a_coherent_pipe_keeps_its_block_until_it_is_removed() {
    let work = with_case("coherent-pipe.img");
    let body = "dd if=disk.img bs=1 skip=$((1024 + 2 * 64 + 8)) count=44 status=none";
    work.ok(&format!(
        "pipe=/$(oldfs ls disk.img); {body} > before; oldfs chmod disk.img 600 $pipe; {body} | cmp - before
         oldfs fsck disk.img; oldfs rm disk.img $pipe; oldfs fsck disk.img"
    ));
    assert_says(&work.ok("oldfs explain disk.img --block 39"), "in no file");
}

#[test]
#[ignore = "needs ../shared"]
fn relatives_are_named_and_not_written_under_any_name() {
    for (name, words) in [("sco-eafs-21.img", "EAFS"), ("hpux-longnames.img", "HP-UX")] {
        let work = with_case(name);
        work.fails("cp disk.img before.img; oldfs ls disk.img", words);
        for format in fsmod::Format::ALL {
            work.exits(8, &format!("oldfs fsck --repair --force -t {format} disk.img"));
        }
        work.ok("cmp disk.img before.img");
    }
}

#[test]
fn a_doubtful_reading_never_ends_with_0_and_is_written_only_by_name() {
    let work = Work::with_disk("sysv4");
    work.ok(r#"block=$(oldfs explain disk.img / | awk '/address 0/ {print $NF}')
        dd if=/dev/zero of=disk.img bs=1K seek=$block count=1 conv=notrunc status=none; cp disk.img before.img"#);
    for command in [
        "info disk.img",
        "ls disk.img",
        "manifest disk.img",
        "map disk.img",
        "tar disk.img",
        "mkdir disk.img /x",
    ] {
        work.fails(&format!("oldfs {command}"), "doubtful");
    }
    work.fails("oldfs get disk.img / out", "doubtful");
    work.ok("cmp tree/etc/motd out/lost+found#/*/motd");
    assert_says(&work.exits(4, "oldfs fsck disk.img").stdout, "doubtful");
    assert_says(&work.exits(8, "oldfs fsck --repair --force disk.img").stderr, "-t sysv4");
    assert_says(&work.exits(8, "oldfs fsck --repair -t sysv4 disk.img").stderr, "--force");
    work.ok("cmp disk.img before.img");
    work.exits(1, "oldfs fsck --repair --force -t sysv4 disk.img");
    work.ok("oldfs fsck disk.img");
}

#[test]
fn a_sector_order_is_found_and_can_be_overridden() {
    let work = Work::new();
    work.ok("mkdir -p tree/a/b; seq 30000 > tree/a/b/numbers");
    for order in [
        "rx01",
        "rx02",
        "rx50",
        "lsx",
        "venix-rx50",
        "venix-pc",
        "venix-pc-320",
        "short-track --size 503552",
    ] {
        work.ok(&format!("oldfs mkfs -t v6 disk.img --force --from tree --sector-order {order}"));
        let name = order.split(' ').next().unwrap();
        assert_says(&work.ok("oldfs info disk.img --json"), &format!(r#""sector_order":"{name}""#));
        work.ok("oldfs cat disk.img /a/b/numbers | cmp - tree/a/b/numbers; oldfs fsck disk.img");
        work.exits(1, "oldfs manifest disk.img --sector-order logical");
    }
}

#[test]
fn half_a_sector_at_the_end_of_a_cut_image_does_not_pass_for_whole() {
    let work = Work::new();
    work.ok("mkdir tree; yes | head -c 512 > tree/file || true; oldfs mkfs -t v7 whole.img --size 1M --from tree");
    work.fails(
        r#"block=$(oldfs explain whole.img /file | awk '/address 0/ {print $NF}')
        head -c $((block * 512 + 256)) whole.img > disk.img; oldfs cat disk.img /file"#,
        "lost",
    );
}
