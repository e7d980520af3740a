//! The loader's short cut round the BIOS, and the machines on which it must not be taken.

use super::machine::*;

const DISK: &str = "-drive file=disk.img,format=raw,if=none,id=own";
const BY_BIOS: &str = "127 sectors to a read";

#[test]
fn every_way_of_reading_gives_the_same_bytes() {
    // The kernel checks each word of the ramdisk, which fills the buffer several times.
    let guest = disk_with_ramdisk("memory", 1_500_000);
    guest.write("other.img", vec![0; 1 << 20]);
    let other = "-drive file=other.img,format=raw,if=ide,index=0";
    for (machine, device, way) in [
        ("", "virtio-blk-pci", "directly (virtio)"),
        ("", "virtio-blk-pci,queue-size=8", "directly (virtio)"),
        ("", "ide-hd", "directly (IDE)"),
        (other, "ide-hd,bus=ide.0,unit=1", "directly (IDE)"),
        (other, "ide-hd,bus=ide.1,unit=0", "directly (IDE)"),
        ("", "virtio-blk-pci,queue-size=1024", "directly (virtio)"),
        ("", "virtio-blk-pci,disable-legacy=on", BY_BIOS),
        ("-cpu qemu64,-hypervisor", "virtio-blk-pci", BY_BIOS),
        ("-cpu qemu64,-hypervisor", "ide-hd", BY_BIOS),
    ] {
        let device = format!("-device {device},drive=own,bootindex=1");
        let text = passes(&guest, &[machine, DISK, &device]);
        assert!(
            text.contains(way) && text.contains("ramdisk of 1500000 bytes"),
            "{device}:\n{text}"
        );
    }
}
