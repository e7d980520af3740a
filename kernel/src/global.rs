//! State that the whole kernel shares.
//!
//! There is one CPU, and the kernel is never preempted, so a lock can only be
//! taken by a caller further up the same stack. Waiting for it would hang;
//! [`Global::lock`] panics instead.

use spin::mutex::{SpinMutex, SpinMutexGuard};

/// A value in a `static`.
pub struct Global<T>(SpinMutex<T>);

// SAFETY: only one thread ever runs kernel code, so nothing is sent anywhere.
unsafe impl<T> Sync for Global<T> {}

impl<T> Global<T> {
    pub const fn new(value: T) -> Self {
        Self(SpinMutex::new(value))
    }

    #[track_caller]
    pub fn lock(&self) -> SpinMutexGuard<'_, T> {
        self.try_lock().expect("a global is locked twice")
    }

    pub fn try_lock(&self) -> Option<SpinMutexGuard<'_, T>> {
        self.0.try_lock()
    }
}
