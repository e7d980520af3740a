//! One attempt to boot: read the files, build the address space, and go.
//!
//! An attempt works on its own copy of the memory map, so one that fails
//! leaves nothing behind, and the prompt can make another.

use crate::{
    Firmware,
    console::Step,
    enter::{self, Departure, Physical},
    firmware, prompt, root_copy,
    video::Mode,
    volumes::{self, Numbered},
};
use bare::{Handoff, Span};
use fsmod::Format;
use loader::{
    Cause, DEVICES_END, Failure, Kernel, Layout, Machine, Memory, MemoryMap, RAMDISK_PATH, Ram,
    Result,
};

/// What to boot.
pub struct Request<'a> {
    pub file: &'a str,
    pub command_line: &'a str,
    /// Nobody asked for this, so a key may stop it.
    pub automatic: bool,
}

/// What was read from the disk.
struct Files {
    partition: Numbered,
    format: Format,
    kernel: Span,
    ramdisk: Span,
}

/// Returns only if the boot fails, or a key stops it.
pub fn boot(firmware: &Firmware, request: &Request<'_>) -> Result<()> {
    let mut memory = Memory {
        ram: Physical,
        map: firmware.memory.clone(),
        no_execute: firmware::has_no_execute(),
    };
    let files = read_files(firmware, request.file, &mut memory.map)?;

    Step::AddressSpace.show();
    let name_it =
        |Failure { cause, detail }| Failure::new(cause, format_args!("{}: {detail}", request.file));
    let mut ram = Physical;
    let kernel =
        Kernel::parse(ram.bytes(files.kernel.start, files.kernel.length)).map_err(name_it)?;
    let mode = request.wants_pixels(&kernel).then(|| Mode::choose(&kernel.config)).flatten();
    let machine = Machine {
        physical_end: physical_end(&kernel, &memory.map),
        framebuffer: mode.map_or(Span::default(), |mode| Span {
            start: mode.address,
            length: mode.info.byte_len as u64,
        }),
        ramdisk: files.ramdisk,
        boot_info_bytes: enter::boot_info_bytes(
            &memory.map,
            &firmware.raw_memory,
            request.command_line,
        ),
        entropy: firmware::entropy(),
    };
    let layout = Layout::plan(&kernel, &machine).map_err(name_it)?;
    let loaded = loader::load(&kernel, &machine, &layout, &mut memory)?;

    let mut handoff = Handoff::default();
    if is_ours(&kernel) {
        handoff = describe_root(firmware, &files, &mut memory.map)?;
    }
    if request.automatic && prompt::is_wanted() {
        return Ok(());
    }
    handoff.typed_ahead = prompt::typed_ahead();

    Step::Kernel.show();
    println!("starting the kernel at {:#x}", loaded.entry);
    let departure = Departure {
        layout,
        loaded,
        stack_bytes: kernel.config.kernel_stack_size,
        file: files.kernel,
        ramdisk_bytes: files.ramdisk.length,
        mode: mode.filter(Mode::set),
        handoff,
        firmware_map: &firmware.raw_memory,
        command_line: request.command_line,
    };
    match departure.enter(&mut memory)? {}
}

impl Request<'_> {
    /// Our kernel is content with text, which is quicker. Others expect pixels.
    fn wants_pixels(&self, kernel: &Kernel<'_>) -> bool {
        let says = |word| self.command_line.split_ascii_whitespace().any(|said| said == word);
        says("fb") || !(is_ours(kernel) || says("text"))
    }
}

fn is_ours(kernel: &Kernel<'_>) -> bool {
    kernel.handoff_slot.is_some()
}

fn read_files(firmware: &Firmware, name: &str, map: &mut MemoryMap) -> Result<Files> {
    Step::Volume.show();
    let (partition, path) = volumes::resolve(name)?;
    let mut volume = partition.open(firmware.disk)?;
    let format = volume.info().format;

    Step::Files.show();
    println!("reading {path} from partition {} ({})", partition.number, format.name());
    let kernel = volumes::read_file(&mut volume, path, map)?;
    let ramdisk = match volumes::read_file(&mut volume, RAMDISK_PATH, map) {
        Err(failure) if failure.cause == Cause::NoFile => Span::default(),
        other => other?,
    };
    Ok(Files { partition, format, kernel, ramdisk })
}

/// The contract says: to the end of the map. Some maps reserve a range just
/// under 1 TiB, which costs 4 MiB of tables, so our own kernel gets only the
/// memory that it can use. It maps the rest when it needs to.
fn physical_end(kernel: &Kernel<'_>, map: &MemoryMap) -> u64 {
    let last = if is_ours(kernel) { map.usable().last() } else { map.regions().last() };
    last.map_or(0, |region| region.end).max(DEVICES_END)
}

/// The root is where the kernel came from, unless that is BFS, which has no
/// directories. Then it is the other partition, and BFS is /stand.
fn describe_root(firmware: &Firmware, files: &Files, map: &mut MemoryMap) -> Result<Handoff> {
    let mut others = volumes::partitions().filter(|other| other.number != files.partition.number);
    let (root, stand) = match others.next() {
        Some(other) if files.format == Format::Bfs => (other, files.partition.sectors()),
        _ => (files.partition, Span::default()),
    };
    let mut handoff = Handoff {
        disk_signature: volumes::disk_signature(),
        root: root.sectors(),
        stand,
        ..Handoff::default()
    };
    if !firmware.controller.kernel_has_driver() {
        Step::RootCopy.show();
        print!("the kernel cannot drive this disk: copying the root to memory");
        let copy = root_copy::make(root, firmware.disk, map);
        print!("\n");
        handoff.root_copy = copy?;
    }
    Ok(handoff)
}
