//! `blockzero pdp11 run`: chooses a machine for an image, and starts SIMH on it.
//!
//! SIMH works in a scratch folder. Its disk there is a copy of the image, or with
//! `--rw` a link to it, so no name of the user's ever passes through its parser.

use super::bootstrap::{self, Bootstrap, Drive, read_sector, words};
use super::{console, hint, install};
use crate::run::janitor::Janitor;
use anyhow::{Context, Result, bail, ensure};
use fsmod::{BlockDevice, Format, MkfsOptions, Options, SECTOR_SIZE, Sector, Volume};
use oldfs::Image;
use std::path::{Path, PathBuf};
use std::{fs, ops::RangeInclusive, os::unix, process::Command};

const DISK: &str = "disk";
const SWAP: &str = "swap";
const SCRIPT: &str = "boot.ini";

const SAMPLE_BYTES: u64 = 256 << 10;
const SAMPLE_FILES: [(&str, &[u8], u16); 3] = [
    ("/unix", bootstrap::SAMPLE, 0o755),
    ("/README", include_bytes!("../../../../boot/pdp11/sample/README"), 0o644),
    ("/primes.mac", include_bytes!("../../../../boot/pdp11/sample/primes.mac"), 0o644),
];

#[derive(clap::Args)]
pub struct Arguments {
    /// The disk to boot, raw or compressed [default: a sample disk]
    image: Option<PathBuf>,
    /// The drive [default: the one that block 0 is written for]
    #[arg(long)]
    drive: Option<Drive>,
    /// Let the PDP-11 change the image; without this it gets a copy
    #[arg(long, requires = "image")]
    rw: bool,
    /// The sample disk's format: v6, v7 or bsd211
    #[arg(long = "fs", value_name = "FORMAT", default_value = "v7", conflicts_with = "image")]
    format: Format,
    /// Which of the controller's drives holds the disk
    #[arg(long, default_value_t = 0, value_parser = clap::value_parser!(u8).range(0..4))]
    unit: u8,
    /// The processor [default: one that suits the system on the disk]
    #[arg(long, value_parser = ["11/23", "11/34", "11/40", "11/44", "11/45", "11/70", "11/73"])]
    cpu: Option<String>,
    /// The most that a compressed image may unpack to
    #[arg(long, value_name = "SIZE", value_parser = oldfs::parse_size, default_value_t = oldfs::DEFAULT_UNPACK_LIMIT)]
    unpack_limit: u64,
}

pub fn main(arguments: &Arguments) -> Result<()> {
    let scratch = tempfile::tempdir().context("cannot make a scratch folder")?;
    let mut janitor = Janitor::hire(scratch.path())?;
    // Held to the end, for the sake of its lock.
    let mut image = prepare_disk(arguments, &scratch.path().join(DISK))?;
    let machine = Machine::choose(&mut image, arguments).with_context(|| {
        let path = arguments.image.as_deref().unwrap_or(Path::new("the sample disk"));
        path.display().to_string()
    })?;
    fs::write(scratch.path().join(SCRIPT), machine.script())?;
    if machine.has_swap_drive {
        let bytes = machine.drive.sectors() * SECTOR_SIZE as u64;
        fs::File::create(scratch.path().join(SWAP))?.set_len(bytes)?;
    }
    crate::install::ensure("pdp11", "simh")?;

    let Machine { cpu, drive, unit, hint, .. } = machine;
    let changes = if arguments.rw { "Type sync before you leave" } else { "Changes will not last" };
    eprintln!("blockzero: a PDP-{cpu}, booting {drive} unit {unit}. Ctrl-E leaves. {changes}.");
    if let Some(hint) = hint {
        eprintln!("blockzero: {hint}");
    }
    let mut simh = Command::new("pdp11");
    console::attend(simh.args(["-q", SCRIPT]).current_dir(&scratch), &mut janitor)
}

/// Puts the disk at `disk`, and returns it open.
fn prepare_disk(arguments: &Arguments, disk: &Path) -> Result<Image> {
    let Some(path) = &arguments.image else {
        make_sample(disk, arguments.drive.unwrap_or(Drive::Rk05), arguments.format)?;
        return Image::open(disk, 0);
    };
    if arguments.rw {
        let image = Image::open_writable(path)?;
        unix::fs::symlink(std::path::absolute(path)?, disk)?;
        return Ok(image);
    }
    let image = Image::open(path, arguments.unpack_limit)?;
    for loss in image.damage().iter().chain(image.notices()) {
        eprintln!("blockzero: {}: {loss}", path.display());
    }
    image.save_raw(disk)?;
    Ok(image)
}

fn make_sample(path: &Path, drive: Drive, format: Format) -> Result<()> {
    Bootstrap::of(drive, format)?;
    let mut image = Image::create(path, SAMPLE_BYTES)?;
    fsmod::mkfs(&mut image, &MkfsOptions::new(format))?;
    let mut volume = Volume::open_writable(&mut image, &Options::default())?;
    for (name, contents, permissions) in SAMPLE_FILES {
        oldfs::put_bytes(&mut volume, name.as_bytes(), contents, permissions)?;
    }
    volume.unmount()?;
    install::install(&mut image, drive, false)?;
    image.commit()
}

struct Machine<'a> {
    cpu: &'a str,
    drive: Drive,
    unit: u8,
    /// Whether unit 1 holds a blank disk, which 2.9BSD's kernel for the RL02 swaps on.
    has_swap_drive: bool,
    /// What the user must type to start the system.
    hint: Option<String>,
}

