//! Asks the processor what it is.

#![no_std]
#![no_main]

use core::arch::x86_64::{__cpuid, __cpuid_count, CpuidResult};
use user::prelude::*;

program!(
    main,
    "cpuid [LEAF [SUBLEAF]]\nDescribe the processor, or show the four registers that one leaf of CPUID returns."
);

const VENDOR: u32 = 0;
const FEATURES: u32 = 1;
const HIGHEST_EXTENDED: u32 = 0x8000_0000;
const EXTENDED_FEATURES: u32 = 0x8000_0001;
const BRAND: core::ops::RangeInclusive<u32> = 0x8000_0002..=0x8000_0004;
const ADDRESS_SIZES: u32 = 0x8000_0008;

// The name of each bit from the lowest, with a dash for those that are not shown.
const EDX_BITS: &str = "fpu vme de pse tsc msr pae mce cx8 apic - sep mtrr pge mca cmov pat pse36 - clflush - ds acpi mmx fxsr sse sse2 ss ht";
const ECX_BITS: &str = "sse3 pclmulqdq - monitor - vmx smx est - ssse3 - - fma cx16 - - - pcid - sse4_1 sse4_2 x2apic movbe popcnt - aes xsave - avx f16c rdrand hypervisor";
const EXTENDED_EDX_BITS: &str =
    "- - - - - - - - - - - syscall - - - - - - - - nx - - - - - pdpe1gb rdtscp - lm";

fn main() -> Result {
    let number = |word| {
        text::size(word).and_then(|number| {
            u32::try_from(number).map_err(|_| text::invalid(word, "a 32-bit number"))
        })
    };
    let CpuidResult { eax, ebx, ecx, edx } = match Options::parse("")?.operands[..] {
        [] => {
            describe();
            return Ok(());
        }
        [leaf] => __cpuid(number(leaf)?),
        [leaf, subleaf] => __cpuid_count(number(leaf)?, number(subleaf)?),
        _ => return Err(Error::usage()),
    };
    println!("eax={eax:#010x} ebx={ebx:#010x} ecx={ecx:#010x} edx={edx:#010x}");
    Ok(())
}

fn characters(registers: &[u32]) -> String {
    let bytes: Vec<u8> = registers.iter().flat_map(|register| register.to_le_bytes()).collect();
    Escaped(text::before_nul(&bytes).trim_ascii()).to_string()
}

fn describe() {
    let (vendor, features, highest) =
        (__cpuid(VENDOR), __cpuid(FEATURES), __cpuid(HIGHEST_EXTENDED).eax);
    println!("vendor     {}", characters(&[vendor.ebx, vendor.edx, vendor.ecx]));
    if highest >= *BRAND.end() {
        let brand: Vec<u32> =
            BRAND.map(__cpuid).flat_map(|part| [part.eax, part.ebx, part.ecx, part.edx]).collect();
        println!("name       {}", characters(&brand));
    }
    println!("signature  {:#010x}", features.eax);
    if highest >= ADDRESS_SIZES {
        let [physical, linear, ..] = __cpuid(ADDRESS_SIZES).eax.to_le_bytes();
        println!("addresses  {physical} bits physical, {linear} bits virtual");
    }
    print!("features  ");
    for (register, names) in [
        (features.edx, EDX_BITS),
        (features.ecx, ECX_BITS),
        (__cpuid(EXTENDED_FEATURES).edx, EXTENDED_EDX_BITS),
    ] {
        let present = names
            .split(' ')
            .enumerate()
            .filter(|&(bit, name)| register >> bit & 1 != 0 && name != "-");
        present.for_each(|(_, name)| print!(" {name}"));
    }
    println!();
}
