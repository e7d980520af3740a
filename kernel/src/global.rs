//! State that the whole kernel shares.
//!
//! This is the kernel's spin lock. There is one CPU and no preemption, so it is found
//! locked only if a thread has locked it twice, or has gone to sleep with it. Spinning
//! would then never end, so [`Global::lock`] panics instead.

use spin::mutex::{SpinMutex, SpinMutexGuard};

/// A value in a `static`.
pub struct Global<T>(SpinMutex<T>);

// SAFETY: only one thread runs at a time, and it is switched out only when it asks to be.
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
