// SPDX-License-Identifier: GPL-2.0

//! Vectors whose growth can fail.

use super::{allocate, AllocError, Flags};
use crate::{bindings, error::code::EINVAL, error::Error};
use core::ops::{Deref, DerefMut};
use core::{marker::PhantomData, ptr, ptr::NonNull, slice};

/// # Invariants
///
/// The first `len` of `capacity` places hold values. With a capacity, `start` came from `allocate`.
pub struct Vec<T, const MAY_MAP: bool> {
    start: NonNull<T>,
    len: usize,
    capacity: usize,
    owns: PhantomData<T>,
}

pub type KVec<T> = Vec<T, false>;
pub type KVVec<T> = Vec<T, true>;

// SAFETY: It is its values, in another place.
unsafe impl<T: Send, const M: bool> Send for Vec<T, M> {}
// SAFETY: As above.
unsafe impl<T: Sync, const M: bool> Sync for Vec<T, M> {}

/// The value for which there was no room.
pub struct PushError<T>(pub T);

impl<T> From<PushError<T>> for Error {
    fn from(_: PushError<T>) -> Self {
        EINVAL
    }
}

impl<T, const MAY_MAP: bool> Vec<T, MAY_MAP> {
    pub const fn new() -> Self {
        Self {
            start: NonNull::dangling(),
            len: 0,
            capacity: 0,
            owns: PhantomData,
        }
    }

    pub fn with_capacity(capacity: usize, flags: Flags) -> Result<Self, AllocError> {
        let mut this = Self::new();
        this.reserve(capacity, flags).map(|()| this)
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    pub fn as_mut_slice(&mut self) -> &mut [T] {
        self
    }

    #[inline]
    pub fn reserve(&mut self, additional: usize, flags: Flags) -> Result<(), AllocError> {
        match self.len.checked_add(additional).ok_or(AllocError)? {
            needed if needed > self.capacity => {
                self.grow(needed.max(self.capacity.saturating_mul(2)), flags)
            }
            _ => Ok(()),
        }
    }

    fn grow(&mut self, capacity: usize, flags: Flags) -> Result<(), AllocError> {
        let start = allocate::<T>(capacity, flags, MAY_MAP)?;
        let len = core::mem::take(&mut self.len);
        // SAFETY: The new memory has room. The old, which now counts as empty, is freed by the assignment.
        unsafe { start.copy_from_nonoverlapping(self.start, len) };
        *self = Self {
            start,
            len,
            capacity,
            owns: PhantomData,
        };
        Ok(())
    }

    #[inline]
    pub fn push_within_capacity(&mut self, value: T) -> Result<(), PushError<T>> {
        if self.len >= self.capacity {
            return Err(PushError(value));
        }
        // SAFETY: That place is free.
        unsafe { self.start.add(self.len).write(value) };
        self.len += 1;
        Ok(())
    }

    pub fn push(&mut self, value: T, flags: Flags) -> Result<(), AllocError> {
        self.reserve(1, flags)?;
        self.push_within_capacity(value).map_err(|_| AllocError)
    }

    pub fn extend_from_slice(&mut self, values: &[T], flags: Flags) -> Result<(), AllocError>
    where
        T: Copy,
    {
        self.reserve(values.len(), flags)?;
        // SAFETY: There is room, which `values` cannot overlap.
        unsafe {
            ptr::copy_nonoverlapping(
                values.as_ptr(),
                self.start.add(self.len).as_ptr(),
                values.len(),
            )
        };
        self.len = self.len.wrapping_add(values.len());
        Ok(())
    }

    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        self.len = self.len.checked_sub(1)?;
        // SAFETY: That place held a value, and no longer counts.
        Some(unsafe { self.start.add(self.len).read() })
    }

    /// Fails, with the index, if there is no such element.
    pub fn remove(&mut self, index: usize) -> Result<T, usize> {
        let after = self
            .len
            .checked_sub(index)
            .and_then(|rest| rest.checked_sub(1))
            .ok_or(index)?;
        self.len = self.len.wrapping_sub(1);
        // SAFETY: The value is taken out, and the `after` values behind it move up.
        unsafe {
            let place = self.start.add(index);
            let value = place.read();
            place.copy_from(place.add(1), after);
            Ok(value)
        }
    }

    pub fn truncate(&mut self, len: usize) {
        if let Some(surplus) = self.get_mut(len..).map(ptr::from_mut) {
            self.len = len;
            // SAFETY: These values no longer count.
            unsafe { surplus.drop_in_place() };
        }
    }

    pub fn retain(&mut self, mut keeps: impl FnMut(&mut T) -> bool) {
        let mut kept = 0;
        for index in 0..self.len {
            if self.get_mut(index).is_some_and(&mut keeps) {
                // SAFETY: `kept <= index < len`.
                unsafe { self.start.add(kept).swap(self.start.add(index)) };
                kept = kept.wrapping_add(1);
            }
        }
        self.truncate(kept);
    }
}

impl<T, const M: bool> Default for Vec<T, M> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T, const M: bool> Deref for Vec<T, M> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: By the invariants.
        unsafe { slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }
}

impl<T, const M: bool> DerefMut for Vec<T, M> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: By the invariants.
        unsafe { slice::from_raw_parts_mut(self.start.as_ptr(), self.len) }
    }
}

impl<'a, T, const M: bool> IntoIterator for &'a Vec<T, M> {
    type Item = &'a T;
    type IntoIter = slice::Iter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<T, const M: bool> Drop for Vec<T, M> {
    fn drop(&mut self) {
        self.truncate(0);
        if self.capacity != 0 {
            // SAFETY: By the invariants. It frees memory of either kind.
            unsafe { bindings::kvfree(self.start.as_ptr().cast()) };
        }
    }
}