impl<'a> Machine<'a> {
    fn choose(image: &mut Image, arguments: &'a Arguments) -> Result<Self> {
        ensure!(image.sectors() > 0, "the image is empty");
        let block0 = read_sector(image, Sector(0))?;
        ensure!(
            block0 != [0; SECTOR_SIZE],
            "block 0 is blank; `blockzero pdp11 install` makes a volume bootable"
        );
        let stored = image.sectors();
        let mut volume = match Volume::open(image, &Options::default()) {
            // With a drive named, it may be any system at all.
            Err(_) if arguments.drive.is_some() => None,
            volume => {
                Some(volume.context("cannot tell which drive this is; name one with --drive")?)
            }
        };
        let info = volume.as_ref().map(Volume::info);
        let format = info.as_ref().map(|info| info.format);
        let sectors = stored.max(info.map_or(0, |info| info.bytes / SECTOR_SIZE as u64));
        let drive = choose_drive(&block0, format, sectors, arguments.drive)?;

        let kernel =
            volume.as_mut().and_then(|volume| install::file_start(volume, "/unix").ok()?);
        let magic = kernel.and_then(|kernel| words(&kernel).next());
        let usual = match format {
            Some(Format::V6) if magic == Some(bootstrap::PLAIN_MAGIC) => "11/40",
            // SIMH gives a Qbus machine with this much memory no RK05.
            Some(Format::Bsd211) if drive != Drive::Rk05 => "11/73",
            // Its kernel for the RL02 traps on the 11/40, 44, 45 and 70.
            Some(Format::Bsd29) if drive == Drive::Rl02 => "11/23",
            _ => "11/70",
        };
        let (cpu, unit) = (arguments.cpu.as_deref().unwrap_or(usual), arguments.unit);
        let hint = hint::what_to_type(volume.as_mut(), drive, unit, is_ours(&block0, drive));
        let has_swap_drive = format == Some(Format::Bsd29) && drive == Drive::Rl02 && unit != 1;
        Ok(Self { cpu, drive, unit, has_swap_drive, hint })
    }

    fn script(&self) -> String {
        let Self { cpu, drive, unit, .. } = *self;
        let memory = match cpu {
            "11/44" | "11/70" => "2M",
            "11/73" if drive != Drive::Rk05 => "4M",
            _ => "256K",
        };
        let (device, model) = match drive {
            Drive::Rk05 => ("rk", "writeenabled"),
            Drive::Rl02 => ("rl", "rl02"),
            Drive::Rp04 => ("rp", "rp04"),
            Drive::Rp06 => ("rp", "rp06"),
            Drive::Mscp => ("rq", "ra92"),
        };
        let swap = match self.has_swap_drive {
            true => format!("set {device}1 {model}\nattach {device}1 {SWAP}\n"),
            false => String::new(),
        };
        // No network card and no terminal lines. `boot` returns when the machine
        // halts or is interrupted, and `quit` then writes out the disk's last blocks.
        format!(
            "set xq disabled\nset dz disabled\nset tti 7b\nset tto 7b\n\
             set cpu {cpu}\nset cpu {memory}\nset cpu idle\n\
             set {device}{unit} {model}\nattach {device}{unit} {DISK}\n\
             {swap}boot {device}{unit}\nquit\n"
        )
    }
}

/// Our own block 0 settles the drive. Another's usually names its controller's
/// registers. Of the drives that remain, take the smallest that holds the disk.
fn choose_drive(
    block0: &[u8],
    format: Option<Format>,
    sectors: u64,
    asked: Option<Drive>,
) -> Result<Drive> {
    let those = |test: &dyn Fn(Drive) -> bool| {
        Drive::ALL.into_iter().filter(|&drive| test(drive)).collect::<Vec<_>>()
    };
    let ours = those(&|drive| is_ours(block0, drive));
    if let Some(asked) = asked {
        if let Some(installed) = ours.first().filter(|_| !ours.contains(&asked)) {
            bail!(
                "block 0 reads {installed}, not {asked}; `blockzero pdp11 install --drive {asked}` changes that"
            );
        }
        return Ok(asked);
    }
    ensure!(
        format
            .is_some_and(|format| format == Format::Bsd29 || bootstrap::FORMATS.contains(&format)),
        "this is no v6, v7, bsd29 or bsd211 disk; to boot it all the same, name a --drive"
    );
    let named = those(&|drive| words(block0).any(|word| registers(drive).contains(&word)));
    let usual = those(&|drive| drive == Drive::Mscp || format != Some(Format::Bsd211));
    let drives =
        [ours, named, usual].into_iter().find(|drives| !drives.is_empty()).unwrap_or_default();
    let fitting = drives.iter().find(|drive| sectors <= drive.sectors());
    fitting.or(drives.last()).copied().context("no drive suits this disk")
}

/// Whether this is our block 0 for that drive.
fn is_ours(block0: &[u8], drive: Drive) -> bool {
    let pairs = bootstrap::FORMATS.map(|format| Bootstrap::of(drive, format));
    pairs.iter().flatten().any(|pair| block0.starts_with(pair.block0))
}

/// The usual addresses of the registers that a bootstrap needs.
fn registers(drive: Drive) -> RangeInclusive<u16> {
    match drive {
        Drive::Rk05 => 0o177404..=0o177412,
        Drive::Rl02 => 0o174400..=0o174406,
        Drive::Rp04 | Drive::Rp06 => 0o176700..=0o176734,
        Drive::Mscp => 0o172150..=0o172152,
    }
}
