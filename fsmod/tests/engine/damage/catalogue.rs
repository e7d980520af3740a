//! Kinds of damage to the tree of [`crate::specimen`], and what fsck must say and save.

use super::patient::{Patient, Spot, field};
use fsmod::{Format, Format::*, Role};

#[derive(Clone, Copy)]
pub struct Damage {
    pub name: &'static str,
    pub suits: fn(Format) -> bool,
    pub inflict: fn(&mut Patient),
    /// The path, if any, and some words of one finding.
    pub finding: (&'static str, &'static str),
    /// The files that may change or go.
    pub touched: &'static [&'static str],
    /// The names that may go, with all below them. The files must turn up whole.
    pub moved: &'static [&'static str],
    /// Whether the volume is then doubtful, so that a repair needs its format named.
    pub spoils_the_root: bool,
}

const fn damage(
    name: &'static str,
    suits: fn(Format) -> bool,
    finding: (&'static str, &'static str),
    inflict: fn(&mut Patient),
) -> Damage {
    Damage { name, suits, inflict, finding, touched: &[], moved: &[], spoils_the_root: false }
}

impl Damage {
    const fn touching(self, touched: &'static [&'static str]) -> Self {
        Self { touched, ..self }
    }

    const fn moving(self, moved: &'static [&'static str]) -> Self {
        Self { moved, ..self }
    }

    const fn spoiling_the_root(self) -> Self {
        Self { spoils_the_root: true, ..self }
    }
}

const ANY: fn(Format) -> bool = |_| true;
const TREES: fn(Format) -> bool = |format| format != Bfs;
const BFS: fn(Format) -> bool = |format| format == Bfs;
const FFS: fn(Format) -> bool = |format| matches!(format, Ffs43 | Ffs44);
const MINIX: fn(Format) -> bool = |format| matches!(format, Minix1 | Minix2 | Minix3);
const RECORDS: fn(Format) -> bool = |format| FFS(format) || format == Bsd211;
const CLASSIC: fn(Format) -> bool = |format| TREES(format) && !FFS(format) && !MINIX(format);
const LISTS: fn(Format) -> bool = |format| CLASSIC(format) && format != V10Large;
const TOTALS: fn(Format) -> bool = |format| CLASSIC(format) && !matches!(format, V6 | V7);

const SHORT: &[&str] = &["/short", "/twin"];
const LONG: &[&str] = &["/long"];
const SPARSE: &[&str] = &["/outer/sparse"];

pub const ALL: [&[Damage]; 4] = [BLOCKS, INODES, DIRECTORIES, FREE_SPACE];

#[rustfmt::skip]
const BLOCKS: &[Damage] = &[
    damage("a block past the end", TREES, ("/twin", "outside the data area"), |p| {
        p.set_inode("/short", "address 0", 65_000);
    }).touching(SHORT),
    damage("an extent past the end", BFS, ("/twin", "outside the data area"), |p| {
        p.set_inode("/short", "last block", 65_000);
    }).touching(SHORT),
    damage("a block of a later file", TREES, ("/bystander", "claimed more than once"), |p| {
        let block = p.block("/bystander");
        p.set_inode("/short", "address 0", block);
    }).touching(SHORT),
    damage("a directory's block in a file", TREES, ("/", "claimed more than once"), |p| {
        let block = p.block("/");
        p.set_inode("/short", "address 0", block);
    }).touching(SHORT),
    damage("overlapping extents", BFS, ("/bystander", "claimed more than once"), |p| {
        let block = p.block("/bystander");
        p.set_inode("/short", "last block", block);
    }),
    damage("another file's data as an indirect block", TREES, ("/bystander", "claimed more than once"), |p| {
        let block = p.block("/bystander");
        p.set_inode("/long", "single indirect", block);
    }).touching(LONG),
    damage("an indirect block that points at itself", TREES, ("/long", "own indirect blocks"), |p| {
        p.fill_indirect("/long", "single indirect", None);
    }).touching(LONG),
    damage("a double indirect block that points at itself", TREES, ("/outer/sparse", "own indirect blocks"), |p| {
        p.fill_indirect("/outer/sparse", "double indirect", None);
    }).touching(SPARSE),
    damage("an indirect block that points at the inodes", TREES, ("/long", "outside the data area"), |p| {
        let inodes = p.places(Role::Inodes)[0] / p.position(1);
        p.fill_indirect("/long", "single indirect", Some(inodes));
    }).touching(LONG),
    damage("the inodes as an indirect block", TREES, ("/outer/sparse", "outside the data area"), |p| {
        let inodes = p.places(Role::Inodes)[0] / p.position(1);
        p.set_inode("/outer/sparse", "double indirect", inodes);
    }).touching(SPARSE),
    damage("a lost block", TREES, ("", "lost"), |p| p.set_inode("/short", "address 0", 0)).touching(SHORT),
];

