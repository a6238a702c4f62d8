// SPDX-License-Identifier: GPL-2.0

//! The memory under the collections of `plain`.

use core::ops::{Deref, DerefMut};
use kernel::prelude::*;

/// A vector that allocates only when told to. Making, growing and dropping one may sleep.
pub(crate) struct Storage<T>(KVVec<T>);

impl<T> Storage<T> {
    pub(crate) const fn new() -> Self {
        Self(KVVec::new())
    }

    pub(crate) fn with_capacity(capacity: usize) -> Option<Self> {
        KVVec::with_capacity(capacity, super::charged())
            .ok()
            .map(Self)
    }

    pub(crate) fn reserve(&mut self, additional: usize) -> Option<()> {
        self.0.reserve(additional, super::charged()).ok()
    }

    pub(crate) fn capacity(&self) -> usize {
        self.0.capacity()
    }

    pub(crate) fn is_full(&self) -> bool {
        self.0.len() == self.0.capacity()
    }

    /// Gives the value back if there is no room for it.
    #[inline]
    pub(crate) fn push(&mut self, value: T) -> Result<(), T> {
        self.0.push_within_capacity(value).map_err(|error| error.0)
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Option<T> {
        self.0.pop()
    }

    /// Trades memory with `larger`, which is empty, and keeps the elements.
    pub(crate) fn move_to(&mut self, larger: &mut Self) {
        core::mem::swap(self, larger);
        for value in larger.0.drain_all() {
            super::invariant(self.push(value).is_ok());
        }
    }
}

impl<T> Deref for Storage<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T> DerefMut for Storage<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}
