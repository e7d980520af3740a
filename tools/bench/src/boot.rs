//! From QEMU's start to the shell's prompt, against the least that any system could take.

use crate::machine::{Controller, Machine, PROMPT};
use crate::report::{Target, duration, figure, in_turn, row, table};
use crate::{guest, setup::Setup};
use anyhow::Result;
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
const BOOT_SIGNATURE: (usize, [u8; 2]) = (510, [0x55, 0xaa]);

pub fn measure(setup: &Setup) -> Result<()> {
    let mut bytes = PRINT_A_PROMPT.to_vec();
    bytes.resize(BOOT_SIGNATURE.0, 0);
    bytes.extend(BOOT_SIGNATURE.1);
    bytes.resize(FLOOR_DISK_BYTES, 0);
    let floor = setup.vacant("floor.img")?;
    fs::write(&floor, bytes)?;

    let boot = |controller, disk: &Path, linux| {
        let mut machine = Machine::start(setup, controller, &[disk], linux)?;
        machine.expect(&[PROMPT])?;
        Ok(vec![machine.started.elapsed().as_secs_f64()])
    };
    table(
        "From QEMU's start to the prompt",
        "System | Disk | Time | Boot sector's time | Ratio | Target",
    );
    for (name, controller) in [("virtio", Controller::Virtio), ("ATA", Controller::Ata)] {
        let disks = [&setup.boot_disk, &floor];
        let times =
            in_turn(setup.runs * BOOTS_PER_RUN, &disks, |disk| boot(controller, disk, None))?;
        let (ours, least) = (times[0][0], times[1][0]);
        row(&[
            "Blockzero",
            name,
            &duration(ours),
            &duration(least),
            &Target::AtMost(2.0).judge(ours / least),
        ]);
    }
    let linux = crate::linux::Linux::prepare(setup, guest::VIRTIO_DRIVERS, "block/vda")?;
    let times = in_turn(setup.runs, &[Some(&linux), None], |&linux| {
        boot(Controller::Virtio, &floor, linux)
    })?;
    let (theirs, least) = (times[0][0], times[1][0]);
    let name = format!("Linux {}", linux.version);
    row(&[&name, "virtio", &duration(theirs), &duration(least), &figure(theirs / least), ""]);
    Ok(())
}
