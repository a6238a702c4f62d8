// SPDX-License-Identifier: GPL-2.0

//! A spinlock whose guard can let go for a while, and sleep.
//!
//! All of these locks are of one lockdep class, so the debug kernel reports any two held at once.

use super::helpers;
use core::cell::UnsafeCell;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::{AtomicU8, Ordering};
use kernel::{bindings, prelude::*, types::NotThreadSafe, types::Opaque};

/// # Invariants
///
/// `raw` is initialised, and `data` is reached only by whoever holds it.
#[pin_data]
pub(crate) struct Lock<T> {
    #[pin]
    raw: Opaque<bindings::spinlock_t>,
    data: UnsafeCell<T>,
}

// SAFETY: The data moves with the lock, and a spinlock belongs to no thread while it is free.
unsafe impl<T: Send> Send for Lock<T> {}
// SAFETY: One thread at a time reaches the data.
unsafe impl<T: Send> Sync for Lock<T> {}

impl<T> Lock<T> {
    pub(crate) fn new(make: impl FnOnce() -> T) -> impl PinInit<Self> {
        pin_init!(Self {
            // SAFETY: The slot is valid for writing, and pinned.
            raw <- Opaque::ffi_init(|slot| unsafe { helpers::binder_init_lock(slot) }),
            data: UnsafeCell::new(make()),
        })
    }

    pub(crate) fn lock(&self) -> Guard<'_, T> {
        // SAFETY: It is initialised.
        unsafe { bindings::spin_lock(self.raw.get()) };
        Guard(self, NotThreadSafe)
    }
}

/// # Invariants
///
/// This thread holds the lock, except inside the methods that borrow the guard to let go of it.
pub(crate) struct Guard<'a, T>(&'a Lock<T>, NotThreadSafe);

impl<T> Guard<'_, T> {
    pub(super) fn raw(&mut self) -> *mut bindings::spinlock_t {
        self.0.raw.get()
    }

    /// Runs `work` without the lock. Whatever was learnt under it may be out of date afterwards.
    pub(crate) fn unlocked<R>(&mut self, work: impl FnOnce() -> R) -> R {
        // SAFETY: It is held, and while `self` is borrowed nothing refers to the data through it.
        unsafe { bindings::spin_unlock(self.raw()) };
        let result = work();
        // SAFETY: It is initialised. The kernel does not unwind, so this is always reached.
        unsafe { bindings::spin_lock(self.raw()) };
        result
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: The lock is held for as long as `self` is borrowed.
        unsafe { &*self.0.data.get() }
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: The lock is held, and `self` is borrowed exclusively.
        unsafe { &mut *self.0.data.get() }
    }
}

impl<T> Drop for Guard<'_, T> {
    fn drop(&mut self) {
        // SAFETY: It is held.
        unsafe { bindings::spin_unlock(self.raw()) };
    }
}

const UNTOUCHED: u8 = 0;
const STARTED: u8 = 1;
const READY: u8 = 2;

/// A [`Lock`] for a `static`, which is initialised when it is first used.
///
/// That must be while the module loads: a real-time task that preempted it would spin for ever.
pub(crate) struct StaticLock<T> {
    lock: Lock<T>,
    progress: AtomicU8,
}

impl<T> StaticLock<T> {
    pub(crate) const fn new(data: T) -> Self {
        Self {
            lock: Lock {
                raw: Opaque::uninit(),
                data: UnsafeCell::new(data),
            },
            progress: AtomicU8::new(UNTOUCHED),
        }
    }

    pub(crate) fn lock(&'static self) -> Guard<'static, T> {
        while self.progress.load(Ordering::Acquire) != READY {
            let first = self.progress.compare_exchange(
                UNTOUCHED,
                STARTED,
                Ordering::Relaxed,
                Ordering::Relaxed,
            );
            if first.is_ok() {
                // SAFETY: Only one thread gets here, and the others wait. A `'static` never moves.
                unsafe { helpers::binder_init_lock(self.lock.raw.get()) };
                self.progress.store(READY, Ordering::Release);
            }
        }
        self.lock.lock()
    }
}
