//! Repeats a request that has failed, and logs it. A disk that is gone or silent is no longer used.

use super::{Driver, GARBLED, GONE, Outcome};
use alloc::vec::Vec;
use core::fmt;
use fsmod::{BlockDevice, DeviceError, Sector, Transfer};

const ATTEMPTS: u32 = 3;
/// A disk may spend seconds on each bad sector, so one call stops after this many.
const MOST_FAILED_PIECES: usize = 4;

/// Moves one of a call's pieces, chosen by its index.
type Mover<'a> = &'a mut dyn FnMut(&mut dyn BlockDevice, usize) -> Outcome;

impl Driver {
    #[cold]
    pub fn read_again(
        &mut self,
        pieces: &mut [(Sector, &mut [u8])],
        cause: DeviceError,
    ) -> Outcome {
        let starts = starts(pieces);
        self.again("read", cause, &starts, &mut |device, at| {
            device.read(pieces[at].0, pieces[at].1)
        })
    }

    #[cold]
    pub fn write_again(&mut self, pieces: &[(Sector, &[u8])], cause: DeviceError) -> Outcome {
        let starts = starts(pieces);
        self.again("write", cause, &starts, &mut |device, at| {
            device.write(pieces[at].0, pieces[at].1)
        })
    }

    /// For a transfer that ran in the background. Another request may have lost the disk meanwhile.
    #[cold]
    pub fn run_again(&mut self, transfer: &mut Transfer, cause: DeviceError) -> Outcome {
        self.dead.clone()?;
        let (writes, pieces) = (transfer.writes, transfer.buffers());
        match writes {
            true => {
                self.write_again(&pieces.map(|(at, data)| (at, &*data)).collect::<Vec<_>>(), cause)
            }
            false => self.read_again(&mut pieces.collect::<Vec<_>>(), cause),
        }
    }

    /// The drive's own verdict is final. Only a flush that may never have reached it is repeated.
    #[cold]
    pub fn flush_again(&mut self, cause: DeviceError) -> Outcome {
        let mut outcome = Err(cause);
        for _ in 1..ATTEMPTS {
            if [Err(GARBLED), Err(DeviceError::TimedOut)].contains(&outcome) {
                outcome = self.device.flush();
            }
        }
        outcome.inspect_err(|error| self.report(format_args!("cache flush"), error))
    }

    /// After a failed first attempt, moves each piece by itself. One bad sector
    /// then costs only its own piece, and the log can say where it is.
    fn again(
        &mut self,
        verb: &str,
        cause: DeviceError,
        starts: &[Sector],
        mover: Mover,
    ) -> Outcome {
        let (mut outcome, mut failures, mut most_tries) = (Ok(()), 0, (0, Sector(0)));
        for (index, &first) in starts.iter().enumerate() {
            let (mut tries, mut latest) = (1, Err(cause.clone()));
            while tries < ATTEMPTS && latest.as_ref().is_err_and(|error| *error != GONE) {
                latest = mover(&mut *self.device, index);
                tries += 1;
            }
            if tries > most_tries.0 {
                most_tries = (tries, first);
            }
            if let Err(error) = latest {
                self.report(format_args!("{verb} at sector {first}"), &error);
                (outcome, failures) = (Err(error), failures + 1);
            }
            if self.dead.is_err() || failures == MOST_FAILED_PIECES {
                break;
            }
        }
        if let (Ok(()), (tries, first)) = (&outcome, most_tries) {
            crate::log!("{}: {verb} at sector {first} took {tries} tries: {cause}", self.name);
        }
        outcome
    }

    fn report(&mut self, what: fmt::Arguments<'_>, error: &DeviceError) {
        crate::log!("{}: {what} failed: {error}", self.name);
        if *error == GONE || *error == DeviceError::TimedOut {
            self.dead = Err(error.clone());
        }
    }
}

fn starts<T>(pieces: &[(Sector, T)]) -> Vec<Sector> {
    pieces.iter().map(|piece| piece.0).collect()
}
