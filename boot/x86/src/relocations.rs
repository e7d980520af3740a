//! Relocations: the words in a position-independent kernel that hold addresses,
//! and so must change when the kernel is moved.

use crate::{Kernel, Result};
use elf::{
    abi,
    dynamic::DynamicTable,
    endian::LittleEndian,
    file::Class::ELF64,
    relocation::{Rela, RelaIterator},
    symbol::SymbolTable,
};

// The packed form (`-z pack-relative-relocs`), which the elf crate has no names for.
const DT_RELRSZ: i64 = 35;
const DT_RELR: i64 = 36;

const WORD: u64 = size_of::<u64>() as u64;
const SYMBOL_BYTES: u64 = 24;

/// Takes a word's address as linked, and the value that the word must get.
type Visit<'v> = &'v mut dyn FnMut(u64, u64) -> Result<()>;

impl Kernel<'_> {
    /// Visits each word that changes if the kernel is moved by `offset`.
    pub(crate) fn each_relocation(&self, offset: u64, visit: Visit<'_>) -> Result<()> {
        require!(
            self.tag(abi::DT_NEEDED).is_none(),
            BadKernel,
            "the kernel needs a shared library"
        );
        require!(
            self.tag(abi::DT_REL).is_none(),
            BadKernel,
            "relocations without addends (DT_REL) are not supported"
        );
        for (start, size) in [(abi::DT_RELA, abi::DT_RELASZ), (abi::DT_JMPREL, abi::DT_PLTRELSZ)] {
            for entry in RelaIterator::new(LittleEndian, ELF64, self.table(start, size)?) {
                if entry.r_type != abi::R_X86_64_NONE {
                    visit(entry.r_offset, self.value(&entry, offset)?)?;
                }
            }
        }
        self.each_packed(offset, visit)
    }

    fn value(&self, entry: &Rela, offset: u64) -> Result<u64> {
        let base = match entry.r_type {
            abi::R_X86_64_RELATIVE => offset,
            abi::R_X86_64_64 | abi::R_X86_64_GLOB_DAT | abi::R_X86_64_JUMP_SLOT => {
                self.symbol(entry.r_sym, offset)?
            }
            kind => {
                return Err(failure!(BadKernel, "relocation type {kind} is not supported"));
            }
        };
        Ok(base.wrapping_add_signed(entry.r_addend))
    }

    fn symbol(&self, index: u32, offset: u64) -> Result<u64> {
        let undefined = || failure!(BadKernel, "a relocation needs undefined symbol {index}");
        let table = self.tag(abi::DT_SYMTAB).ok_or_else(undefined)?;
        let address = table.wrapping_add(u64::from(index) * SYMBOL_BYTES);
        let entry = SymbolTable::new(LittleEndian, ELF64, self.bytes_at(address, SYMBOL_BYTES)?);
        let symbol = entry.get(0).map_err(|_| undefined())?;
        match symbol.st_shndx {
            abi::SHN_UNDEF if index == 0 || symbol.st_bind() == abi::STB_WEAK => Ok(0),
            abi::SHN_UNDEF => Err(undefined()),
            abi::SHN_ABS => Ok(symbol.st_value),
            _ => Ok(symbol.st_value.wrapping_add(offset)),
        }
    }

    /// An even entry is a word's address. An odd one is a bitmap of the next 63.
    fn each_packed(&self, offset: u64, visit: Visit<'_>) -> Result<()> {
        let mut next = 0;
        for entry in words(self.table(DT_RELR, DT_RELRSZ)?) {
            let (first, bitmap, count) = match entry % 2 {
                0 => (entry, 1, 1),
                _ => (next, entry >> 1, u64::from(u64::BITS) - 1),
            };
            for bit in (0..count).filter(|bit| bitmap >> bit & 1 == 1) {
                let place = first.wrapping_add(bit * WORD);
                for linked in words(self.bytes_at(place, WORD)?) {
                    visit(place, linked.wrapping_add(offset))?;
                }
            }
            next = first.wrapping_add(count * WORD);
        }
        Ok(())
    }

    fn table(&self, start: i64, size: i64) -> Result<&[u8]> {
        match (self.tag(start), self.tag(size)) {
            (None, None) | (_, Some(0)) => Ok(&[]),
            (Some(address), Some(length)) => self.bytes_at(address, length),
            _ => Err(failure!(BadKernel, "the ELF dynamic table is damaged")),
        }
    }

    fn tag(&self, tag: i64) -> Option<u64> {
        let entries = DynamicTable::new(LittleEndian, ELF64, self.dynamic).into_iter();
        let mut entries = entries.take_while(|entry| entry.d_tag != abi::DT_NULL);
        entries.find(|entry| entry.d_tag == tag).map(|entry| entry.d_val())
    }
}

fn words(bytes: &[u8]) -> impl Iterator<Item = u64> {
    bytes.as_chunks().0.iter().map(|word| u64::from_le_bytes(*word))
}
