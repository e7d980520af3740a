//! The files that people take for disk images, and that we do not open.
//! Each gets its name, and the next step.

use super::Container;
use super::fields::{Field, header_at, until_nul};
use super::identify::Head;
use crate::tar_header;
use fsmod::{Escaped, SECTOR_SIZE};
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// A kind of file that we know by sight.
#[derive(Clone, Debug)]
pub struct Foreign {
    pub name: String,
    /// What to do with it. `IMAGE` stands for the file.
    next_step: &'static str,
    pub class: Class,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Class {
    /// It encodes a disk. Its own bytes are of no use to anyone who wants sectors.
    Encoding,
    /// An archive. It may have been written straight to a disk, in place of a volume.
    Archive,
    /// A tar archive, whose members we can tell apart.
    Tar,
}

const QEMU: &str = "`qemu-img convert -O raw IMAGE disk.img` makes a raw image of it";
const DESCRIPTOR: &str = "such a path is never followed. A flat extent is a raw image, so open \
    that; or if you trust the paths, `qemu-img convert -O raw IMAGE disk.img` joins the extents";
const HXC: &str = "HxC's `hxcfe -finput:IMAGE -conv:IMD_IMG -foutput:disk.imd` decodes its sectors";
const APPLE: &str = "Applesauce or MAME's `floptool flopconvert` decodes its sectors";
const MAME: &str = "MAME's `floptool flopconvert` decodes its sectors";
const PCE: &str =
    "PCE's pfi, pri and psi tools decode it; the last step is `psi disk.psi disk.imd`";
const MFM: &str = "`mfm_util --emulation_file IMAGE --extracted_data_file disk.img -a` decodes its \
    sectors; for flux transitions, give --transitions_file instead";
const LIBDSK: &str = "LibDsk's `dsktrans IMAGE -otype imd disk.imd` converts it";
const SEVEN_ZIP: &str = "`7z x IMAGE` unpacks it";
const PCJS: &str = "PCjs's `node diskimage.js IMAGE disk.img` makes a raw image of it";
const TAR: &str = "`tar -xvf IMAGE` unpacks it, and \
    `oldfs mkfs -t FORMAT new.img --size SIZE --from IMAGE` makes a volume of it";
const CPIO: &str = "`cpio -idmv --no-absolute-filenames < IMAGE` unpacks it";
const PACKAGE: &str = "`while cpio -idmuv --no-absolute-filenames; do :; done < IMAGE` unpacks \
    its parts, as pkgtrans does on System V";
const RESTORE: &str = "`restore -rf IMAGE`, from the dump package, unpacks it";
const RESTOR: &str = "only that system's own restor reads it: give it to an emulator such as SIMH";

/// A file's first bytes, what that makes it, and the next step.
type Signature = (&'static [u8], &'static str, &'static str);

/// These hold sectors as they are, so a reader that took them for raw would find a volume.
const CERTAIN: &[Signature] = &[
    (b"vhdxfile", "a VHDX image", QEMU),
    (b"QED\0", "a QED image", QEMU),
    (b"COWD", "an ESX sparse VMDK image", QEMU),
    (b"\xbe\xba\xfe\xca\0\0\0\0", "an ESX SEsparse VMDK image", QEMU),
    (b"WithoutFreeSpace", "a Parallels image", QEMU),
    (b"WithouFreSpacExt", "a Parallels image", QEMU),
    (b"Bochs Virtual HD Image", "a Bochs growing image", QEMU),
    (
        b"LUKS\xba\xbe",
        "a disk encrypted with LUKS",
        "`cryptsetup open IMAGE disk` gives a raw device",
    ),
    (b"MComprHD", "a MAME CHD image", "`chdman extracthd -i IMAGE -o disk.img` makes a raw image"),
    (b"EVF\t\r\n\xff\0", "an EWF (E01) image", "`ewfexport -f raw IMAGE` makes a raw image"),
    (b"MV - CPC", "a CPCEMU floppy image", LIBDSK),
    (b"EXTENDED CPC DSK", "an extended CPCEMU floppy image", LIBDSK),
    (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", SEVEN_ZIP),
    (b"Rar!\x1a\x07", "a RAR archive", "`unrar x IMAGE` unpacks it"),
];

const LIKELY: &[Signature] = &[
    (b"HXCPICFE", "an HFE floppy image", HXC),
    (b"HXCHFEV3", "an HFE floppy image", HXC),
    (b"HXCMFM\0", "an HxC MFM floppy image", HXC),
    (b"SCP", "a SuperCard Pro (SCP) flux image", HXC),
    (b"CAPS\0\0\0", "an IPF floppy image", HXC),
    (b"DFE2", "a DiscFerret flux image", HXC),
    (b"A2R2\xff\n\r\n", "an Applesauce A2R flux image", APPLE),
    (b"A2R3\xff\n\r\n", "an Applesauce A2R flux image", APPLE),
    (b"WOZ1\xff\n\r\n", "a WOZ floppy image", APPLE),
    (b"WOZ2\xff\n\r\n", "a WOZ floppy image", APPLE),
    (b"MOOF\xff\n\r\n", "a MOOF floppy image", APPLE),
    (b"MAMEFLOPPYIMAGE", "a MAME flux image", MAME),
    (b"MESSFLOPPYIMAGE", "a MAME flux image", MAME),
    (b"86BF", "an 86F floppy image", MAME),
    (b"PFI ", "a PCE flux image", PCE),
    (b"PRI ", "a PCE raw track image", PCE),
    (b"PSI ", "a PCE sector image", PCE),
    (b"\xeeMFM\r\n\x1a\0", "an MFM hard disk emulator's file", MFM),
    (b"CQ\x14", "a CopyQM floppy image", LIBDSK),
    (b"\x1f\x9d", "a file packed by compress", "`gzip -dc < IMAGE > disk.img` unpacks it"),
    (b"\x04\x22\x4d\x18", "a file packed by lz4", "`lz4 -dc IMAGE > disk.img` unpacks it"),
    (b"LZIP\x01", "a file packed by lzip", "`lzip -dc IMAGE > disk.img` unpacks it"),
];

impl Foreign {
    pub fn new(name: &str, next_step: &'static str, class: Class) -> Self {
        Self { name: name.into(), next_step, class }
    }

    /// What a file is, whatever else it holds.
    pub fn certain(head: &Head) -> Option<Self> {
        by_signature(CERTAIN, head).or_else(|| vmdk_descriptor(head))
    }

    /// What a file is, unless it is a volume with odd boot code.
    pub fn likely(file: &File, head: &Head, length: u64) -> Option<Self> {
        let (name, next_step, class) = match head {
            _ if tar_header::is_valid(head) => ("a tar archive", TAR, Class::Tar),
            _ if is_cpio(head) => ("a cpio archive", CPIO, Class::Archive),
            _ if head.starts_with(b"# PaCkAgE DaTaStReAm") => {
                ("a System V package datastream", PACKAGE, Class::Archive)
            }
            _ if is_kryoflux(head) => {
                ("a KryoFlux stream (one track's flux)", HXC, Class::Encoding)
            }
            _ if is_pcjs(head) => ("a PCjs disk image in JSON", PCJS, Class::Encoding),
            _ if is_dmg(file, length) => ("an Apple DMG image", QEMU, Class::Encoding),
            _ => return by_signature(LIKELY, head).or_else(|| dump(head)),
        };
        Some(Self::new(name, next_step, class))
    }

    /// As [`advice`](Self::advice), for a file that `oldfs unpack` refuses too.
    pub fn refusal(&self, path: &Path, outer: Option<Container>) -> String {
        let Some(outer) = outer else {
            return self.advice(path, false);
        };
        format!("once its {outer} is unpacked to FILE, {}", self.advice(Path::new("FILE"), false))
    }

    /// Says what the file at `path` is or, if it is a container, holds; and what to do.
    pub fn advice(&self, path: &Path, is_packed: bool) -> String {
        let Self { name, next_step, .. } = self;
        let path = quoted(path);
        if is_packed {
            let next_step = next_step.replace("IMAGE", "unpacked");
            format!("what it holds is {name}; after `oldfs unpack {path} unpacked`, {next_step}")
        } else {
            format!("it is {name}; {}", next_step.replace("IMAGE", &path))
        }
    }
}

/// A path as one word for a shell.
fn quoted(path: &Path) -> String {
    let text = Escaped(path.as_os_str().as_bytes()).to_string();
    let is_plain = text.chars().all(|it| it.is_alphanumeric() || "/._-+".contains(it));
    if is_plain { text } else { format!("'{}'", text.replace('\'', "'\"'\"'")) }
}

fn by_signature(table: &[Signature], head: &Head) -> Option<Foreign> {
    let (_, name, next_step) = table.iter().find(|(magic, ..)| head.starts_with(magic))?;
    Some(Foreign::new(name, next_step, Class::Encoding))
}

fn vmdk_descriptor(head: &Head) -> Option<Foreign> {
    let text = String::from_utf8_lossy(until_nul(head));
    text.starts_with("# Disk DescriptorFile").then(|| {
        let first = text.lines().find(|line| line.starts_with("RW "));
        let first = first.and_then(|line| line.split('"').nth(1)).unwrap_or("?");
        let first = Escaped(first.as_bytes());
        let name = format!("a VMDK descriptor, whose disk is in other files, from \"{first}\" on");
        Foreign::new(&name, DESCRIPTOR, Class::Encoding)
    })
}

fn is_cpio(head: &Head) -> bool {
    const BINARY_MAGIC: u64 = 0o070707;
    const NAME: usize = 26;
    let is_binary = [Field::little, Field::big].iter().any(|field| {
        let (magic, name_bytes) = (field(0, 2), field(20, 2));
        let name = until_nul(&head[NAME..]);
        magic.of(head) == BINARY_MAGIC
            && !name.is_empty()
            && name_bytes.of(head) == name.len() as u64 + 1
    });
    is_binary || [b"070707", b"070701", b"070702"].iter().any(|magic| head.starts_with(*magic))
}

/// A stream begins with an out-of-band block of text about the device.
fn is_kryoflux(head: &Head) -> bool {
    head[0] == 0x0d && (contains(head, b"KryoFlux") || contains(head, b"host_date="))
}

/// The first version is a bare list of cylinders, heads and sectors.
fn is_pcjs(head: &Head) -> bool {
    let text: Vec<_> = head.iter().copied().filter(|it| !it.is_ascii_whitespace()).collect();
    let has_key = || [&b"\"imageInfo\""[..], b"\"diskData\""].iter().any(|it| contains(&text, it));
    text.starts_with(b"[[[{") || (text.starts_with(b"{") && has_key())
}

fn is_dmg(file: &File, length: u64) -> bool {
    const TRAILER: [u8; 12] = *b"koly\0\0\0\x04\0\0\x02\0";
    header_at(file, length.saturating_sub(SECTOR_SIZE as u64)).is_ok_and(|it| it == TRAILER)
}

fn contains(bytes: &[u8], text: &[u8]) -> bool {
    bytes.windows(text.len()).any(|window| window == text)
}

/// From V7 on, a dump's first record has the type 1 and a magic number. Its place depends
/// on the width of an int. V6's has only a checksum.
fn dump(head: &Head) -> Option<Foreign> {
    const OLD_MAGIC: u64 = 60011;
    const NEW_MAGIC: u64 = 60012;
    const UFS2_MAGIC: u64 = 0x1954_0119;
    const V6_CHECKSUM: u64 = 0o31415;
    [Field::little, Field::big].iter().find_map(|field| {
        let number = |offset, bytes| field(offset, bytes).of(head);
        let (short_type, long_type) = (number(0, 2), number(0, 4));
        let (short_magic, unaligned_magic, long_magic) =
            (number(18, 2), number(22, 4), number(24, 4));
        let (inode_blocks, blocks) = (number(0, 2), number(2, 2));
        let sum: u64 = (0..SECTOR_SIZE).step_by(2).map(|offset| number(offset, 2)).sum();
        let (name, next_step) = if long_type == 1 && matches!(long_magic, NEW_MAGIC | UFS2_MAGIC) {
            ("a BSD dump archive", RESTORE)
        } else if long_type == 1 && (long_magic == OLD_MAGIC || unaligned_magic == OLD_MAGIC) {
            ("a dump archive of a 32-bit V7, 4.1BSD or System III", RESTOR)
        } else if short_type == 1 && matches!(short_magic, OLD_MAGIC | NEW_MAGIC) {
            ("a dump archive of V7 or 2BSD", RESTOR)
        } else if sum % 0x10000 == V6_CHECKSUM && (1..blocks / 4).contains(&inode_blocks) {
            ("a dump archive of V6", RESTOR)
        } else {
            return None;
        };
        Some(Foreign::new(name, next_step, Class::Archive))
    })
}
