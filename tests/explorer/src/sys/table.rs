// SPDX-License-Identifier: GPL-2.0

//! The driver's own `Storage`, with a count of how often it is looked into.

use super::storage;
use kernel::machine;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

pub(crate) struct Storage<T>(storage::Storage<T>);

impl<T> Storage<T> {
    pub(crate) const fn new() -> Self {
        Self(storage::Storage::new())
    }

    pub(crate) fn with_capacity(capacity: usize) -> Option<Self> {
        storage::Storage::with_capacity(capacity).map(Self)
    }

    pub(crate) fn with_imposed_capacity(capacity: usize) -> Option<Self> {
        storage::Storage::with_imposed_capacity(capacity).map(Self)
    }

    /// # Safety
    ///
    /// As for the driver's.
    pub(super) unsafe fn from_forgotten(start: NonNull<T>, len: usize) -> Self {
        // SAFETY: The caller vouches for it.
        Self(unsafe { storage::Storage::from_forgotten(start, len) })
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        self.0.pop()
    }

    pub(crate) fn move_to(&mut self, larger: &mut Self) {
        self.0.move_to(&mut larger.0);
    }
}

impl<T> Deref for Storage<T> {
    type Target = storage::Storage<T>;

    fn deref(&self) -> &Self::Target {
        machine::count_lookup();
        &self.0
    }
}

impl<T> DerefMut for Storage<T> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        machine::count_lookup();
        &mut self.0
    }
}
