//! The cache's way to the device. Every request is traced and counted here,
//! and a failure becomes an error that names the sector.

use crate::trace::Tracer;
use crate::{BlockDevice, DeviceError, Error, Event, Result, SECTOR_SIZE, Sector};
use alloc::boxed::Box;

pub struct Disk<'d> {
    pub device: Box<dyn BlockDevice + Send + 'd>,
    pub tracer: Tracer,
    /// The first write or flush that failed. Nobody can say what the disk
    /// holds after that, so no order is safe and nothing more is written.
    pub failure: Option<Error>,
    unflushed: bool,
    /// The device's size, unless it can grow. Asking goes through every layer below.
    fixed_bytes: Option<u64>,
}

pub fn read_error(first: Sector, cause: DeviceError) -> Error {
    error!(Io, "cannot read sector {first} of the volume: {cause}")
}

impl<'d> Disk<'d> {
    pub fn new(device: Box<dyn BlockDevice + Send + 'd>) -> Self {
        Self {
            fixed_bytes: (!device.can_grow()).then(|| Sector(device.sectors()).offset()),
            device,
            tracer: Tracer::default(),
            failure: None,
            unflushed: false,
        }
    }

    #[inline]
    pub fn bytes(&self) -> u64 {
        self.fixed_bytes.unwrap_or_else(|| Sector(self.device.sectors()).offset())
    }

    pub fn can_grow(&self) -> bool {
        self.fixed_bytes.is_none()
    }

    pub fn read(&mut self, position: u64, buffer: &mut [u8]) -> Result<()> {
        let first = Sector::containing(position);
        self.tracer.note(Event::Read { first, count: buffer.len() / SECTOR_SIZE });
        self.device.read(first, buffer).map_err(|cause| read_error(first, cause))
    }

    pub fn write(&mut self, position: u64, data: &[u8]) -> Result<()> {
        self.still_sound()?;
        let first = Sector::containing(position);
        self.tracer.note(Event::Write { first, count: data.len() / SECTOR_SIZE });
        self.unflushed = true;
        let outcome = self.device.write(first, data);
        self.failure = outcome
            .err()
            .map(|cause| error!(Io, "cannot write sector {first} of the volume: {cause}"));
        self.still_sound()
    }

    /// Makes all writes so far safe. Costs nothing if there were none.
    pub fn flush(&mut self) -> Result<()> {
        self.still_sound()?;
        if core::mem::take(&mut self.unflushed) {
            self.tracer.note(Event::Flush);
            let outcome = self.device.flush();
            self.failure = outcome.err().map(|cause| error!(Io, "cannot flush the disk: {cause}"));
        }
        self.still_sound()
    }

    fn still_sound(&self) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)
    }
}
