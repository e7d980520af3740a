//! Sleep locks: for data that a thread keeps to itself while it sleeps.
//!
//! Unlocking only wakes the waiters; it does not hand the lock over. So a thread that
//! unlocks and locks again, with no sleep between, knows that nothing has changed.
//! The waiters run as soon as it sleeps, yields, or returns to its program.

use super::*;
use core::{cell::UnsafeCell, ops::DerefMut};

pub struct SleepLock<T> {
    /// What a waiter is said to wait for.
    name: &'static str,
    locked: Cell<bool>,
    wanted: Cell<bool>,
    value: UnsafeCell<T>,
}

// SAFETY: there is one CPU, and no thread is switched out in the middle of these functions.
unsafe impl<T> Sync for SleepLock<T> {}

impl<T> SleepLock<T> {
    pub const fn new(name: &'static str, value: T) -> Self {
        let value = UnsafeCell::new(value);
        Self { name, locked: Cell::new(false), wanted: Cell::new(false), value }
    }

    #[inline(always)]
    pub fn lock(&self) -> SleepGuard<'_, T> {
        while self.locked.replace(true) {
            self.wanted.set(true);
            sleep(Channel::of(&self.wanted), self.name);
        }
        SleepGuard(self)
    }

    pub fn is_locked(&self) -> bool {
        self.locked.get()
    }
}

/// Gives access to the value, and unlocks when it is dropped.
pub struct SleepGuard<'a, T>(&'a SleepLock<T>);

impl<T> Deref for SleepGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: there is only one guard at a time.
        unsafe { &*self.0.value.get() }
    }
}

impl<T> DerefMut for SleepGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as above.
        unsafe { &mut *self.0.value.get() }
    }
}

impl<T> Drop for SleepGuard<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.locked.set(false);
        if self.0.wanted.take() {
            wakeup(Channel::of(&self.0.wanted));
        }
    }
}