#[rustfmt::skip]
const INODES: &[Damage] = &[
    damage("too many links", ANY, ("/long", "link count 99"), |p| p.set_inode("/long", "link count", 99)),
    damage("too few links", ANY, ("/twin", "link count 1,"), |p| p.set_inode("/twin", "link count", 1)),
    damage("no links", TREES, ("/outer", "link count 0"), |p| p.set_inode("/outer", "link count", 0)),
    damage("too small a size", TREES, ("/long", "has size 10,"), |p| p.set_size("/long", 10)),
    damage("an absurd size", |f| TREES(f) && f != V6, ("/long", "has size"), |p| p.set_size("/long", u64::MAX)),
    damage("an absurd last byte", BFS, ("/long", "has size"), |p| p.set_inode("/long", "last byte", u64::MAX)),
    damage("a directory of absurd size", TREES, ("/outer", "has size"), |p| p.set_size("/outer", 0xFF_FFFF)),
    // Found by fuzzing: filling the hole took the whole disk.
    damage("a directory that ends far out", |f| TREES(f) && f != V6, ("/outer/inner", "has size"), |p| {
        let sparse = p.inode("/outer/sparse");
        let (size, far) = (p.get(field(&sparse, "size")), p.get(field(&sparse, "double indirect")));
        p.set_size("/outer/inner", size.next_multiple_of(512));
        p.set_inode("/outer/inner", "double indirect", far);
    }),
    damage("a directory of no size", TREES, ("/outer/inner", "has size 0"), |p| p.set_size("/outer/inner", 0)),
    damage("a wrong count of sectors", FFS, ("/long", "sectors"), |p| p.set_inode("/long", "sectors held", 7)),
    damage("no known type", |f| TREES(f) && f != V6, ("", "no known type"), |p| {
        p.set_inode("/device", "mode", 0o170644);
    }).touching(&["/device"]),
    damage("a wiped file", ANY, ("/", "\"empty\""), |p| p.wipe_inode("/empty")).touching(&["/empty"]),
    damage("a wiped directory", TREES, ("/", "\"outer\""), |p| p.wipe_inode("/outer")).moving(&["/outer"]),
    damage("a wiped root", ANY, ("/", "root is not a directory"), |p| p.wipe_inode("/")).moving(&[""]).spoiling_the_root(),
    // Found by fuzzing: it was given a name, but its size was not checked.
    damage("a link count on the file of bad blocks", |f| LISTS(f) && f != V6, ("", "has size"), |p| {
        let inode = p.numbered(1);
        p.set(field(&inode, "link count"), 1);
        p.set(field(&inode, "size"), u64::MAX);
    }),
];

#[rustfmt::skip]
const DIRECTORIES: &[Damage] = &[
    damage("an orphaned file", ANY, ("", "lost+found"), |p| p.repoint("/", "long", 0)).moving(LONG),
    damage("a removed file that was never freed", ANY, ("", "being made or removed"), |p| {
        p.repoint("/", "empty", 0);
        p.set_inode("/empty", "link count", 0);
    }).touching(&["/empty"]),
    damage("an orphaned tree", TREES, ("", "lost+found"), |p| p.repoint("/", "outer", 0)).moving(&["/outer"]),
    damage("a name for an inode that cannot exist", ANY, ("/", "names no inode"), |p| {
        p.repoint("/", "twin", 60_000);
    }).touching(&["/twin"]),
    damage("a cycle through the root", ANY, ("/", "second name"), |p| {
        let root = p.ino("/");
        p.repoint("/", "twin", root);
    }).touching(&["/twin"]),
    damage("a cycle further down", TREES, ("/outer/inner", "second name"), |p| {
        let outer = p.ino("/outer");
        p.repoint("/outer/inner", "leaf", outer);
    }).moving(&["/outer/inner/leaf"]),
    damage("a cycle that nothing leads to", TREES, ("", "lost+found"), |p| {
        let (outer, inner) = (p.ino("/outer"), p.ino("/outer/inner"));
        p.repoint("/outer/inner", "leaf", outer);
        p.repoint("/outer", "..", inner);
        p.repoint("/", "outer", 0);
    }).moving(&["/outer"]),
    // Found at random: the repair was refused the reserve.
    damage("a user's directory, and no room for users", FFS, ("/outer/inner", "lacks"), |p| {
        p.set_superblock("(minfree)", 99);
        p.set_inode("/outer/inner", "owner", 7);
        p.set_inode("/outer/inner", "address 0", 0);
    }).moving(&["/outer/inner"]),
    damage("a wrong parent", TREES, ("/outer/inner", "\"..\" names inode"), |p| {
        let root = p.ino("/");
        p.repoint("/outer/inner", "..", root);
    }),
    damage("no dot", ANY, ("/", "lacks"), |p| p.repoint("/", ".", 0)).spoiling_the_root(),
    damage("a slash in a name", ANY, ("/", "not a possible name"), |p| p.respell("long", b"lo/g")).moving(LONG),
    damage("one name twice", ANY, ("/", "twice"), |p| p.respell("twin", b"long")).touching(&["/twin"]),
    damage("a record of no length", RECORDS, ("/outer", "malformed"), |p| {
        let entry = p.entry("/outer", "inner");
        p.set(field(&entry, "distance"), 0);
    }).moving(&["/outer"]),
    damage("a wrong type in an entry", |f| f == Ffs44, ("/", "does not say"), |p| {
        let entry = p.entry("/", "long");
        p.set(field(&entry, "type"), 4);
    }),
    damage("a hole in a directory", TREES, ("/outer/inner", "lacks"), |p| {
        p.set_inode("/outer/inner", "address 0", 0);
    }).moving(&["/outer/inner"]),
    damage("junk for a directory", TREES, ("/outer", "lacks"), |p| {
        let block = p.block("/outer");
        p.fill(p.position(block), 512, 0xDB);
    }).moving(&["/outer"]),
];

