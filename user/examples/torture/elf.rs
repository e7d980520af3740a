//! Damaged programs: copies of /bin/true, with chosen and then random damage.

use crate::check::{self, EDGES, KERNEL_CODE, PASSED, Random, USER_END, write_file};
use process::Ending;
use user::prelude::*;

const ROUNDS: u64 = 150;
const REFUSED: Ending = Ending::Exited(99);

// Offsets in the file's header, and in a program header.
const CLASS: usize = 4;
const MACHINE: usize = 18;
const ENTRY: usize = 24;
const TABLE_OFFSET: usize = 32;
const TABLE_ENTRIES: usize = 56;
const HEADER_BYTES: usize = 64;
const SEGMENT_OFFSET: usize = 8;
const SEGMENT_ADDRESS: usize = 16;
const SEGMENT_FILE_BYTES: usize = 32;
const SEGMENT_MEMORY_BYTES: usize = 40;
const SEGMENT_BYTES: usize = 56;
const LOADABLE: u8 = 1;

fn try_running(program: &[u8]) -> Ending {
    write_file(b"program", program, 0o755);
    let ending = check::confined(2000, || {
        // A program whose data is damaged may panic, and that message is no fault of the kernel's.
        drop(File(2));
        let Err(errno) = process::execve(b"./program", &[b"program"], &[]);
        process::exit(if matches!(errno, Errno::ENOEXEC | Errno::ENOMEM | Errno::ELOOP) {
            REFUSED.status()
        } else {
            1
        });
    });
    fs::unlink(b"program").unwrap();
    ending
}

fn patched(program: &[u8], offset: usize, bytes: &[u8]) -> Vec<u8> {
    [&program[..offset], bytes, &program[offset + bytes.len()..]].concat()
}

pub fn run(seed: u64) {
    let good = fs::read(b"/bin/true").unwrap();
    expect!(try_running(&good), PASSED);
    let table_end = HEADER_BYTES + usize::from(good[TABLE_ENTRIES]) * SEGMENT_BYTES;
    let segment = (HEADER_BYTES..table_end)
        .step_by(SEGMENT_BYTES)
        .find(|&start| good[start] == LOADABLE)
        .unwrap();
    for length in [0, 3, HEADER_BYTES - 1, table_end - 1, good.len() / 2] {
        expect!(try_running(&good[..length]), REFUSED, format!("cut to {length} bytes"));
    }
    for (offset, bytes) in [
        (0, &b"\x7fELG"[..]),
        (CLASS, &[1]),
        (MACHINE, &[3]),
        (TABLE_ENTRIES, &[0, 0]),
        (TABLE_ENTRIES, &[0xff, 0xff]),
    ] {
        expect!(
            try_running(&patched(&good, offset, bytes)),
            REFUSED,
            format!("{bytes:?} at {offset}")
        );
    }
    let fields = [SEGMENT_OFFSET, SEGMENT_ADDRESS, SEGMENT_FILE_BYTES, SEGMENT_MEMORY_BYTES]
        .map(|field| segment + field);
    for offset in fields.into_iter().chain([TABLE_OFFSET, ENTRY]) {
        for value in [USER_END, KERNEL_CODE, usize::MAX] {
            let ending = try_running(&patched(&good, offset, &value.to_le_bytes()));
            expect!(
                ending,
                REFUSED | Ending::Killed(abi::SIGSEGV),
                format!("{value:#x} at {offset}")
            );
        }
    }
    expect!(try_running(b"#!./program\n"), REFUSED);
    for round in 0..ROUNDS {
        let (mut random, mut program) = (Random::new(seed, round), good.clone());
        for _ in 0..=random.below(3) {
            let offset = random.below(table_end);
            program = match random.below(2) {
                0 => patched(&program, offset, &[random.any() as u8]),
                _ => patched(
                    &program,
                    offset.next_multiple_of(8),
                    &random.choose(&EDGES).to_le_bytes(),
                ),
            };
        }
        try_running(&program);
    }
}
