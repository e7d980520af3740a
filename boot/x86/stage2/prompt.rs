//! The boot prompt, which a key or a failure leads to.

use crate::{
    Firmware,
    bios::{Registers, Service},
    boot::{self, Request},
    console::{self, BACKSPACE, Step},
    disk::Disk,
    low_memory::{HARD_DISKS, peek},
    reader::Reader,
    volumes,
};
use alloc::string::String;
use core::sync::atomic::{AtomicU8, Ordering::Relaxed};
use fsmod::{Escaped, Follow, Kind, SECTOR_SIZE, locate::Mbr};
use loader::{KERNEL_PATH, Result};

const HELP: &str = "\
ls [DIR]            list a directory; 2:/DIR is on partition 2
mem                 show the firmware's memory map
disks               show the BIOS's disks and their partitions
boot [FILE] [ARGS]  start FILE, or /unix. ARGS: root=DEVICE ro init=PATH fb text
";

const LONGEST_LINE: usize = 512;
const ESCAPE: u8 = 0x1b;
const DELETE: u8 = 0x7f;
/// What a held key may have queued.
const MOST_STALE_KEYS: usize = 4096;

const WAIT: u32 = 0x8600;
const MICROSECONDS_BETWEEN_POLLS: u32 = 1000;

const FIRST_HARD_DISK: u8 = 0x80;
const SECTORS_PER_MIB: u64 = (1 << 20) / SECTOR_SIZE as u64;

static TYPED_AHEAD: AtomicU8 = AtomicU8::new(0);

/// Whether someone has asked for the prompt. On the keyboard any key does. On
/// the serial port only Space and Esc do, since input that is piped in for the
/// shell is there from the start. Its first byte is kept for the kernel.
pub fn is_wanted() -> bool {
    if TYPED_AHEAD.load(Relaxed) == 0 {
        match console::serial_byte() {
            Some(b' ' | ESCAPE) => return true,
            other => TYPED_AHEAD.store(other.unwrap_or(0), Relaxed),
        }
    }
    console::key().is_some() || console::modifier_held()
}

pub fn typed_ahead() -> u8 {
    TYPED_AHEAD.load(Relaxed)
}

/// Takes commands until one of them starts a kernel.
pub fn run(firmware: &Firmware) -> ! {
    TYPED_AHEAD.store(0, Relaxed);
    (0..MOST_STALE_KEYS).map_while(|_| poll()).for_each(drop);
    println!("Type help for the commands, or boot to go on.");
    loop {
        Step::Prompt.show();
        print!("boot> ");
        let line = read_line();
        let (command, rest) = first_word(&line);
        match command {
            "" => {}
            "ls" => list(firmware.disk, rest).unwrap_or_else(|failure| println!("{failure}")),
            "mem" => show_memory(firmware),
            "disks" => show_disks(firmware.disk),
            "boot" => start(firmware, rest),
            "help" | "?" => print!("{HELP}"),
            _ => print!("{command}: no such command\n{HELP}"),
        }
    }
}

fn start(firmware: &Firmware, words: &str) {
    let (file, command_line) = match first_word(words) {
        (word, _) if word.contains('=') || ["", "ro", "fb", "text"].contains(&word) => {
            (KERNEL_PATH, words)
        }
        named => named,
    };
    if let Err(failure) = boot::boot(firmware, &Request { file, command_line, automatic: false }) {
        crate::report(&failure);
    }
}

fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim_ascii();
    let length = text.bytes().take_while(|&byte| byte != b' ').count();
    let (word, rest) = text.split_at_checked(length).unwrap_or_default();
    (word, rest.trim_ascii())
}

fn poll() -> Option<u8> {
    console::key().or_else(console::serial_byte)
}

fn read_line() -> String {
    let mut line = String::new();
    loop {
        match poll() {
            Some(b'\r' | b'\n') => break,
            Some(BACKSPACE | DELETE) if line.pop().is_some() => print!("\x08 \x08"),
            Some(byte @ b' '..=b'~') if line.len() < LONGEST_LINE => {
                line.push(byte.into());
                print!("{}", char::from(byte));
            }
            Some(_) => {}
            None => {
                let edx = MICROSECONDS_BETWEEN_POLLS;
                Registers { edx, ..Registers::function(WAIT) }.call(Service::System);
            }
        }
    }
    print!("\n");
    line
}

fn list(disk: Disk, name: &str) -> Result<()> {
    let (partition, path) = volumes::resolve(name)?;
    let path = if path.is_empty() { "/" } else { path };
    let about = volumes::about(path);
    let mut volume = partition.open(disk)?;
    let directory = volume.namei(path.as_bytes(), Follow::Yes).map_err(about)?;
    let mut cursor = 0;
    while let Some(entry) = volume.read_dir(directory, &mut cursor).map_err(about)? {
        let name = Escaped(&entry.name);
        match volume.stat(entry.ino) {
            _ if matches!(*entry.name, [b'.'] | [b'.', b'.']) => {}
            Ok(stat) if stat.kind == Kind::Directory => println!("{:10}  {name}/", stat.size),
            Ok(stat) => println!("{:10}  {name}", stat.size),
            Err(error) => println!("{name}: {error}"),
        }
    }
    Ok(())
}

fn show_memory(firmware: &Firmware) {
    for entry in &firmware.raw_memory {
        let kind = match entry.kind {
            1 => "usable",
            3 => "ACPI tables",
            4 => "ACPI storage",
            5 => "faulty",
            _ => "reserved",
        };
        let (start, end) = (entry.start, entry.start.wrapping_add(entry.length));
        println!("{start:012x}-{end:012x} {:10} KiB  {kind}", entry.length / 1024);
    }
}

fn show_disks(booted: Disk) {
    let hard_disks = (FIRST_HARD_DISK..=u8::MAX).take(peek::<u8>(HARD_DISKS).into());
    show_disk(booted, " (booted)");
    for drive in hard_disks.filter(|&drive| drive != booted.drive) {
        show_disk(Disk { drive, at_once: 1, direct: None }, "");
    }
}

fn show_disk(disk: Disk, remark: &str) {
    print!("disk {:02x}{remark}: ", disk.drive);
    if let Some(parameters) = disk.parameters() {
        print!("{} MiB, ", parameters.sectors / SECTORS_PER_MIB);
    }
    match Mbr::read(&mut Reader::new(disk)) {
        Ok(table) => println!("{table}"),
        Err(error) => println!("{error}"),
    }
}
