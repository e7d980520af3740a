//! The loader's and the kernel's ELF readers. The input lists changes to a
//! tiny file that both accept, and that has all the parts that they look at.
#![no_main]

use bootloader_api::BootloaderConfig;
use kernel::executable;
use loader::{Kernel, Layout, Machine, Memory, MemoryMap};

/// The loader takes memory from here on.
const RAM_START: u64 = 1 << 20;
const RAM_BYTES: u64 = RAM_START + (256 << 10);
/// Where the file's parts begin, after the headers.
const DYNAMIC: u64 = 0x158;
const RELOCATION: u64 = 0x198;
const NAMES: u64 = 0x1B0;
const CONFIG: u64 = 0x1C8;
const SECTIONS: u64 = 0x250;

/// A position-independent program: code, data, one relocation, and thread-local storage.
fn sound_file() -> Vec<u8> {
    let mut file = Vec::new();
    let mut put = |offset: u64, bytes: &[u8]| {
        file.resize(offset as usize, 0);
        file.extend(bytes);
    };
    let words =
        |words: &[u64]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    // Type and flags, offset, address twice, sizes in the file and in memory, alignment.
    let segment = |kind: u64, flags: u64, offset, address, sizes: [u64; 2]| {
        [flags << 32 | kind, offset, address, address, sizes[0], sizes[1], 0x1000]
    };
    let segments = [
        segment(1, 5, 0, 0, [SECTIONS; 2]),
        segment(1, 6, 0, 0x1000, [0x100, 0x2000]),
        segment(2, 6, DYNAMIC, DYNAMIC, [RELOCATION - DYNAMIC; 2]),
        segment(7, 4, 0, 0x1000, [8, 16]),
        segment(0x6474_E552, 4, 0, 0x1000, [0x100; 2]),
    ];
    // Name and type, flags, address, offset, size, and three words unused.
    let section =
        |name: u64, kind: u64, offset, size| [kind << 32 | name, 0, 0, offset, size, 0, 0, 0];
    let config = BootloaderConfig::new_default().serialize();
    let sections =
        [[0; 8], section(0, 3, NAMES, CONFIG - NAMES), section(1, 1, CONFIG, config.len() as u64)];

    put(0, b"\x7fELF\x02\x01\x01");
    // Type and machine, entry, the two tables, then their entries' sizes and counts.
    put(16, &words(&[0x1_003E_0003, 0x10, 64, SECTIONS, 0x38_0040 << 32, 0x1_0003_0040_0005]));
    put(64, &words(segments.as_flattened()));
    put(DYNAMIC, &words(&[7, RELOCATION, 8, 24, 9, 24]));
    put(RELOCATION, &words(&[0x1008, 8, 0x10]));
    put(NAMES, b"\0.bootloader-config");
    put(CONFIG, &config);
    put(SECTIONS, &words(sections.as_flattened()));
    file
}

fn load_as_kernel(file: &[u8]) -> loader::Result<()> {
    let kernel = Kernel::parse(file)?;
    let machine = Machine { physical_end: RAM_BYTES, boot_info_bytes: 500, ..Machine::default() };
    let layout = Layout::plan(&kernel, &machine)?;
    let ram = bare::FirmwareRegion { start: RAM_START, length: RAM_BYTES - RAM_START, kind: 1 };
    let map = MemoryMap::new(&[ram], loader::PAGE, RAM_BYTES);
    let mut memory = Memory { ram: vec![0; RAM_BYTES as usize], map, no_execute: true };
    loader::load(&kernel, &machine, &layout, &mut memory).map(drop)
}

fn load_as_program(file: &[u8]) -> Result<(), &'static str> {
    let _ = executable::interpreter(file);
    for segment in executable::Layout::parse(file, file.len() as u64)?.segments {
        assert!(segment.file.is_empty() || segment.file.end <= file.len() as u64);
        assert!(executable::PROGRAM_SPACE.contains(&segment.memory.start));
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut file = sound_file();
    let (changes, cut) = input.as_chunks::<11>();
    for [low, high, width, value @ ..] in changes {
        let start = usize::from(u16::from_le_bytes([*low, *high])) % file.len();
        let value = &value[..1 << (width % 4)];
        file[start..].iter_mut().zip(value).for_each(|(byte, new)| *byte = *new);
    }
    if let [low, high] = *cut {
        file.truncate(u16::from_le_bytes([low, high]).into());
    }
    let outcomes = (load_as_kernel(&file), load_as_program(&file));
    if input.is_empty() {
        outcomes.0.unwrap();
        outcomes.1.unwrap();
    }
});
