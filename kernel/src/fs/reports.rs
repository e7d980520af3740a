//! The text files at the top of /proc. To add one, add a line to [`REPORTS`].

use super::{Backend, Object};
use crate::dev::disk;
use crate::drivers::{acpi, clock, pci};
use crate::memory;
use crate::process::{Kernel, Process, text};
use alloc::vec::Vec;
use bare::Handoff;
use core::fmt::{Result, Write};
use fsmod::Escaped;

type Report = fn(&Kernel, &mut dyn Write) -> Result;

/// Name, mode, and what writes it.
pub const REPORTS: &[(&str, u16, Report)] = &[
    ("acpi", 0o400, |_, out| acpi::describe(out)),
    ("buffers", 0o444, buffers),
    ("cmdline", 0o444, |_, out| writeln!(out, "{}", Handoff::command_line())),
    ("disks", 0o444, |_, out| disk::describe_counters(out)),
    ("drives", 0o444, |_, out| disk::describe_drives(out)),
    ("files", 0o400, files),
    // A `mount` that is given no type tries each of these.
    ("filesystems", 0o444, |_, out| writeln!(out, "\tauto")),
    ("inodes", 0o444, inodes),
    ("meminfo", 0o444, memory_use),
    ("memmap", 0o400, firmware_map),
    ("mounts", 0o444, mounts),
    ("pci", 0o400, |_, out| pci::describe(out)),
    ("superblocks", 0o444, superblocks),
    ("uptime", 0o444, |_, out| {
        let time = clock::uptime();
        writeln!(out, "{}.{:02}", time.as_secs(), time.subsec_millis() / 10)
    }),
];

/// A cache may hold 100,000 blocks. Its table shows this many runs of them.
const MAX_ROWS: usize = 1000;

fn buffers(kernel: &Kernel, out: &mut dyn Write) -> Result {
    for mount in kernel.mounts.iter() {
        let Backend::Disk(disk) = &mount.backend else {
            continue;
        };
        let volume = disk.volume.borrow();
        let (path, counters) = (Escaped(&mount.path), volume.counters());
        let dirty = volume.buffers().filter(|buffer| buffer.dirty).count();
        write!(out, "{path}: {} buffers, {dirty} dirty, ", volume.buffers().count())?;
        write!(out, "at most {} KiB; ", disk.cache_bytes >> 10)?;
        writeln!(out, "{} hits, {} misses", counters.buffer_hits, counters.buffer_misses)?;
        let mut buffers: Vec<_> = volume.buffers().map(|one| (one.block.0, one.dirty)).collect();
        buffers.sort_unstable();
        let mut buffers = buffers.into_iter().peekable();
        for _ in 0..MAX_ROWS {
            let Some((first, dirty)) = buffers.next() else {
                break;
            };
            let mut last = first;
            while let Some((next, _)) = buffers.next_if_eq(&(last.wrapping_add(1), dirty)) {
                last = next;
            }
            match last - first {
                0 => write!(out, "  block {first}")?,
                _ => write!(out, "  blocks {first}-{last}")?,
            }
            writeln!(out, "{}", if dirty { " dirty" } else { "" })?;
        }
        if buffers.peek().is_some() {
            writeln!(out, "  and {} more", buffers.count())?;
        }
    }
    Ok(())
}

fn inodes(kernel: &Kernel, out: &mut dyn Write) -> Result {
    for mount in kernel.mounts.iter() {
        let Ok(volume) = mount.volume() else { continue };
        let (path, counters) = (Escaped(&mount.path), volume.counters());
        write!(out, "{path}: {} inodes; ", volume.inodes().count())?;
        writeln!(out, "{} hits, {} misses", counters.inode_hits, counters.inode_misses)?;
        writeln!(out, "     inode holds links mode       size  kind")?;
        for inode in volume.inodes() {
            let fsmod::Stat { ino, links, permissions, size, kind, .. } = inode.stat;
            let holds = inode.holds;
            writeln!(out, "{ino:10} {holds:5} {links:5} {permissions:04o} {size:10}  {kind}")?;
        }
    }
    Ok(())
}

