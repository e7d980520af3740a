//! `blockzero pdp11 install`: writes block 0 and, where it is wanted, /boot.
//!
//! Every check comes before the first write, and block 0 is written last.

use super::bootstrap::{self, Bootstrap, Drive, Geometry, MAX_BOOT_BYTES, read_sector, words};
use anyhow::{Context, Result, bail, ensure};
use fsmod::locate::Bsd211Label;
use fsmod::{BlockDevice, ErrorKind, Follow, Format, Kind, Options, SECTOR_SIZE, Sector, Volume};
use oldfs::Image;
use std::path::PathBuf;

/// The name under which the second stage looks for the system's own loader.
const KEPT_NAME: &str = "boot.old";
/// How much swap space a new 2.11BSD label sets aside, at most: 4 MiB.
const SWAP_SECTORS: u64 = 8192;

#[derive(clap::Args)]
pub struct Arguments {
    /// A raw image that begins with the volume
    image: PathBuf,
    /// The drive that it will be booted from
    #[arg(long)]
    drive: Drive,
    /// Install our second stage even if there is a /boot, and keep that as /boot.old
    #[arg(long)]
    replace_boot: bool,
}

pub fn main(arguments: &Arguments) -> Result<()> {
    let mut image = Image::open_writable(&arguments.image)?;
    let report = install(&mut image, arguments.drive, arguments.replace_boot);
    for line in report.with_context(|| arguments.image.display().to_string())? {
        println!("{line}");
    }
    Ok(())
}

/// What to do about /boot.
#[derive(Clone, Copy, PartialEq)]
enum Plan {
    Keep,
    UpToDate,
    Write,
    SetAsideAndWrite,
}

/// Makes an image bootable, and says what it did, a line for each part.
pub fn install(image: &mut Image, drive: Drive, replace_boot: bool) -> Result<Vec<String>> {
    let mut volume = Volume::open(&mut *image, &Options::default())?;
    let format = volume.info().format;
    let sectors = volume.info().bytes / SECTOR_SIZE as u64;
    let bootstrap = Bootstrap::of(drive, format)?;
    if let Some(doubt) = volume.confirm() {
        anyhow::bail!("it is doubtful that this is a {format} volume: {doubt}");
    }
    let order = volume.info().byte_order;
    ensure!(order == fsmod::ByteOrder::Pdp11, "this {format} volume is {order}, and no PDP-11's");
    ensure!(
        drive == Drive::Mscp || sectors <= drive.sectors(),
        "the volume has {sectors} sectors, and an {drive} holds only {}",
        drive.sectors()
    );
    let plan = plan(&mut volume, bootstrap, replace_boot)?;
    let has_kernel = file_start(&mut volume, "/unix")
        .is_ok_and(|file| file.is_some_and(|file| file != bootstrap::SAMPLE));
    drop(volume);

    if matches!(plan, Plan::Write | Plan::SetAsideAndWrite) {
        write_boot(image, bootstrap.second_stage, plan).context("cannot write /boot")?;
    }
    let mut report = vec![
        format!("block 0: reads {format} from {drive}"),
        match plan {
            Plan::Keep => "/boot: the volume's own (--replace-boot installs ours)".into(),
            Plan::UpToDate | Plan::Write => "/boot: our second stage".into(),
            Plan::SetAsideAndWrite => {
                format!("/boot: our second stage; the old one is now /{KEPT_NAME}")
            }
        },
    ];
    if has_kernel {
        report.extend(match format {
            Format::Bsd211 => add_label(image, drive, sectors)?,
            _ => swap_warning(drive, format, sectors),
        });
    }
    let mut block0 = bootstrap.block0.to_vec();
    block0.resize(SECTOR_SIZE, 0);
    image.write(Sector(0), &block0).and_then(|()| image.flush())?;
    Ok(report)
}

/// A regular file's contents, cut one byte past the most that block 0 loads.
pub fn file_start(volume: &mut Volume, path: &str) -> Result<Option<Vec<u8>>> {
    let ino = match volume.namei(path.as_bytes(), Follow::No) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        ino => ino?,
    };
    let kind = volume.stat(ino)?.kind;
    ensure!(kind == Kind::File, "{path} is a {kind}, and must be a regular file");
    let mut bytes = vec![0; MAX_BOOT_BYTES as usize + 1];
    let length = volume.read(ino, 0, &mut bytes)?;
    bytes.truncate(length);
    Ok(Some(bytes))
}

