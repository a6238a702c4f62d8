// SPDX-License-Identifier: GPL-2.0

//! Spinlocks.

use kernel::machine;
use std::cell::UnsafeCell;
use std::ops::{Deref, DerefMut};

pub(crate) struct Lock<T>(UnsafeCell<T>);

// SAFETY: The machine stays on one thread.
unsafe impl<T> Sync for Lock<T> {}

impl<T> Lock<T> {
    pub(crate) fn new(make: impl FnOnce() -> T) -> Self {
        Self(UnsafeCell::new(make()))
    }

    pub(crate) fn lock(&self) -> Guard<'_, T> {
        machine::take_spinlock();
        Guard(self)
    }
}

/// # Invariants
///
/// The machine's one spinlock is held for it, but inside the methods that borrow it to let go.
pub(crate) struct Guard<'a, T>(&'a Lock<T>);

impl<T> Guard<'_, T> {
    #[track_caller]
    pub(crate) fn unlocked<R>(&mut self, work: impl FnOnce() -> R) -> R {
        machine::release_spinlock();
        machine::switch();
        let result = work();
        machine::take_spinlock();
        result
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: By the invariant.
        unsafe { &*self.0 .0.get() }
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: By the invariant.
        unsafe { &mut *self.0 .0.get() }
    }
}

impl<T> Drop for Guard<'_, T> {
    fn drop(&mut self) {
        machine::release_spinlock();
        machine::switch();
    }
}

pub(crate) struct StaticLock<T>(Lock<T>);

impl<T> StaticLock<T> {
    pub(crate) const fn new(data: T) -> Self {
        Self(Lock(UnsafeCell::new(data)))
    }

    pub(crate) fn lock(&'static self) -> Guard<'static, T> {
        self.0.lock()
    }
}