fn mounts(kernel: &Kernel, out: &mut dyn Write) -> Result {
    for mount in kernel.mounts.iter() {
        let format = mount.volume().map_or(&*mount.source, |volume| volume.info().format.name());
        let path = alloc::format!("{}", Escaped(&mount.path)).replace(' ', "\\040");
        let mode = if mount.is_read_only() { "ro" } else { "rw" };
        let set_id = if mount.honours_set_id() { "" } else { ",nosuid" };
        let devices = if mount.honours_devices() { "" } else { ",nodev" };
        writeln!(out, "{} {path} {format} {mode}{set_id}{devices} 0 0", mount.source)?;
    }
    Ok(())
}

fn superblocks(kernel: &Kernel, out: &mut dyn Write) -> Result {
    for mount in kernel.mounts.iter() {
        let Ok(mut volume) = mount.volume() else {
            continue;
        };
        let fsmod::Info { format, byte_order, block_size, .. } = volume.info();
        write!(out, "{} on {}: ", mount.source, Escaped(&mount.path))?;
        writeln!(out, "{format}, {byte_order}, {block_size}-byte blocks")?;
        match volume.explain_superblock() {
            Ok(superblock) => (superblock.fields.iter())
                .try_for_each(|field| writeln!(out, "  {:24} {}", field.name, field.value))?,
            Err(error) => writeln!(out, "  {error}")?,
        }
    }
    Ok(())
}

fn files(kernel: &Kernel, out: &mut dyn Write) -> Result {
    kernel.processes().try_for_each(|process| {
        writeln!(out, "process {} ({})", process.pid, process.name())?;
        files_of(process, out)
    })
}

pub fn files_of(process: &Process, out: &mut dyn Write) -> Result {
    for (number, file) in process.files.iter() {
        let read = if file.is_readable() { 'r' } else { '-' };
        let write = if file.is_writable() { 'w' } else { '-' };
        write!(out, "{number:4} {read}{write} ")?;
        match (&file.object, file.node()) {
            (Object::Pipe(end), _) => writeln!(out, "pipe holding {} bytes", end.waiting())?,
            (Object::Device(device), _) => writeln!(out, "device {device}")?,
            (_, Ok(node)) => {
                let path = Escaped(&node.mount.path);
                writeln!(out, "inode {} of {path}, offset {}", node.ino, file.offset.get())?
            }
            (_, Err(_)) => writeln!(out)?,
        }
    }
    Ok(())
}

/// `MemFree` includes `Texts`: loaded programs that nobody runs, which give way when needed.
fn memory_use(_: &Kernel, out: &mut dyn Write) -> Result {
    let ((heap, heap_used), texts) = (memory::heap_usage(), text::idle_bytes());
    let rows = [
        ("MemTotal:", memory::total_bytes()),
        ("MemFree:", memory::free_bytes() + texts),
        ("Texts:", texts),
        ("HeapTotal:", heap as u64),
        ("HeapUsed:", heap_used as u64),
    ];
    rows.iter().try_for_each(|(name, bytes)| writeln!(out, "{name:12}{:10} kB", bytes >> 10))
}

fn firmware_map(_: &Kernel, out: &mut dyn Write) -> Result {
    const KINDS: [&str; 6] =
        ["unknown", "usable", "reserved", "ACPI tables", "ACPI storage", "faulty"];
    Handoff::firmware_map().iter().try_for_each(|region| {
        let last = region.start.wrapping_add(region.length).wrapping_sub(1);
        let kind = KINDS.get(region.kind as usize).unwrap_or(&KINDS[0]);
        writeln!(out, "{:016x}-{last:016x} {:10} KiB  {kind}", region.start, region.length >> 10)
    })
}
