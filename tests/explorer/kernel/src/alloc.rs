// SPDX-License-Identifier: GPL-2.0

//! Boxes and vectors whose allocations are counted, and may fail.

use crate::machine::memory::Allocation;
use std::ops::{Deref, DerefMut};

#[derive(Clone, Copy)]
pub struct Flags;

#[derive(Debug)]
pub struct AllocError;

pub struct KBox<T>(Box<T>, Allocation);

impl<T> KBox<T> {
    pub fn new(value: T, _: Flags) -> Result<Self, AllocError> {
        Ok(Self(Box::new(value), Allocation::new()?))
    }

    pub fn leak<'a>(this: Self) -> &'a mut T {
        std::mem::forget(this.1);
        Box::leak(this.0)
    }

    /// # Safety
    ///
    /// `raw` must be from [`Self::leak`], and have no other user.
    pub unsafe fn from_raw(raw: *mut T) -> Self {
        // SAFETY: The caller vouches for it.
        Self(unsafe { Box::from_raw(raw) }, Allocation::adopt())
    }
}

impl<T> Deref for KBox<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for KBox<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

pub struct KVec<T>(Vec<T>, Option<Allocation>);
pub type KVVec<T> = KVec<T>;

pub struct PushError<T>(pub T);

impl<T> Default for KVec<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> KVec<T> {
    pub const fn new() -> Self {
        Self(Vec::new(), None)
    }

    pub fn with_capacity(capacity: usize, flags: Flags) -> Result<Self, AllocError> {
        let mut this = Self::new();
        this.reserve(capacity, flags).map(|()| this)
    }

    pub fn reserve(&mut self, more: usize, _: Flags) -> Result<(), AllocError> {
        if self.0.capacity() - self.0.len() < more {
            self.1 = Some(Allocation::new()?);
            self.0.reserve(more);
        }
        Ok(())
    }

    pub fn push(&mut self, value: T, flags: Flags) -> Result<(), AllocError> {
        self.reserve(1, flags).map(|()| self.0.push(value))
    }

    pub fn push_within_capacity(&mut self, value: T) -> Result<(), PushError<T>> {
        if self.0.len() == self.0.capacity() {
            return Err(PushError(value));
        }
        self.0.push(value);
        Ok(())
    }

    pub fn extend_from_slice(&mut self, values: &[T], flags: Flags) -> Result<(), AllocError>
    where
        T: Clone,
    {
        (self.reserve(values.len(), flags)).map(|()| self.0.extend_from_slice(values))
    }

    pub fn remove(&mut self, index: usize) -> Result<T, usize> {
        (index < self.0.len())
            .then(|| self.0.remove(index))
            .ok_or(index)
    }

    pub fn retain(&mut self, keeps: impl FnMut(&mut T) -> bool) {
        self.0.retain_mut(keeps);
    }

    pub fn truncate(&mut self, len: usize) {
        self.0.truncate(len);
    }

    pub fn as_mut_slice(&mut self) -> &mut [T] {
        &mut self.0
    }
}

impl<T> Deref for KVec<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T> DerefMut for KVec<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

impl<'a, T> IntoIterator for &'a KVec<T> {
    type Item = &'a T;
    type IntoIter = std::slice::Iter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.iter()
    }
}