fn plan(volume: &mut Volume, bootstrap: Bootstrap, replace_boot: bool) -> Result<Plan> {
    Ok(match file_start(volume, "/boot")? {
        None => Plan::Write,
        Some(old) if old == bootstrap.second_stage => Plan::UpToDate,
        Some(old) if Bootstrap::is_second_stage(&old) => Plan::Write,
        Some(_) if replace_boot => {
            let taken = volume.lookup(volume.root(), KEPT_NAME.as_bytes()).is_ok();
            ensure!(
                !taken,
                "/boot would be kept as /{KEPT_NAME}, which exists; move that away first"
            );
            Plan::SetAsideAndWrite
        }
        Some(old) => {
            check_loadable(&old)?;
            Plan::Keep
        }
    })
}

/// Block 0 takes a 0407 file, or bare code with no header.
fn check_loadable(boot: &[u8]) -> Result<()> {
    let fault = match words(boot).next() {
        None => "is empty".into(),
        Some(magic @ (bootstrap::PURE_MAGIC | bootstrap::SEPARATE_MAGIC)) => {
            format!("is of kind 0{magic:o}")
        }
        _ if boot.len() as u64 > MAX_BOOT_BYTES => format!("is longer than {MAX_BOOT_BYTES} bytes"),
        _ => return Ok(()),
    };
    bail!("block 0 cannot load the volume's /boot, which {fault}; --replace-boot installs ours")
}

fn write_boot(image: &mut Image, second_stage: &[u8], plan: Plan) -> Result<()> {
    let mut options = Options::default();
    options.clock = oldfs::clock()?;
    let mut volume = Volume::open_writable(image, &options)?;
    volume.writable()?;
    let (root, kept) = (volume.root(), KEPT_NAME.as_bytes());
    if plan == Plan::SetAsideAndWrite {
        // A second name first, so that there is a /boot at every moment.
        let linked = volume.lookup(root, b"boot").and_then(|old| volume.link(old, root, kept));
        if let Err(error) = linked {
            volume.unmount()?;
            return Err(error.into());
        }
    }
    let written = oldfs::put_bytes(&mut volume, b"/boot", second_stage, 0o755);
    if written.is_err() && plan == Plan::SetAsideAndWrite {
        volume.unlink(root, kept)?;
    }
    let closed = volume.unmount();
    written.and(closed.map_err(Into::into))
}

/// 2.11BSD panics unless the disk's label gives it swap space. So where the boot
/// block's second half is blank, write a label that puts some behind the volume.
fn add_label(image: &mut Image, drive: Drive, sectors: u64) -> Result<Option<String>> {
    let mut is_blank = |sector| anyhow::Ok(read_sector(image, sector)? == [0; SECTOR_SIZE]);
    if !is_blank(Bsd211Label::SECTOR)? {
        return Ok(None);
    }
    let swap = SWAP_SECTORS.min(drive.sectors().saturating_sub(sectors));
    let mut room = swap > 0;
    for sector in sectors..image.sectors().min(sectors + swap) {
        room &= read_sector(image, Sector(sector))? == [0; SECTOR_SIZE];
    }
    if !room {
        let warning = "warning: 2.11BSD needs a disk label with swap space, and there is no room behind the volume";
        return Ok(Some(warning.into()));
    }
    let Geometry { cylinders, heads, sectors_per_track } = drive.geometry();
    let label = Bsd211Label {
        mscp: drive == Drive::Mscp,
        cylinders,
        heads,
        sectors_per_track,
        root_sectors: sectors.try_into()?,
        swap_sectors: swap.try_into()?,
    };
    image.write(Bsd211Label::SECTOR, &label.encode())?;
    Ok(Some(format!("disk label: new, with {swap} sectors of swap space from sector {sectors}")))
}

/// V6 and V7 kernels have the place of their swap space compiled in.
fn swap_warning(drive: Drive, format: Format, sectors: u64) -> Option<String> {
    let swap_start = match (drive, format) {
        (Drive::Rk05, _) => 4000,
        (Drive::Rp04 | Drive::Rp06, Format::V7) => 9614,
        _ => return None,
    };
    (sectors > swap_start).then(|| {
        format!(
            "warning: the usual {format} kernel for {drive} swaps from sector {swap_start} on, \
             which is inside this volume; make the volume with --size {swap_start}s"
        )
    })
}
