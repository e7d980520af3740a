use crate::executable::*;

/// A header, then one segment that maps the whole 120-byte file at 0x400000.
fn smallest_program() -> Vec<u8> {
    let header = [0x01_0102_464c_457f, 0, 0x1_003e_0002, 0x40_0070, 64, 0, 0x38_0040 << 32, 1];
    let segment = [0x5_0000_0001, 0, 0x40_0000, 0, 120, 120, 0x1000];
    (header.into_iter().chain(segment)).flat_map(u64::to_le_bytes).collect()
}

#[test]
fn a_program_is_laid_out_and_every_cut_of_it_refused() {
    let file = smallest_program();
    let layout = Layout::parse(&file, 120).unwrap();
    assert_eq!((layout.entry, layout.headers), (0x40_0070, 0x40_0040));
    assert_eq!(layout.segments[0].memory, 0x40_0000..0x40_0078);
    for length in 0..file.len() {
        assert!(Layout::parse(&file[..length], length as u64).is_err());
    }
}

#[test]
fn no_damaged_byte_leads_outside_the_file_or_user_memory() {
    for (place, value) in (0..120).flat_map(|place| (0..=255).map(move |byte| (place, byte))) {
        let mut file = smallest_program();
        file[place] = value;
        for part in Layout::parse(&file, 120).map_or(Vec::new(), |layout| layout.segments) {
            assert!(part.file.is_empty() || part.file.end <= 120);
            assert!(PROGRAM_SPACE.contains(&part.memory.start));
            assert!(part.memory.end <= PROGRAM_SPACE.end);
        }
    }
}

#[test]
fn a_script_has_one_argument_at_most() {
    let words: [&[u8]; 2] = [b"/bin/sh", b"-e -x"];
    assert_eq!(interpreter(b"#! /bin/sh  -e -x \necho").unwrap(), words);
    assert_eq!(interpreter(b"#!\n/bin/sh"), None);
}
