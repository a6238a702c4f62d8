// SPDX-License-Identifier: GPL-2.0

//! The kernel's mutex.

use crate::types::{NotThreadSafe, Opaque};
use crate::{bindings, init::PinInit, pin_init};
use core::cell::UnsafeCell;
use core::ops::{Deref, DerefMut};

/// What lockdep knows the mutexes that are made in one place by.
pub struct LockClass {
    key: core::mem::MaybeUninit<Opaque<bindings::lock_class_key>>,
    name: &'static str,
}

// SAFETY: Only the key's address is used.
unsafe impl Sync for LockClass {}

impl LockClass {
    /// `name` must end in a NUL.
    pub const unsafe fn new(name: &'static str) -> Self {
        Self {
            key: core::mem::MaybeUninit::zeroed(),
            name,
        }
    }
}

#[macro_export]
macro_rules! new_mutex {
    ($value:expr, $name:literal) => {{
        // SAFETY: The name ends in a NUL.
        static CLASS: $crate::sync::LockClass =
            unsafe { $crate::sync::LockClass::new(concat!($name, "\0")) };
        $crate::sync::Mutex::new($value, &CLASS)
    }};
}

pub struct Mutex<T> {
    raw: Opaque<bindings::mutex>,
    value: UnsafeCell<T>,
}

// SAFETY: A mutex belongs to no thread while it is free.
unsafe impl<T: Send> Send for Mutex<T> {}
// SAFETY: One thread at a time reaches the value.
unsafe impl<T: Send> Sync for Mutex<T> {}

impl<T> Mutex<T> {
    pub fn new(value: T, class: &'static LockClass) -> impl PinInit<Self> {
        let key = class.key.as_ptr().cast_mut().cast();
        pin_init!(Self {
            // SAFETY: The slot is valid for writing and pinned, and the class is static.
            raw <- Opaque::ffi_init(|slot| unsafe { bindings::mutex_init(slot, class.name.as_ptr(), key) }),
            value: UnsafeCell::new(value),
        })
    }

    pub fn lock(&self) -> MutexGuard<'_, T> {
        // SAFETY: It is initialised.
        unsafe { bindings::mutex_lock(self.raw.get()) };
        MutexGuard(self, NotThreadSafe)
    }
}

/// # Invariants
///
/// This thread holds the mutex.
pub struct MutexGuard<'a, T>(&'a Mutex<T>, NotThreadSafe);

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: By the invariant.
        unsafe { &*self.0.value.get() }
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: By the invariant.
        unsafe { &mut *self.0.value.get() }
    }
}

impl<T> Drop for MutexGuard<'_, T> {
    fn drop(&mut self) {
        // SAFETY: By the invariant.
        unsafe { bindings::mutex_unlock(self.0.raw.get()) };
    }
}
