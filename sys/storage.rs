// SPDX-License-Identifier: GPL-2.0

//! The memory under the collections of `plain`.
//!
//! It is not the `kernel` crate's vector, which cannot be told to fail where it would kill.

use core::ops::{Deref, DerefMut};
use core::ptr::{self, NonNull};
use core::{marker::PhantomData, slice};
use kernel::ffi::c_void;

unsafe extern "C" {
    safe fn binder_allocate(size: usize, is_imposed: bool) -> *mut c_void;
    fn binder_free(memory: *mut c_void, size: usize);
}

/// A vector that allocates only when told to. Making, growing and dropping one may sleep.
///
/// # Invariants
///
/// Unless `capacity` is 0, `start` is from `binder_allocate`, for that many values. The first `len`
/// of them are initialised, and `len <= capacity`.
pub(crate) struct Storage<T> {
    start: NonNull<T>,
    len: usize,
    capacity: usize,
    values: PhantomData<T>,
}

// SAFETY: It is its values, in another place.
unsafe impl<T: Send> Send for Storage<T> {}
// SAFETY: As above.
unsafe impl<T: Sync> Sync for Storage<T> {}

impl<T> Storage<T> {
    pub(crate) const fn new() -> Self {
        Self {
            start: NonNull::dangling(),
            len: 0,
            capacity: 0,
            values: PhantomData,
        }
    }

    pub(crate) fn with_capacity(capacity: usize) -> Option<Self> {
        Self::allocate(capacity, false)
    }

    /// For a capacity that another process chose, and that must get nobody killed here.
    pub(crate) fn with_imposed_capacity(capacity: usize) -> Option<Self> {
        Self::allocate(capacity, true)
    }

    fn allocate(capacity: usize, is_imposed: bool) -> Option<Self> {
        // Every kernel aligns to a word.
        const { assert!(size_of::<T>() != 0 && align_of::<T>() <= align_of::<u64>()) };
        let mut this = Self::new();
        if capacity != 0 {
            let size = capacity.checked_mul(size_of::<T>())?;
            this.start = NonNull::new(binder_allocate(size, is_imposed).cast())?;
            this.capacity = capacity;
        }
        Some(this)
    }

    /// # Safety
    ///
    /// These must be the start and the length of one that was full, and has been forgotten.
    pub(super) unsafe fn from_forgotten(start: NonNull<T>, len: usize) -> Self {
        Self {
            start,
            len,
            capacity: len,
            values: PhantomData,
        }
    }

    pub(crate) fn reserve(&mut self, additional: usize) -> Option<()> {
        let needed = self.len.checked_add(additional)?;
        if needed > self.capacity {
            let capacity = needed.max(self.capacity.saturating_mul(2));
            self.move_to(&mut Self::with_capacity(capacity)?);
        }
        Some(())
    }

    pub(crate) fn capacity(&self) -> usize {
        self.capacity
    }

    pub(crate) fn is_full(&self) -> bool {
        self.len == self.capacity
    }

    /// Gives the value back if there is no room for it.
    #[inline]
    pub(crate) fn push(&mut self, value: T) -> Result<(), T> {
        if self.is_full() {
            return Err(value);
        }
        // SAFETY: `len < capacity`.
        unsafe { self.start.add(self.len).write(value) };
        self.len = self.len.wrapping_add(1);
        Ok(())
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Option<T> {
        self.len = self.len.checked_sub(1)?;
        // SAFETY: It is initialised, and no longer counted.
        Some(unsafe { self.start.add(self.len).read() })
    }

    /// Trades memory with `larger`, which is empty, and keeps the elements.
    pub(crate) fn move_to(&mut self, larger: &mut Self) {
        if !super::invariant(larger.len == 0 && larger.capacity >= self.len) {
            return;
        }
        if self.len != 0 {
            // SAFETY: They fit, and from here on are counted only in their new place.
            unsafe { larger.start.copy_from_nonoverlapping(self.start, self.len) };
            larger.len = core::mem::take(&mut self.len);
        }
        core::mem::swap(self, larger);
    }
}

impl<T> Deref for Storage<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: By the invariants.
        unsafe { slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }
}

impl<T> DerefMut for Storage<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: By the invariants, and `self` is borrowed exclusively.
        unsafe { slice::from_raw_parts_mut(self.start.as_ptr(), self.len) }
    }
}

impl<T> Drop for Storage<T> {
    #[inline]
    fn drop(&mut self) {
        if self.capacity != 0 {
            let size = self.capacity.wrapping_mul(size_of::<T>());
            // SAFETY: By the invariants. Neither the values nor the memory are used again.
            unsafe {
                ptr::drop_in_place::<[T]>(&mut **self);
                binder_free(self.start.as_ptr().cast(), size);
            }
        }
    }
}