#[rustfmt::skip]
const FREE_SPACE: &[Damage] = &[
    damage("a free list in a circle", LISTS, ("", "twice"), |p| {
        let (top, superblock) = (p.top_of_free_list(), p.superblock());
        let (next, count) = (p.get(top), p.get(field(&superblock, "free blocks listed")));
        assert!(next != 0 && count > 0);
        // A piece is a count, then the numbers, of which the first leads on.
        let width = if matches!(p.info.format, SysV4 | V10Small) || p.info.variant == "3B1" { 4 } else { 2 };
        p.set(Spot { position: p.position(next), length: width }, 1);
        p.set(Spot { position: p.position(next) + width as u64, ..top }, next);
    }),
    damage("a file's block on the free list", LISTS, ("", "in use, but listed as free"), |p| {
        let (top, block) = (p.top_of_free_list(), p.block("/bystander"));
        p.set(Spot { position: top.position + top.length as u64, ..top }, block);
    }),
    damage("the inodes on the free list", LISTS, ("", "outside the data area"), |p| {
        let top = p.top_of_free_list();
        p.set(Spot { position: top.position + top.length as u64, ..top }, 2);
    }),
    damage("an absurd count of free blocks", LISTS, ("", "30000"), |p| p.set_superblock("free blocks listed", 30_000)),
    damage("an absurd count of free inodes", CLASSIC, ("", "30000"), |p| p.set_superblock("free inodes listed", 30_000)),
    damage("a wrong total of blocks", TOTALS, ("", "counts 3 free blocks"), |p| p.set_superblock("total free blocks", 3)),
    damage("a wrong total of inodes", TOTALS, ("", "counts 3 free inodes"), |p| p.set_superblock("total free inodes", 3)),
    damage("an invalid bitmap", |f| f == V10Large, ("", "void"), |p| {
        p.set_superblock("state", 0);
        let superblock = p.superblock();
        p.fill(superblock.offset + superblock.bytes.len() as u64, 100, 0xFF);
    }),
    damage("blank bitmaps", MINIX, ("", "in use, but listed as free"), |p| {
        let start = p.places(Role::FreeMap)[0];
        p.fill(start, 2 * p.info.block_size as usize, 0);
    }),
    damage("a wrong count of directories", FFS, ("", "counts 77 directories"), |p| {
        let superblock = p.superblock();
        p.set(Spot { length: 4, ..field(&superblock, "directories;") }, 77);
    }),
    damage("a wrong summary table", FFS, ("", "summary table"), |p| {
        let start = p.places(Role::FreeMap)[0];
        p.fill(start, 32, 0x7F);
    }),
    damage("a ruined cylinder group", FFS, ("", "header of cylinder group 0"), |p| {
        let start = p.places(Role::FreeMap)[1];
        p.fill(start, 1024, 0xDB);
    }),
    damage("no fragments in a group", FFS, ("", "a spare was read"), |p| p.set_superblock("(fpg)", 0)),
    damage("a ruined superblock", FFS, ("", "a spare was read"), |p| {
        let start = p.superblock().offset;
        p.fill(start, 8192, 0xDB);
    }),
    damage("a ruined spare superblock", FFS, ("", "spare superblock in cylinder group 1"), |p| {
        let start = p.places(Role::Superblock)[2];
        p.fill(start, 8192, 0xDB);
    }),
];
