//! Both stages at work, on volumes made here.

use super::{PROMPT, SAMPLE, ask, disk_bytes, install, leave, make_disk, open, start};
use crate::harness::{Guest, Session};
use fsmod::{Follow, Format};

const DRIVES: [&str; 5] = ["rk05", "rl02", "rp04", "rp06", "mscp"];
const FORMATS: [Format; 3] = [Format::V6, Format::V7, Format::Bsd211];

fn at_prompt(guest: &Guest, options: &[&str]) -> Session {
    let mut session = start(guest, options);
    session.expect(PROMPT);
    session
}

/// An a.out whose last instructions print the text at `address`, and halt.
/// Its first jumps there over a stretch of zeros, which the volume keeps as a hole.
fn program(magic: u16, text_bytes: u16, address: u16, data: &[u8]) -> Vec<u8> {
    let print = [
        0o012701, address, //     mov #address, r1
        0o105737, 0o177564, // 1: tstb @#PRINTER_STATUS
        0o100375, //              bpl 1
        0o112137, 0o177566, //    movb (r1)+, @#PRINTER_DATA
        0o001372, //              bne 1
        0,        //              halt
    ];
    let start = text_bytes - 2 * print.len() as u16;
    let mut words = vec![magic, text_bytes, data.len() as u16, 2, 0, 0, 0, 1];
    words.extend([0o000137, start]); // jmp @#start
    words.resize(8 + usize::from(start) / 2, 0);
    words.extend(print);
    let mut file: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
    file.extend(data);
    // The text has no closing zero but the bss, where these symbols must not land.
    file.extend(b"symbols");
    file
}

#[test]
#[ignore = "needs SIMH"]
fn every_pair_boots_the_sample_from_both_units() {
    let guest = Guest::new();
    for drive in DRIVES {
        for format in FORMATS {
            for unit in ["0", "1"] {
                let mut session =
                    at_prompt(&guest, &["--drive", drive, "--fs", format.name(), "--unit", unit]);
                let answer = ask(&mut session, "", PROMPT);
                let greeted =
                    answer.contains(&format!("booted from unit {unit}.\nPrimes: 2 3 5 7 11 "));
                assert!(greeted && answer.ends_with(" 89 97\n"), "{drive} {format}: {answer}");
                leave(session);
            }
        }
    }
}

#[test]
#[ignore = "needs SIMH"]
fn a_script_is_typed_line_by_line_and_ends_the_run() {
    let mut session = start(&Guest::new(), &[]);
    session.send("cat primes.mac\nLS /\r\nlx\x7fs README\nhelp\n");
    let output = session.outcome().text().replace('\r', "");
    assert!(output.contains(include_str!("../../../../../boot/pdp11/sample/primes.mac")));
    assert!(output.contains(&format!("\n{:8} unix\n", SAMPLE.len())), "{output}");
    assert!(output.contains("\nREADME: not a directory\n"), "{output}");
    assert_eq!(output.matches("cat FILE, boot FILE").count(), 2, "{output}");
    assert!(!output.contains("booted from unit 0"), "{output}");
}

/// The filler pushes /boot past block 65535 where the drive has one, and its
/// name into the root's indirect block.
#[test]
#[ignore = "needs SIMH"]
fn block_0_loads_a_long_boot_with_holes_from_far_out() {
    let boot = program(0o407, 50000, 50000, b"long boot ran!\0\0");
    for (drive, format, sectors, filler) in [
        ("rk05", Format::V6, 4872, 2 << 20),
        ("rl02", Format::V7, 20480, 9 << 20),
        ("rp04", Format::V7, 80000, 33 << 20),
        ("mscp", Format::Bsd211, 80000, 33 << 20),
    ] {
        let filler = vec![1; filler];
        let names: Vec<_> = (0..400).map(|number| format!("/boot{number}")).collect();
        let mut files: Vec<(&str, &[u8])> =
            names.iter().map(|name| (name.as_str(), &[][..])).collect();
        files.extend([("/filler", &filler[..]), ("/boot", &boot[..])]);
        let guest = Guest::new();
        make_disk(&guest, format, sectors, &files);
        install(&guest, drive, &[]).text();
        let mut session = start(&guest, &["disk"]);
        session.expect_message(drive);
        session.expect("long boot ran!");
        assert_eq!(session.finish(), 0);
    }
}

#[test]
#[ignore = "needs SIMH"]
fn each_kind_of_program_finds_its_data() {
    let guest = Guest::new();
    let data = b"data is here";
    let programs = [
        ("/a/plain", program(0o407, 30000, 30000, data)),
        ("/a/pure", program(0o410, 9000, 16384, data)),
        ("/a/separate", program(0o411, 100, 0, data)),
        ("/a/page-six", program(0o411, 50000, 0, data)),
        ("/a/fourteen-bytes", program(0o411, 65000, 0, data)),
    ];
    let files: Vec<_> = programs.iter().map(|(name, file)| (*name, &file[..])).collect();
    make_disk(&guest, Format::V7, 1000, &files);
    install(&guest, "rl02", &[]).text();
    for (name, _) in files {
        let mut session = at_prompt(&guest, &["disk"]);
        assert_eq!(
            ask(&mut session, &format!("boot {name}"), "HALT").trim(),
            "data is here",
            "{name}"
        );
    }
    for cpu in ["11/23", "11/40"] {
        let mut session = at_prompt(&guest, &["disk", "--cpu", cpu]);
        assert!(
            ask(&mut session, "boot a/separate", PROMPT)
                .contains("needs separate instruction and data")
        );
        leave(session);
    }
}

