// SPDX-License-Identifier: GPL-2.0

//! Counted references, and the mutex.

pub mod aref;
mod mutex;

pub use crate::new_mutex;
pub use mutex::{LockClass, Mutex, MutexGuard};

use crate::alloc::{AllocError, Flags, KBox};
use crate::{error::Result, init::PinInit};
use core::mem::{offset_of, ManuallyDrop, MaybeUninit};
use core::ops::{Deref, DerefMut};
use core::sync::atomic::{fence, AtomicUsize, Ordering::*};
use core::{marker::PhantomData, pin::Pin, ptr::NonNull};

#[repr(C)]
struct Counted<T> {
    /// With 64 bits, it cannot overflow.
    references: AtomicUsize,
    value: T,
}

/// # Invariants
///
/// It points to a leaked `KBox`, in which it is counted. The value never moves.
pub struct Arc<T>(NonNull<Counted<T>>, PhantomData<T>);

// SAFETY: Any holder may read the value, or be the one who drops it.
unsafe impl<T: Send + Sync> Send for Arc<T> {}
// SAFETY: As above.
unsafe impl<T: Send + Sync> Sync for Arc<T> {}

// Moving the reference does not move the value.
impl<T> Unpin for Arc<T> {}

impl<T> Arc<T> {
    #[inline]
    pub fn new(value: T, flags: Flags) -> Result<Self, AllocError> {
        Ok(UniqueArc::new_uninit(flags)?.write(value).into())
    }

    pub fn pin_init(init: impl PinInit<T>, flags: Flags) -> Result<Self> {
        let mut memory = UniqueArc::<T>::new_uninit(flags)?;
        // SAFETY: The value is made in its place, where an `Arc` leaves it.
        unsafe {
            init.make(memory.as_mut_ptr());
            Ok(memory.assume_init().into())
        }
    }

    #[inline]
    fn counted(&self) -> &Counted<T> {
        // SAFETY: By the invariants.
        unsafe { self.0.as_ref() }
    }

    pub fn into_raw(this: Self) -> *const T {
        // SAFETY: By the invariants.
        unsafe { &raw const (*ManuallyDrop::new(this).0.as_ptr()).value }
    }

    #[inline]
    pub unsafe fn from_raw(value: *const T) -> Self {
        // SAFETY: It came from `into_raw`.
        let counted = unsafe {
            NonNull::new_unchecked(value.byte_sub(offset_of!(Counted<T>, value)).cast_mut())
        };
        Self(counted.cast(), PhantomData)
    }

    /// Counts this reference out, and returns the allocation if it was the last.
    #[inline]
    unsafe fn release(&mut self) -> Option<UniqueArc<T>> {
        (self.counted().references.fetch_sub(1, Release) == 1).then(|| {
            fence(Acquire);
            // SAFETY: Nobody else refers to it, and the caller does not use `self` again.
            UniqueArc(unsafe { KBox::from_raw(self.0.as_ptr()) })
        })
    }

    pub fn into_unique_or_drop(this: Self) -> Option<Pin<UniqueArc<T>>> {
        // SAFETY: `this` is not used again, and the value stays pinned.
        unsafe { Some(Pin::new_unchecked(ManuallyDrop::new(this).release()?)) }
    }
}

impl<T> Clone for Arc<T> {
    #[inline]
    fn clone(&self) -> Self {
        self.counted().references.fetch_add(1, Relaxed);
        Self(self.0, PhantomData)
    }
}

impl<T> Deref for Arc<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.counted().value
    }
}

impl<T> Drop for Arc<T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: This is its last use.
        if let Some(last) = unsafe { self.release() } {
            last.destroy();
        }
    }
}

/// An [`Arc`] that nobody shares.
pub struct UniqueArc<T>(KBox<Counted<T>>);

impl<T> UniqueArc<T> {
    pub fn new_uninit(flags: Flags) -> Result<UniqueArc<MaybeUninit<T>>, AllocError> {
        let memory = KBox::<Counted<MaybeUninit<T>>>::uninit(flags)?;
        // SAFETY: The count is all that needs a value.
        unsafe {
            (&raw mut (*memory).references).write(AtomicUsize::new(0));
            Ok(UniqueArc(KBox::from_raw(memory)))
        }
    }

    #[cold]
    #[inline(never)]
    fn destroy(self) {}
}

impl<T> UniqueArc<MaybeUninit<T>> {
    #[inline]
    pub fn write(mut self, value: T) -> UniqueArc<T> {
        self.0.value.write(value);
        // SAFETY: It was just written.
        unsafe { self.assume_init() }
    }

    unsafe fn assume_init(self) -> UniqueArc<T> {
        // SAFETY: The layouts agree, and the caller has written the value.
        UniqueArc(unsafe { KBox::from_raw(KBox::into_raw(self.0).cast()) })
    }
}

impl<T> From<UniqueArc<T>> for Arc<T> {
    fn from(mut unique: UniqueArc<T>) -> Self {
        *unique.0.references.get_mut() = 1;
        Self(KBox::leak(unique.0).into(), PhantomData)
    }
}

impl<T> Deref for UniqueArc<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0.value
    }
}

impl<T> DerefMut for UniqueArc<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0.value
    }
}
