// SPDX-License-Identifier: GPL-2.0

//! Allocations that can fail.

mod vec;

pub use vec::{KVVec, KVec};

use crate::bindings;
use core::mem::ManuallyDrop;
use core::ops::{BitOr, Deref, DerefMut};
use core::{marker::PhantomData, pin::Pin, ptr::NonNull};

#[derive(Clone, Copy)]
pub struct Flags(u32);

impl BitOr for Flags {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

pub mod flags {
    use super::{bindings, Flags};

    pub const GFP_KERNEL: Flags = Flags(bindings::GFP_KERNEL);
    pub const GFP_KERNEL_ACCOUNT: Flags = Flags(bindings::GFP_KERNEL_ACCOUNT);
    pub const __GFP_NOWARN: Flags = Flags(bindings::__GFP_NOWARN);
}

#[derive(Debug)]
pub struct AllocError;

/// Memory for `count` values, which is never null. It need not be contiguous if it `may_map`.
#[inline]
fn allocate<T>(count: usize, flags: Flags, may_map: bool) -> Result<NonNull<T>, AllocError> {
    let mut size = size_of::<T>().checked_mul(count).ok_or(AllocError)?;
    // Every kernel aligns to a word, and a power of two to itself.
    const { assert!(align_of::<T>() <= crate::page::PAGE_SIZE) };
    if align_of::<T>() > align_of::<u64>() {
        size = size
            .max(align_of::<T>())
            .checked_next_power_of_two()
            .ok_or(AllocError)?;
    }
    // SAFETY: Both take any size.
    let memory = unsafe {
        match may_map {
            true => bindings::kvmalloc(size, flags.0),
            false => bindings::kmalloc(size, flags.0),
        }
    };
    NonNull::new(memory.cast()).ok_or(AllocError)
}

/// # Invariants
///
/// It owns a value, in memory from `kmalloc`.
pub struct KBox<T>(NonNull<T>, PhantomData<T>);

// SAFETY: It is its value, in another place.
unsafe impl<T: Send> Send for KBox<T> {}
// SAFETY: As above.
unsafe impl<T: Sync> Sync for KBox<T> {}

impl<T> KBox<T> {
    #[inline]
    pub fn new(value: T, flags: Flags) -> Result<Self, AllocError> {
        let place = Self::uninit(flags)?;
        // SAFETY: The memory is new, and holds a value once this is written.
        unsafe {
            place.write(value);
            Ok(Self::from_raw(place))
        }
    }

    #[inline]
    pub(crate) fn uninit(flags: Flags) -> Result<*mut T, AllocError> {
        allocate(1, flags, false).map(NonNull::as_ptr)
    }

    pub fn pin(value: T, flags: Flags) -> Result<Pin<Self>, AllocError> {
        // SAFETY: The value stays in its memory until it is dropped.
        Self::new(value, flags).map(|this| unsafe { Pin::new_unchecked(this) })
    }

    #[inline]
    pub fn into_raw(this: Self) -> *mut T {
        ManuallyDrop::new(this).0.as_ptr()
    }

    #[inline]
    pub unsafe fn from_raw(raw: *mut T) -> Self {
        // SAFETY: It came from `into_raw`.
        Self(unsafe { NonNull::new_unchecked(raw) }, PhantomData)
    }

    pub fn leak<'a>(this: Self) -> &'a mut T {
        // SAFETY: Nothing else will reach or free the value.
        unsafe { &mut *Self::into_raw(this) }
    }
}

impl<T> Deref for KBox<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: By the invariant.
        unsafe { self.0.as_ref() }
    }
}

impl<T> DerefMut for KBox<T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: By the invariant.
        unsafe { self.0.as_mut() }
    }
}

impl<T> Drop for KBox<T> {
    fn drop(&mut self) {
        // SAFETY: By the invariant.
        unsafe {
            self.0.drop_in_place();
            bindings::kfree(self.0.as_ptr().cast());
        }
    }
}
