//! map and explain.

use crate::{Work, assert_says};

#[test]
fn the_map_shows_each_use_of_space() {
    let work = Work::with_disk("v7");
    let text = work.ok("oldfs map disk.img");
    let grid = text.split("\n\n").nth(1).unwrap();
    let cells: String = grid.lines().flat_map(|row| row.rsplit(' ').next()).collect();
    assert_eq!(cells.len(), 1024);
    assert!(cells.starts_with("BS") && "id+#.".chars().all(|it| cells.contains(it)), "{text}");
    assert_says(&text, "2 KiB  d directories");

    let picture = work.ok("mv disk.img 'a&<b'; oldfs map 'a&<b' -o map.svg; cat map.svg");
    for words in
        ["<svg ", "a&amp;&lt;b: v7, 4 MiB", "boot block, 512 B", "directories, 2 KiB", "</svg>"]
    {
        assert_says(&picture, words);
    }
}

#[test]
fn explain_sets_bytes_beside_fields() {
    let work = Work::with_disk("v7");
    let has_row = |text: &str, bytes: &str, value: &str| {
        let found = text.lines().any(|line| line.contains(bytes) && line.contains(value));
        assert!(found, "no row with {bytes} and {value} in:\n{text}");
    };
    // The PDP-11 stores the high word of a long first.
    has_row(&work.ok("oldfs explain disk.img"), "00 00 00 20", "8192");
    has_row(&work.ok("oldfs explain disk.img /numbers"), "02 00 be 93", "168894");
    has_row(&work.ok("oldfs explain disk.img --inode 2"), "04 00", "4");

    let image = std::fs::read(work.path("disk.img")).unwrap();
    let block = crate::place_of(b"motd\0", &image) / 512;
    has_row(&work.ok(&format!("oldfs explain disk.img --block {block}")), "6d 6f 74 64", "motd");
    assert_says(&work.ok("oldfs explain disk.img /etc/motd"), &format!("block {block}"));
    has_row(&work.ok("oldfs explain disk.img /etc"), "6d 6f 74 64", "motd");
    work.fails("oldfs explain disk.img --block 9999999", "9999999");
}
