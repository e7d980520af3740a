//! From a list of disks to a running init: find the root, mount everything, start process 1.
//!
//! The command line, typed at the loader's prompt, may hold `root=DISK`, `ro` and `init=PATH`.

use crate::dev::disk::{self, DiskId, Part};
use crate::dev::{DevFs, Device, terminal::TERMINAL};
use crate::drivers::{Disk, host};
use crate::error::{ENOENT, ENOTDIR, ENXIO, Result, require};
use crate::fs::{Backend, File, MountOptions, Mounts, Object, Path, ProcFs};
use crate::process::Kernel;
use crate::{log, memory};
use alloc::{boxed::Box, format, vec::Vec};
use bare::{Handoff, Span};
use fsmod::locate::{Mbr, Place};
use fsmod::{BlockDevice, Follow, Kind, SECTOR_SIZE, Sector};
use linux_raw_sys::general::{MS_NODEV, MS_NOSUID, MS_RDONLY, O_RDONLY, O_RDWR, O_WRONLY};

const ENVIRONMENT: &[u8] = b"PATH=/bin:/usr/bin\0HOME=/root\0TERM=vt100\0";
/// Where block 0 holds the number by which the loader names its disk.
const DISK_SIGNATURE: usize = 440;

fn option(prefix: &str) -> Option<&'static str> {
    Handoff::command_line().split_whitespace().rev().find_map(|word| word.strip_prefix(prefix))
}

/// Mounts the root, /dev, /proc, /stand, and the runner's images.
pub fn start(disks: Vec<Disk>) -> Result<Kernel> {
    let (mut boot_disk, mut images) = (None, Vec::new());
    for disk in disks {
        log!("{}", disk::describe(&disk));
        let (name, number) = (disk.name.clone(), disk.mount_number);
        let id = disk::add(disk);
        let is_ours = read_block_zero(id, &name);
        match number {
            Some(number) => images.push((number, id)),
            None if is_ours => _ = boot_disk.get_or_insert(id),
            None => {}
        }
    }
    let read_only = Handoff::command_line().split_whitespace().any(|word| word == "ro");
    let flags = if read_only { MS_RDONLY } else { 0 };
    let own = MountOptions { flags, repair: true, ..MountOptions::default() };
    let mut kernel = Kernel::new(mount_root(&find_root(boot_disk)?, own)?)?;

    mount(&mut kernel, "/dev", "dev", 0, |_| Ok(Backend::Synthetic(&DevFs)));
    mount(&mut kernel, "/proc", "proc", 0, |_| Ok(Backend::Synthetic(&ProcFs)));
    if let Some(stand) = boot_disk.and_then(|disk| partition(disk, 2, Handoff::get()?.stand)) {
        mount_disk(&mut kernel, "/stand", &stand, own);
    }
    images.sort_by_key(|&(number, _)| number);
    for (number, disk) in images {
        // Another system's device numbers and set-id programs mean nothing here.
        let flags = MS_NODEV | MS_NOSUID | if disk.is_read_only() { MS_RDONLY } else { 0 };
        let options = MountOptions { flags, ..MountOptions::default() };
        mount_disk(&mut kernel, &format!("/mnt/{number}"), &disk.whole(), options);
    }
    Ok(kernel)
}

/// Reports what block 0 holds, and says whether this may be the disk that we were loaded from.
fn read_block_zero(mut disk: DiskId, name: &str) -> bool {
    let mut block = [0; SECTOR_SIZE];
    if let Err(error) = disk.read(Sector(0), &mut block) {
        log!("{name}: cannot read block 0: {error}");
        return false;
    }
    log!("{name}: block 0: {}", Mbr::decode(&block));
    let signature = Handoff::get().map(|note| note.disk_signature.to_le_bytes());
    signature.is_none_or(|signature| block[DISK_SIGNATURE..].starts_with(&signature))
}

fn partition(disk: DiskId, number: u32, span: Span) -> Option<Part> {
    let place = Place::new(Sector(span.start), span.length);
    (span.length > 0).then(|| disk.part(number, &format!("{number}"), place))
}