/// Changes one byte of a file's inode.
fn patch_inode(guest: &Guest, path: &str, offset: usize, change: impl Fn(u8) -> u8) {
    let mut volume = open(guest);
    let ino = volume.namei(path.as_bytes(), Follow::No).unwrap();
    let inode = volume.explain_inode(ino).unwrap().offset as usize;
    let mut bytes = disk_bytes(guest);
    bytes[inode + offset] = change(bytes[inode + offset]);
    guest.write("disk", bytes);
}

/// A megabyte takes the console too long. So the file becomes a directory, with a
/// name in every 100th sector, and `ls` reads it through the routine that `cat` uses.
#[test]
#[ignore = "needs SIMH"]
fn files_are_read_through_the_double_indirect_block() {
    const MODE_HIGH_BYTE: usize = 1;
    for format in FORMATS {
        let mut file = vec![0; 2200 * 512];
        let mut names = Vec::new();
        for (number, sector) in file.chunks_mut(512).enumerate() {
            let name = number.to_string();
            let mut name_offset = 2;
            if format == Format::Bsd211 {
                sector[2..4].copy_from_slice(&512u16.to_le_bytes());
                name_offset = 6;
            }
            if number % 100 == 99 {
                sector[0] = 2;
                sector[name_offset..][..name.len()].copy_from_slice(name.as_bytes());
                names.push(name);
            }
        }
        let guest = Guest::new();
        make_disk(&guest, format, 4000, &[("/big", &file)]);
        install(&guest, "mscp", &[]).text();
        let directory = |mode| {
            if format == Format::V6 { mode | 0x40 } else { mode ^ 0xC0 }
        };
        patch_inode(&guest, "/big", MODE_HIGH_BYTE, directory);

        let mut session = at_prompt(&guest, &["disk"]);
        assert!(ask(&mut session, "ls", PROMPT).contains(" 1126400 big/\n"));
        let listing = ask(&mut session, "ls big", PROMPT).replace('/', "");
        let listed: Vec<_> = listing.split_whitespace().skip(1).step_by(2).collect();
        assert_eq!(listed, names, "{format}");
        leave(session);
    }
}

#[test]
#[ignore = "needs SIMH"]
fn each_failure_has_a_message_and_leaves_a_working_prompt() {
    const FIRST_ADDRESS_HIGH_BYTE: usize = 12;
    let huge = program(0o407, 60000, 0, b"");
    let files = [
        ("/text", &b"this is no program at all"[..]),
        ("/cut", &SAMPLE[..100]),
        ("/huge", &huge),
        ("/bad", SAMPLE),
        ("/ok", SAMPLE),
    ];
    // The first is beyond the drive, but not beyond what its routine will ask for.
    for drive in ["rp04", "rk05", "rl02", "mscp"] {
        let guest = Guest::new();
        make_disk(&guest, Format::V7, 1000, &files);
        install(&guest, drive, &[]).text();
        let beyond = if drive == "rp04" { 3 } else { 0x7F };
        patch_inode(&guest, "/bad", FIRST_ADDRESS_HIGH_BYTE, |_| beyond);

        let mut session = at_prompt(&guest, &["disk"]);
        let failures = [
            ("boot bad", "bad: disk error"),
            ("", "/unix: not found"),
            ("boot text", "text: bad magic number"),
            ("boot cut", "cut: too short"),
            ("boot huge", "huge: too big"),
            ("cat /", "/: not a regular file"),
            ("cat ok/x", "ok/x: not a directory"),
        ];
        for (line, message) in &failures[..if drive == "rp04" { failures.len() } else { 1 }] {
            let answer = ask(&mut session, line, PROMPT);
            assert!(answer.starts_with(message), "{drive}: {answer}");
        }
        assert!(ask(&mut session, "boot ok", PROMPT).contains("Hello"), "{drive}");
        leave(session);
    }
}

#[test]
#[ignore = "needs SIMH"]
fn block_0_says_when_boot_is_missing() {
    let guest = Guest::new();
    make_disk(&guest, Format::V7, 500, &[]);
    let mut bare = disk_bytes(&guest);
    install(&guest, "rk05", &[]).text();
    bare[..512].copy_from_slice(&disk_bytes(&guest)[..512]);
    guest.write("disk", bare);
    start(&guest, &["disk"]).expect("no /boot");
}

#[test]
#[ignore = "needs SIMH"]
fn the_hint_names_the_kernel_for_the_drive_and_our_own_loader_needs_none() {
    let guest = Guest::new();
    make_disk(&guest, Format::V6, 1000, &[("/hpunix", SAMPLE), ("/rkunix", SAMPLE)]);
    let mut disk = super::disk_bytes(&guest);
    disk[..2].copy_from_slice(&0o777_u16.to_le_bytes()); // branches to itself
    guest.write("disk", disk);
    start(&guest, &["disk"]).expect_message("type rkunix and Return");

    install(&guest, "rk05", &[]).text();
    assert_eq!(start(&guest, &["disk"]).outcome().stderr.lines().count(), 1);
}
