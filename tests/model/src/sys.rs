// SPDX-License-Identifier: GPL-2.0

//! All that `plain` needs of the kernel.

#[path = "../../../sys/invariant.rs"]
mod invariant;

pub(crate) use invariant::invariant;

use std::ops::{Deref, DerefMut};

mod helpers {
    pub(super) fn binder_warn_of_broken_invariant() {
        panic!("an invariant is broken");
    }
}

pub(crate) struct Storage<T>(Vec<T>);

impl<T> Storage<T> {
    pub(crate) const fn new() -> Self {
        Self(Vec::new())
    }

    pub(crate) fn with_capacity(capacity: usize) -> Option<Self> {
        Some(Self(Vec::with_capacity(capacity)))
    }

    pub(crate) fn reserve(&mut self, additional: usize) -> Option<()> {
        self.0.try_reserve(additional).ok()
    }

    pub(crate) fn capacity(&self) -> usize {
        self.0.capacity()
    }

    pub(crate) fn is_full(&self) -> bool {
        self.0.len() == self.0.capacity()
    }

    pub(crate) fn push(&mut self, value: T) -> Result<(), T> {
        if self.is_full() {
            return Err(value);
        }
        self.0.push(value);
        Ok(())
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        self.0.pop()
    }

    pub(crate) fn move_to(&mut self, larger: &mut Self) {
        assert!(larger.is_empty() && larger.capacity() >= self.len());
        std::mem::swap(self, larger);
        self.0.append(&mut larger.0);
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
