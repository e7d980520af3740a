//! The kernel's symbols: for the debugger, and to name the functions in a backtrace.

use crate::guest;
use anyhow::{Context, Result};
use elf::{ElfBytes, abi::STT_FUNC, endian::LittleEndian};
use fsmod::locate::{self, Scan};
use fsmod::{Follow, Options, Volume};
use oldfs::Image;
use std::{
    cell::OnceCell,
    fs,
    path::{Path, PathBuf},
};

/// How the kernel begins a line of a backtrace. The address ends it.
const FRAME: &str = "  at 0x";
const LONGEST_FRAME: usize = 80;
const LARGEST_KERNEL: u64 = 1 << 30;

/// The kernel that a disk boots. Ours is stripped there, so it is swapped for the whole one.
fn kernel_on(disk: &Path) -> Option<Vec<u8>> {
    let mut image = Image::open(disk, oldfs::DEFAULT_UNPACK_LIMIT).ok()?;
    let volumes = locate::volumes(&mut image, None, Scan::Never).ok()?;
    let kernel = volumes.iter().rev().find_map(|found| {
        let mut volume = Volume::open(found.place.open(&mut image), &Options::default()).ok()?;
        let file = volume.namei(b"/unix", Follow::Yes).ok()?;
        let mut bytes = vec![0; volume.stat(file).ok()?.size.min(LARGEST_KERNEL) as usize];
        volume.read(file, 0, &mut bytes).ok().map(|_| bytes)
    })?;
    Some(if kernel == guest::KERNEL { guest::KERNEL_WITH_SYMBOLS.into() } else { kernel })
}

/// Saves the symbols in `scratch`, and returns a command that runs the machine to the kernel's start.
pub fn gdb_command(disk: &Path, scratch: &Path, port: u16) -> Result<String> {
    let mut command = String::from("gdb -q");
    let checkout = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2);
    if let Some(checkout) = checkout.filter(|checkout| checkout.join("kernel").is_dir()) {
        command += &format!(" -d {}", quoted(checkout));
    }
    command += &format!(" -ex 'target remote 127.0.0.1:{port}'");
    if let Some(kernel) = kernel_on(disk) {
        let file = scratch.join("unix");
        fs::write(&file, &kernel).context("cannot save the kernel's symbols")?;
        let start = if kernel == guest::KERNEL_WITH_SYMBOLS { "kernel::main" } else { "_start" };
        command += &format!(" -ex 'thbreak {start}' -ex continue {}", quoted(&file));
    }
    Ok(command)
}

fn quoted(path: &Path) -> String {
    format!("'{}'", path.to_string_lossy().replace('\'', r"'\''"))
}

/// Adds function names to a backtrace as it goes by. It holds no byte back.
pub struct Annotator {
    disk: PathBuf,
    kernel: OnceCell<Option<Vec<u8>>>,
    line: Vec<u8>,
}

impl Annotator {
    pub fn new(disk: &Path) -> Self {
        Self { disk: disk.into(), kernel: OnceCell::new(), line: Vec::new() }
    }

    pub fn annotate(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut annotated = Vec::with_capacity(bytes.len());
        for &byte in bytes {
            if matches!(byte, b'\r' | b'\n') {
                annotated.extend(
                    self.function().map(|name| format!(" {name}")).unwrap_or_default().bytes(),
                );
                self.line.clear();
            } else if self.line.len() < LONGEST_FRAME {
                self.line.push(byte);
            }
            annotated.push(byte);
        }
        annotated
    }

    /// The function in which the address on this line lies.
    fn function(&self) -> Option<String> {
        let digits = str::from_utf8(&self.line).ok()?.strip_prefix(FRAME)?;
        let address = u64::from_str_radix(digits, 16).ok()?;
        let kernel = self.kernel.get_or_init(|| kernel_on(&self.disk)).as_ref()?;
        let file = ElfBytes::<LittleEndian>::minimal_parse(kernel).ok()?;
        let (symbols, names) = file.symbol_table().ok()??;
        let symbol = symbols.iter().find(|symbol| {
            symbol.st_symtype() == STT_FUNC
                && address.wrapping_sub(symbol.st_value) < symbol.st_size
        })?;
        let name = rustc_demangle::demangle(names.get(symbol.st_name as usize).ok()?);
        Some(format!("{name:#}+{:#x}", address - symbol.st_value))
    }
}
