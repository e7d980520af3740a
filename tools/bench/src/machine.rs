//! One QEMU machine, the same for every kernel, driven through its serial port.
//!
//! Its devices are those of `blockzero run`. QEMU itself counts the disk's requests.

use crate::linux::{self, Linux};
use crate::{command, setup::Setup};
use anyhow::{Context, Result, bail};
use std::io::{BufRead, BufReader, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::Child;
use std::time::{Duration, Instant};

pub const QEMU: &str = "qemu-system-x86_64";
pub const PROMPT: &str = "# ";
const PATIENCE: Duration = Duration::from_secs(120);
const COUNTERS: [&str; 3] = ["rd_operations=", "wr_operations=", "flush_operations="];

#[derive(Clone, Copy)]
pub enum Controller {
    Virtio,
    Ata,
    /// These two have only the second disk. The first is on virtio.
    Ahci,
    Nvme,
}

impl Controller {
    /// Our kernel's name for the second disk.
    pub fn second_disk(self) -> &'static str {
        match self {
            Self::Virtio => "/dev/vdb",
            Self::Ata => "/dev/hdb",
            Self::Ahci => "/dev/sda",
            Self::Nvme => "/dev/nvme0n1",
        }
    }
}

pub struct Machine {
    qemu: Child,
    serial: BufReader<UnixStream>,
    monitor: PathBuf,
    pub started: Instant,
}

impl Machine {
    /// Boots from the first disk, or else has QEMU load Linux, which spares it a boot loader.
    /// `options` are for QEMU, and follow ours.
    pub fn start(
        setup: &Setup,
        controller: Controller,
        disks: &[&Path],
        linux: Option<&Linux>,
        options: &[&str],
    ) -> Result<Self> {
        let monitor = setup.vacant("monitor")?;
        let mut qemu = command!(QEMU, "-accel", "tcg", "-m", setup.memory, "-display", "none");
        qemu.args(["-cpu", "qemu64,+ssse3,+sse4.1,+sse4.2,+popcnt"]);
        qemu.args(["-nodefaults", "-no-user-config", "-no-reboot", "-serial", "stdio", "-monitor"]);
        qemu.arg(format!("unix:{},server=on,wait=off", monitor.display()));
        for (number, disk) in disks.iter().enumerate() {
            let device = match controller {
                Controller::Ata => format!("ide-hd,bus=ide.0,unit={number}"),
                Controller::Ahci if number > 0 => {
                    qemu.args(["-device", "ahci,id=ahci"]);
                    "ide-hd,bus=ahci.0".into()
                }
                Controller::Nvme if number > 0 => "nvme,serial=bench".into(),
                _ => format!("virtio-blk-pci,addr=8.{number},multifunction=on"),
            };
            let order = if number == 0 { ",bootindex=1" } else { "" };
            qemu.arg("-drive")
                .arg(format!("id=disk{number},if=none,format=raw,file={}", disk.display()));
            qemu.arg("-device").arg(format!("{device},drive=disk{number}{order}"));
        }
        if let Some(linux) = linux {
            qemu.arg("-kernel").arg(&linux.kernel).arg("-initrd").arg(&linux.initramfs);
            qemu.args(["-append", linux::COMMAND_LINE]);
        }
        qemu.args(options);
        let (ours, theirs) = UnixStream::pair()?;
        ours.set_read_timeout(Some(PATIENCE))?;
        qemu.stdin(OwnedFd::from(theirs.try_clone()?)).stdout(OwnedFd::from(theirs));
        let started = Instant::now();
        let qemu = qemu.spawn().context("cannot start QEMU")?;
        Ok(Self { qemu, serial: BufReader::new(ours), monitor, started })
    }

    /// What the guest prints, up to and with the first of these texts.
    pub fn expect(&mut self, ends: &[&str]) -> Result<String> {
        read_until(&mut self.serial, ends)
    }

    pub fn type_line(&mut self, line: &str) -> Result<()> {
        Ok(writeln!(self.serial.get_mut(), "{line}")?)
    }

    /// The reads, writes and flushes that the second disk has had so far.
    pub fn requests(&self) -> Result<[f64; 3]> {
        let mut monitor = BufReader::new(UnixStream::connect(&self.monitor)?);
        monitor.get_ref().set_read_timeout(Some(PATIENCE))?;
        writeln!(monitor.get_mut(), "info blockstats")?;
        read_until(&mut monitor, &["disk1:"])?;
        let line = read_until(&mut monitor, &["\n"])?;
        let mut counts = [0.0; 3];
        for (count, name) in counts.iter_mut().zip(COUNTERS) {
            let text = line.split(' ').find_map(|word| word.strip_prefix(name));
            *count = text.with_context(|| format!("QEMU gave no {name}"))?.parse()?;
        }
        Ok(counts)
    }
}

fn read_until(source: &mut impl BufRead, ends: &[&str]) -> Result<String> {
    let (mut text, mut bytes) = (String::new(), source.bytes());
    while !ends.iter().any(|end| text.ends_with(end)) {
        let Some(Ok(byte)) = bytes.next() else {
            bail!("QEMU never printed {ends:?}. Its last words:\n{text}");
        };
        text.push(byte.into());
    }
    Ok(text)
}

impl Drop for Machine {
    fn drop(&mut self) {
        let _ = self.qemu.kill();
        let _ = self.qemu.wait();
    }
}
