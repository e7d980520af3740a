//! From QEMU's start to the shell's prompt, against the least that any system could take.

#[path = "../../blockzero/src/image/fat.rs"]
mod fat;
#[path = "../../blockzero/build/pe.rs"]
mod pe;

use crate::machine::{Controller, Machine, PROMPT};
use crate::report::{Target, duration, figure, in_turn, row, table};
use crate::{guest, setup::Setup};
use anyhow::Result;
use fsmod::{SECTOR_SIZE, locate::Mbr, locate::Partition};
use std::{fs, path::Path};

/// A boot is short, so it is repeated more often than the other work.
const BOOTS_PER_RUN: usize = 4;
/// The firmware makes a geometry of the disk's size, and cannot read one with no cylinders.
const FLOOR_DISK_BYTES: usize = 1 << 20;

#[rustfmt::skip]
const PRINT_A_PROMPT: [u8; 12] = [
    0xba, 0xf8, 0x03,   // mov dx, the serial port
    0xb0, b'#', 0xee,   // mov al, '#'; out dx, al
    0xb0, b' ', 0xee,
    0xf4, 0xeb, 0xfd,   // hlt, for ever
];
/// The same in 64-bit code, as a UEFI application.
#[rustfmt::skip]
const PRINT_A_PROMPT_64: [u8; 13] = [
    0x66, 0xba, 0xf8, 0x03,
    0xb0, b'#', 0xee,
    0xb0, b' ', 0xee,
    0xf4, 0xeb, 0xfd,
];

/// No loader can tell this processor from a real one.
const BIOS: &[&str] = &["-cpu", "qemu64,-hypervisor"];
/// OVMF, where Debian has it.
const FLASH: &[&str] = &[
    "-drive",
    "if=pflash,format=raw,readonly=on,file=/usr/share/OVMF/OVMF_CODE_4M.fd",
    "-drive",
    "if=pflash,format=raw,snapshot=on,file=/usr/share/OVMF/OVMF_VARS_4M.fd",
];

/// A disk from which each firmware starts a program that only prints the prompt.
fn floor_disk() -> Vec<u8> {
    const PAGE: usize = 4096;
    const FAT_START: usize = 64;
    let mut memory = vec![0; 3 * PAGE];
    memory[PAGE..][..PRINT_A_PROMPT_64.len()].copy_from_slice(&PRINT_A_PROMPT_64);
    let (code, data) = (PAGE, 2 * PAGE);
    let program = pe::Program { memory, code, data, entry: code, pointers: vec![data] };

    let (start, end) = (FAT_START as u32, (FLOOR_DISK_BYTES / SECTOR_SIZE) as u32);
    let partition = Partition { active: true, kind: 0xef, start, sectors: end - start };
    let mut disk = PRINT_A_PROMPT.to_vec();
    disk.resize(FAT_START * SECTOR_SIZE, 0);
    Mbr { signature: true, partitions: [Some(partition), None, None, None] }
        .encode(&mut disk.as_chunks_mut().0[0]);
    disk.extend(fat::boot_sector(start..end, start + 1, &[0; 4]));
    disk.extend(fat::contents(&program.into_file()));
    disk.resize(FLOOR_DISK_BYTES, 0);
    disk
}

pub fn measure(setup: &Setup) -> Result<()> {
    let floor = setup.vacant("floor.img")?;
    fs::write(&floor, floor_disk())?;

    let boot = |controller, disk: &Path, linux, options: &[&str]| {
        let mut machine = Machine::start(setup, controller, &[disk], linux, options)?;
        machine.expect(&[PROMPT])?;
        Ok(vec![machine.started.elapsed().as_secs_f64()])
    };
    table(
        "From QEMU's start to the prompt",
        "System | Firmware and disk | Time | Trivial program's time | Ratio | Target",
    );
    let (many, uefi) = (setup.runs * BOOTS_PER_RUN, [BIOS, FLASH].concat());
    for (name, controller, options, runs, target) in [
        ("BIOS, virtio", Controller::Virtio, BIOS, many, 1.75),
        ("BIOS, ATA", Controller::Ata, BIOS, many, 3.0),
        ("UEFI, virtio", Controller::Virtio, &uefi, setup.runs, 1.15),
    ] {
        let disks = [&setup.boot_disk, &floor];
        let times = in_turn(runs, &disks, |disk| boot(controller, disk, None, options))?;
        let (ours, least) = (times[0][0], times[1][0]);
        let verdict = Target::AtMost(target).judge(ours / least);
        row(&["Blockzero", name, &duration(ours), &duration(least), &verdict]);
    }
    let linux = crate::linux::Linux::prepare(setup, guest::VIRTIO_DRIVERS, "block/vda")?;
    let times = in_turn(setup.runs, &[Some(&linux), None], |&linux| {
        boot(Controller::Virtio, &floor, linux, BIOS)
    })?;
    let (theirs, least) = (times[0][0], times[1][0]);
    let name = format!("Linux {}", linux.version);
    row(&[&name, "BIOS, virtio", &duration(theirs), &duration(least), &figure(theirs / least), ""]);
    Ok(())
}
