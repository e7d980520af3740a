//! Reads the head of an executable file: an ELF program's layout, or a
//! script's `#!` line. The file is untrusted, and what comes out is checked.

use alloc::vec::Vec;
use core::ops::Range;
use elf::abi::{EI_NIDENT, EM_X86_64, ET_DYN, ET_EXEC, PF_W, PF_X, PT_LOAD};
use elf::abi::{PT_GNU_STACK, PT_INTERP};
use elf::endian::LittleEndian;
use elf::file::{Class, FileHeader, parse_ident};
use elf::segment::{ProgramHeader, SegmentTable};

/// How much of the file to pass in. The program headers must lie within it.
pub const HEAD_BYTES: usize = 4096;
pub const PROGRAM_HEADER_BYTES: usize = 56;

/// Where a program may lie: above the pages that catch null pointers, and far below the stack.
pub const PROGRAM_SPACE: Range<u64> = 0x1_0000..0x7000_0000_0000;
const POSITION_INDEPENDENT_BASE: u64 = 0x40_0000;
/// Where a dynamic linker goes.
pub const INTERPRETER_BASE: u64 = 0x6000_0000_0000;
const PAGE_SIZE: u64 = 4096;

/// A part of the file, and the memory that it starts. The rest of that memory is zero.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Segment {
    pub file: Range<u64>,
    pub memory: Range<u64>,
    pub writable: bool,
    pub executable: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layout {
    pub entry: u64,
    pub segments: Vec<Segment>,
    /// Where the program headers will be in memory. A C library finds its
    /// thread-local variables through them.
    pub headers: u64,
    pub header_count: u16,
    /// Where the file holds the path of its dynamic linker, if it needs one.
    pub interpreter: Option<Range<u64>>,
    pub executable_stack: bool,
}

impl Layout {
    /// Fails with a phrase that says what is wrong with the file.
    pub fn parse(head: &[u8], file_size: u64) -> Result<Self, &'static str> {
        Self::parse_at(head, file_size, POSITION_INDEPENDENT_BASE)
    }

    /// The same, with the address for a program that can run at any.
    pub fn parse_at(head: &[u8], file_size: u64, base: u64) -> Result<Self, &'static str> {
        let (header, table) = headers(head)?;
        let base = match header.e_type {
            ET_EXEC => 0,
            ET_DYN => base,
            _ => return Err("an ELF file, but not a program"),
        };
        let find = |kind| table.iter().find(|entry| entry.p_type == kind);
        let loaded = table.iter().filter(|entry| entry.p_type == PT_LOAD && entry.p_memsz > 0);
        let segments = loaded.map(|entry| segment(&entry, base, file_size));
        let segments = segments.collect::<Result<Vec<_>, _>>()?;
        let entry = header.e_entry.wrapping_add(base);
        if !(segments.iter()).any(|part| part.executable && part.memory.contains(&entry)) {
            return Err("damaged ELF file: the entry point lies outside its code");
        }
        let holder = (segments.iter()).find(|part| part.file.contains(&header.e_phoff));
        let headers = holder.map_or(0, |one| one.memory.start + (header.e_phoff - one.file.start));
        let (header_count, interpreter) = (header.e_phnum, find(PT_INTERP).map(bytes_in_file));
        let executable_stack = find(PT_GNU_STACK).is_some_and(|stack| stack.p_flags & PF_X != 0);
        Ok(Self { entry, segments, headers, header_count, interpreter, executable_stack })
    }
}

fn bytes_in_file(entry: ProgramHeader) -> Range<u64> {
    entry.p_offset..entry.p_offset.saturating_add(entry.p_filesz)
}

type Headers<'a> = (FileHeader<LittleEndian>, SegmentTable<'a, LittleEndian>);

fn headers(head: &[u8]) -> Result<Headers<'_>, &'static str> {
    const DAMAGED: &str = "damaged ELF file: its headers are cut short or misplaced";
    const FOREIGN: &str = "an ELF file for another machine than x86-64";
    if !head.starts_with(&elf::abi::ELFMAGIC) {
        return Err("neither an ELF program nor a #! script");
    }
    let (ident, tail) = head.split_at_checked(EI_NIDENT).ok_or(DAMAGED)?;
    let ident = parse_ident::<LittleEndian>(ident).map_err(|_| FOREIGN)?;
    let header = FileHeader::parse_tail(ident, tail).map_err(|_| DAMAGED)?;
    if header.class != Class::ELF64 || header.e_machine != EM_X86_64 {
        return Err(FOREIGN);
    }
    let table = (head.get(header.e_phoff as usize..))
        .and_then(|rest| rest.get(..usize::from(header.e_phnum) * PROGRAM_HEADER_BYTES))
        .filter(|table| table.is_empty() || usize::from(header.e_phentsize) == PROGRAM_HEADER_BYTES)
        .ok_or(DAMAGED)?;
    Ok((header, SegmentTable::new(LittleEndian, Class::ELF64, table)))
}

fn segment(entry: &ProgramHeader, base: u64, file_size: u64) -> Result<Segment, &'static str> {
    let start = entry.p_vaddr.saturating_add(base);
    let memory = start..start.saturating_add(entry.p_memsz);
    let file = bytes_in_file(*entry);
    if memory.start < PROGRAM_SPACE.start || memory.end > PROGRAM_SPACE.end {
        return Err("damaged ELF file: a segment lies outside a program's memory");
    }
    if entry.p_filesz > entry.p_memsz || (entry.p_filesz > 0 && file.end > file_size) {
        return Err("damaged ELF file: a segment reaches past the end of the file");
    }
    if !file.is_empty() && file.start % PAGE_SIZE != memory.start % PAGE_SIZE {
        return Err("damaged ELF file: a segment is not aligned with its place in the file");
    }
    let [writable, executable] = [PF_W, PF_X].map(|flag| entry.p_flags & flag != 0);
    Ok(Segment { file, memory, writable, executable })
}

/// The words of a `#!` line: the interpreter, then at most one argument.
pub fn interpreter(head: &[u8]) -> Option<Vec<&[u8]>> {
    let mut lines = head.strip_prefix(b"#!")?.split(|byte| b"\n\0".contains(byte));
    let words = lines.next()?.trim_ascii().splitn(2, u8::is_ascii_whitespace);
    let words: Vec<_> = words.map(<[u8]>::trim_ascii).collect();
    (!words[0].is_empty()).then_some(words)
}