fn find_root(boot_disk: Option<DiskId>) -> Result<Part> {
    if let Some(name) = option("root=") {
        let found = disk::parts().find(|part| part.name == name.trim_start_matches("/dev/"));
        return found.ok_or_else(|| ENXIO.because(format!("root={name}: there is no such disk")));
    }
    let found = match (Handoff::get(), boot_disk) {
        (Some(note), Some(disk)) => partition(disk, 1, note.root),
        (Some(note), None) if note.root_copy.length > 0 => Some(ram_disk(note)),
        (_, disk) => disk.map(DiskId::whole),
    };
    found.ok_or_else(|| ENXIO.because("no driver found the boot disk; name another with root="))
}

fn ram_disk(note: &Handoff) -> Part {
    log!(
        "There is no driver for the boot disk. The root is a copy in memory: changes will not last."
    );
    let (name, identity) = ("ram0".into(), "the loader's copy of the root".into());
    // SAFETY: the root is looked for once.
    let mut device = Box::new(unsafe { memory::RootCopy::new(note) });
    if let Err(error) = device.rebuild_free_list() {
        log!("ram0: {error}");
    }
    disk::add(Disk { name, identity, read_only: false, mount_number: None, device }).whole()
}

fn mount_root(part: &Part, options: MountOptions) -> Result<Mounts> {
    let (mut mounts, source) = (Mounts::default(), format!("/dev/{}", part.name));
    let volume = mounts
        .open_volume(part, options)
        .map_err(|error| ENXIO.because(format!("cannot mount {source} as the root: {error}")))?;
    mounts.add(volume, source, None, options.flags)?.announce();
    Ok(mounts)
}

fn mount_disk(kernel: &mut Kernel, path: &str, part: &Part, options: MountOptions) {
    let source = format!("/dev/{}", part.name);
    mount(kernel, path, &source, options.flags, |mounts| mounts.open_volume(part, options));
}

/// Makes the directory if it is missing. A failure is reported, and the boot goes on.
fn mount(
    kernel: &mut Kernel,
    path: &str,
    source: &str,
    flags: u32,
    open: impl FnOnce(&Mounts) -> Result<Backend>,
) {
    let mounted = open(&kernel.mounts).and_then(|backend| {
        let directory = make_directories(kernel, path)?;
        let on = Some((&directory, path.into()));
        kernel.mounts.add(backend, source.into(), on, flags).map(|mount| mount.announce())
    });
    if let Err(error) = mounted {
        log!("cannot mount {source} on {path}: {error}");
    }
}

fn make_directories(kernel: &Kernel, path: &str) -> Result<crate::fs::Node> {
    if let Some((parent, _)) = path.rsplit_once('/').filter(|(parent, _)| !parent.is_empty()) {
        make_directories(kernel, parent)?;
    }
    let target = kernel.resolve(Path::new(path.as_bytes()), Follow::Yes)?;
    match target.found {
        Some((node, status)) => require(status.kind == Kind::Directory, ENOTDIR).map(|()| node),
        None => kernel.create(&target, kernel.new_node(&target, Kind::Directory, 0o755)?),
    }
}

/// Gives process 1 its three files and its program. Under `--run` that is `init -c COMMANDS`.
pub fn run_init(kernel: &mut Kernel) -> Result {
    let path = option("init=").unwrap_or("/bin/init");
    let mut arguments = format!("{path}\0").into_bytes();
    let mut files = [const { (Device::Console, O_RDWR) }; 3];
    if let Some(commands) = host::commands() {
        arguments.extend([b"-c\0", &commands[..], b"\0"].concat());
        (files[0], files[1]) = ((Device::Null, O_RDONLY), (Device::Runner, O_WRONLY));
    }
    for (number, (device, flags)) in (0..).zip(files) {
        kernel.current.files.set(number, File::new(Object::Device(device), None, flags)?, false)?;
    }
    if let Some(byte @ 1..) = Handoff::get().map(|note| note.typed_ahead) {
        TERMINAL.lock().discipline.receive(byte);
    }
    let explain = |error| ENOENT.because(format!("cannot run {path}: {error}"));
    kernel.exec(path.as_bytes(), arguments, ENVIRONMENT).map_err(explain)
}
