// SPDX-License-Identifier: GPL-2.0

//! A sleeping lock whose holder runs at the priority of whoever waits for it.

use super::helpers;
use core::cell::UnsafeCell;
use core::ops::{Deref, DerefMut};
use core::ptr::NonNull;
use kernel::{prelude::*, types::NotThreadSafe};

/// Of two that are held together, the one with the lower `DEPTH` is taken first.
///
/// # Invariants
///
/// It owns `raw`, an initialised `rt_mutex`, and `data` is reached only by whoever holds that.
pub(crate) struct RtMutex<T, const DEPTH: u32> {
    raw: NonNull<c_void>,
    data: UnsafeCell<T>,
}

// SAFETY: The data moves with the lock, which belongs to no thread while it is free.
unsafe impl<T: Send, const DEPTH: u32> Send for RtMutex<T, DEPTH> {}
// SAFETY: One thread at a time reaches the data.
unsafe impl<T: Send, const DEPTH: u32> Sync for RtMutex<T, DEPTH> {}

impl<T, const DEPTH: u32> RtMutex<T, DEPTH> {
    /// May sleep.
    pub(crate) fn new(data: T) -> Result<Self> {
        Ok(Self {
            raw: NonNull::new(helpers::binder_new_rt_mutex()).ok_or(ENOMEM)?,
            data: UnsafeCell::new(data),
        })
    }

    /// May sleep.
    pub(crate) fn lock(&self) -> Held<'_, T, DEPTH> {
        // SAFETY: By the invariant.
        unsafe { helpers::binder_lock_rt_mutex(self.raw.as_ptr(), DEPTH) };
        Held(self, NotThreadSafe)
    }
}

impl<T, const DEPTH: u32> Drop for RtMutex<T, DEPTH> {
    fn drop(&mut self) {
        // SAFETY: It owns it. A holder or a waiter would still borrow `self`.
        unsafe { helpers::binder_free_rt_mutex(self.raw.as_ptr()) };
    }
}

/// # Invariants
///
/// This thread holds the lock.
pub(crate) struct Held<'a, T, const DEPTH: u32>(&'a RtMutex<T, DEPTH>, NotThreadSafe);

impl<T, const DEPTH: u32> Deref for Held<'_, T, DEPTH> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: The lock is held for as long as `self` is borrowed.
        unsafe { &*self.0.data.get() }
    }
}

impl<T, const DEPTH: u32> DerefMut for Held<'_, T, DEPTH> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: The lock is held, and `self` is borrowed exclusively.
        unsafe { &mut *self.0.data.get() }
    }
}

impl<T, const DEPTH: u32> Drop for Held<'_, T, DEPTH> {
    fn drop(&mut self) {
        // SAFETY: It is held.
        unsafe { helpers::binder_unlock_rt_mutex(self.0.raw.as_ptr()) };
    }
}
