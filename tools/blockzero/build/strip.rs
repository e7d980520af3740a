//! Drops from an ELF file all that is never loaded, as `strip` would: stock
//! Rust comes with no such tool that runs by itself.

use anyhow::{Context, Result};
use elf::{ElfBytes, abi::SHF_ALLOC, endian::LittleEndian};

// Offsets of the fields that change, in the file's header and in a section's.
const SECTION_TABLE_OFFSET: usize = 0x28;
const SECTION_COUNT: usize = 0x3c;
const NAMES_INDEX: usize = 0x3e;
const SECTION_OFFSET: usize = 0x18;
const SECTION_HEADER_BYTES: usize = 0x40;

/// Keeps the segments, and the headers and names of the sections in them,
/// by which the loader finds the kernel's configuration.
pub fn strip(whole: &[u8]) -> Result<Vec<u8>> {
    let elf = ElfBytes::<LittleEndian>::minimal_parse(whole)?;
    let segments = elf.segments().context("no segments")?;
    let sections = elf.section_headers().context("no sections")?;
    let (headers, _) = whole[elf.ehdr.e_shoff as usize..].as_chunks::<SECTION_HEADER_BYTES>();

    let ends = segments.iter().map(|part| part.p_offset + part.p_filesz);
    let mut small = whole[..ends.max().unwrap_or(0) as usize].to_vec();

    let names = usize::from(elf.ehdr.e_shstrndx);
    let mut names_header = headers[names];
    patch(&mut names_header, SECTION_OFFSET, (small.len() as u64).to_le_bytes());
    small.extend(elf.section_data(&sections.get(names)?)?.0);

    let mut kept = vec![headers[0]];
    for (section, header) in sections.iter().zip(headers) {
        if section.sh_flags & u64::from(SHF_ALLOC) != 0 {
            kept.push(*header);
        }
    }
    kept.push(names_header);

    let table = small.len().next_multiple_of(size_of::<u64>());
    small.resize(table, 0);
    small.extend(kept.as_flattened());
    let count = kept.len() as u16;
    patch(&mut small, SECTION_TABLE_OFFSET, (table as u64).to_le_bytes());
    patch(&mut small, SECTION_COUNT, count.to_le_bytes());
    patch(&mut small, NAMES_INDEX, (count - 1).to_le_bytes());
    Ok(small)
}

fn patch<const N: usize>(bytes: &mut [u8], offset: usize, value: [u8; N]) {
    bytes[offset..offset + N].copy_from_slice(&value);
}
