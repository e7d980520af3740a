//! Awkward firmware. boot/test-kernels/src/bin/firmware.s makes QEMU's BIOS
//! misbehave in the ways asked for here, and Bochs brings another BIOS.

use super::machine::*;
use crate::harness::{Guest, Session};
use std::{fs, process::Command};

// As in firmware.s.
const OTHER_SEGMENT: u16 = 1 << 0;
const REWRITES_BPB: u16 = 1 << 1;
const CLOBBERS: u16 = 1 << 2;
const WRONG_DRIVE: u16 = 1 << 3;
const NO_EXTENSIONS: u16 = 1 << 4;
const HIDES_LIMIT: u16 = 1 << 5;
const SHUTS_A20: u16 = 1 << 6;
const IGNORES_A20_CALL: u16 = 1 << 7;
const NO_E820: u16 = 1 << 8;
const NO_E801: u16 = 1 << 9;
const SHORT_E820: u16 = 1 << 10;
const OTHER_COLOURS: u16 = 1 << 11;
const SETTINGS: usize = 512;
const FLOPPY_BYTES: usize = 1440 << 10;

const OPTIONS: &[&str] = &[IDE, "-drive file=floppy.img,format=raw,if=floppy -boot a -m 32M"];
const MIB: u64 = 1 << 20;

#[derive(Default)]
struct Firmware<'a> {
    quirks: u16,
    limit: Option<u16>,
    failures: u16,
    /// Each entry's start, length and kind.
    map: &'a [(u64, u64, u32)],
}

impl Firmware<'_> {
    fn with(quirks: u16) -> Self {
        Self { quirks, ..Self::default() }
    }

    fn machine(&self) -> Guest {
        let mut floppy = fs::read(kernel("firmware")).unwrap();
        let settings =
            [self.quirks, self.limit.unwrap_or(127), self.failures, self.map.len() as u16];
        floppy[SETTINGS..][..8].copy_from_slice(settings.map(u16::to_le_bytes).as_flattened());
        for (start, length, kind) in self.map {
            floppy.extend([start, length].map(|number| number.to_le_bytes()).as_flattened());
            floppy.extend(kind.to_le_bytes());
        }
        floppy.resize(FLOPPY_BYTES, 0);
        // The ramdisk reaches into an odd mebibyte, where a shut A20 would show.
        let guest = disk_with_ramdisk("memory", 100_000);
        guest.write("floppy.img", floppy);
        guest
    }

    #[track_caller]
    fn boots_saying(&self, words: &str) -> String {
        let text = passes(&self.machine(), OPTIONS);
        assert!(text.contains(words), "{text}");
        text
    }
}

#[test]
fn an_untidy_entry_and_clobbered_registers() {
    Firmware::with(OTHER_SEGMENT | REWRITES_BPB | CLOBBERS).boots_saying("127 sectors to a read");
}

#[test]
fn a_wrong_drive_number() {
    Firmware::with(WRONG_DRIVE).boots_saying("BIOS disk 80");
}

#[test]
fn no_extended_reads() {
    Firmware { failures: 1, ..Firmware::with(NO_EXTENSIONS | CLOBBERS) }
        .boots_saying("read by CHS");
}

#[test]
fn a_transfer_limit_whether_admitted_or_not() {
    // Block 0 meets the first limit, and only the second stage meets the other.
    for (limit, size) in [(18, "16 sectors"), (64, "127 sectors")] {
        for quirks in [0, HIDES_LIMIT] {
            Firmware { limit: Some(limit), ..Firmware::with(quirks) }.boots_saying(size);
        }
    }
}

#[test]
fn every_read_fails_three_times() {
    Firmware { failures: 3, ..Firmware::with(CLOBBERS) }.boots_saying("127 sectors to a read");
}

#[test]
fn a20_keeps_shutting_and_the_bios_may_lie_about_it() {
    for quirks in [SHUTS_A20, SHUTS_A20 | IGNORES_A20_CALL] {
        Firmware::with(quirks).boots_saying("ramdisk of 100000 bytes");
    }
}

#[test]
fn a_long_unsorted_overlapping_map_that_reaches_1_tib() {
    let mut map = vec![
        (1023 << 30, 1 << 30, 2),
        (0, 20 * MIB, 1),
        (10 * MIB + 7, 20 * MIB, 1),
        (5 * MIB, 0, 2),
    ];
    let holes =
        (0..300).rev().map(|index| (16 * MIB + index * 0x8000 + 100, 5000, 2 + index as u32 % 4));
    map.extend(holes);
    let text =
        Firmware { map: &map, ..Firmware::default() }.boots_saying("usable 0x1000 0x9c000\n");
    for index in 0..299 {
        let hole = 16 * MIB + index * 0x8000;
        let line = format!("usable {:#x} {:#x}\n", hole + 0x2000, hole + 0x8000);
        assert!(text.contains(&line), "no {line}{text}");
    }
    assert!(text.contains(" 0x1e00000\nramdisk"), "{text}");
}

#[test]
fn an_older_way_to_count_memory_or_none() {
    Firmware::with(NO_E820).boots_saying("stage 2: 31 MiB free");
    Firmware { map: &[(0, 20 * MIB, 1)], ..Firmware::with(SHORT_E820) }
        .boots_saying("stage 2: 31 MiB free");
    fails(&Firmware::with(NO_E820 | NO_E801).machine(), OPTIONS, "E5 the BIOS reports no memory");
}

#[test]
fn a_framebuffer_has_its_own_order_of_colours() {
    let guest = Firmware::with(OTHER_COLOURS).machine();
    remake(&guest, &["--kernel", &kernel("framebuffer")]);
    // The kernel itself insists on the order.
    passes(&guest, &[OPTIONS, &["-vga std"]].concat());
}

fn bochs(guest: &Guest) -> Session {
    guest.write(
        "bochsrc",
        "romimage: file=/usr/share/bochs/BIOS-bochs-latest, options=fastboot
         vgaromimage: file=/usr/share/bochs/VGABIOS-lgpl-latest
         display_library: term
         vga: extension=none
         sound: driver=dummy
         speaker: enabled=0
         megs: 32
         ata0-master: type=disk, path=disk.img, mode=flat
         boot: disk
         com1: enabled=1, mode=file, dev=/dev/stdout
         log: bochs.log
         panic: action=fatal
        ",
    );
    // Debian builds Bochs with its debugger, which waits to be told to go on.
    guest.write("continue", "c\n");
    let options = ["-q", "-f", "bochsrc", "-rc", "continue"];
    Session::spawn(
        Command::new("bochs-bin").current_dir(guest.path("")).env("TERM", "vt100").args(options),
    )
}

#[test]
#[ignore = "needs Bochs"]
fn bochs_boots_a_test_kernel() {
    let guest = disk_with_ramdisk("memory", 5000);
    let mut session = bochs(&guest);
    session.expect("ramdisk of 5000 bytes\n");
    assert_eq!(session.expect("\n"), "passed");
}

#[test]
#[ignore = "needs Bochs"]
fn bochs_boots_to_the_shell_on_its_own_disk() {
    let guest = disk(&[]);
    let text = bochs(&guest).expect("# ");
    assert!(text.contains("starting the kernel") && !text.contains("copying the root"), "{text}");
}
