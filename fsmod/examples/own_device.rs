//! Mounting a volume on a block device of your own.
//!
//! This device keeps only the sectors that have been written, so a gigabyte
//! costs next to nothing. Run it with `cargo run --example own_device`.

use fsmod::{BlockDevice, DeviceError, Format, Kind, MkfsOptions, NewNode, Options};
use fsmod::{Escaped, SECTOR_SIZE, Sector, Volume};
use std::collections::HashMap;

#[derive(Default)]
struct SparseDisk(HashMap<u64, [u8; SECTOR_SIZE]>);

impl BlockDevice for SparseDisk {
    fn sectors(&self) -> u64 {
        (1 << 30) / SECTOR_SIZE as u64
    }

    fn read(&mut self, first: Sector, buffer: &mut [u8]) -> Result<(), DeviceError> {
        for (number, sector) in (first.0..).zip(buffer.as_chunks_mut().0) {
            *sector = self.0.get(&number).copied().unwrap_or([0; SECTOR_SIZE]);
        }
        Ok(())
    }

    fn write(&mut self, first: Sector, data: &[u8]) -> Result<(), DeviceError> {
        self.0.extend((first.0..).zip(data.as_chunks().0.iter().copied()));
        Ok(())
    }

    fn flush(&mut self) -> Result<(), DeviceError> {
        Ok(())
    }
}

fn main() -> fsmod::Result<()> {
    let mut disk = SparseDisk::default();
    fsmod::mkfs(&mut disk, &MkfsOptions::new(Format::Minix3))?;

    let mut volume = Volume::open_writable(&mut disk, &Options::default())?;
    let file = volume.create(volume.root(), b"hello", &NewNode::new(Kind::File, 0o644))?;
    volume.write_all(file, 0, b"Hello from a disk of our own.\n")?;
    volume.unmount()?;

    let mut volume = Volume::open(&mut disk, &Options::default())?;
    println!("a {} volume of {} bytes holds:", volume.info().format, volume.info().bytes);
    let mut cursor = 0;
    while let Some(entry) = volume.read_dir(volume.root(), &mut cursor)? {
        let stat = volume.stat(entry.ino)?;
        println!("  {}: {} of {} bytes", Escaped(&entry.name), stat.kind, stat.size);
    }
    volume.unmount()?;
    println!("and took {} sectors", disk.0.len());
    Ok(())
}
