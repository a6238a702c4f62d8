// SPDX-License-Identifier: GPL-2.0

//! The Rust value that an inode owns.

use super::{listing::AnyListing, Control, Device, TextFile};
use crate::sys::charged;
use core::{mem::ManuallyDrop, ptr::NonNull};
use kernel::prelude::*;

/// What the value is to its inode.
#[derive(Clone, Copy)]
pub(super) enum Role<'a> {
    Text(&'a dyn TextFile),
    Listing(&'a dyn AnyListing),
    Control(&'a dyn Control),
    Device(&'a dyn Device),
}

/// The part of an allocation that can be read without knowing its value's type.
struct Header {
    free: unsafe fn(*mut Header),
    /// Borrows from the value behind it, and so is not really `'static`.
    role: Option<Role<'static>>,
}

#[repr(C)]
struct Allocation<T>(Header, T);

/// What `i_private` points to.
///
/// # Invariants
///
/// It owns a leaked `KBox` of an [`Allocation`], which the header's `free` frees.
pub(in crate::sys) struct Attached(NonNull<Header>);

// SAFETY: The value is `Send` and `Sync`, and the header does not change.
unsafe impl Send for Attached {}
// SAFETY: As above.
unsafe impl Sync for Attached {}

impl Attached {
    pub(super) fn new<T: Send + Sync + 'static>(
        value: T,
        role: fn(&T) -> Role<'_>,
    ) -> Result<Self> {
        let header = Header {
            free: |header| {
                // SAFETY: Only `drop` calls it, with the header of this allocation.
                drop(unsafe { KBox::<Allocation<T>>::from_raw(header.cast()) })
            },
            role: None,
        };
        let raw = KBox::into_raw(KBox::new(Allocation(header, value), charged())?);
        // SAFETY: The allocation is ours. `role_of` lends the borrow out for no longer than it lasts.
        unsafe {
            (*raw).0.role = Some(role(&(*raw).1));
            Ok(Self(NonNull::new_unchecked(raw.cast())))
        }
    }

    pub(in crate::sys) fn as_raw(&self) -> *mut c_void {
        self.0.as_ptr().cast()
    }

    /// For an inode, whose eviction drops it.
    pub(super) fn into_raw(self) -> *mut c_void {
        ManuallyDrop::new(self).as_raw()
    }

    /// # Safety
    ///
    /// `raw` is null, or that of an `Attached` that lasts for `'a`.
    pub(super) unsafe fn role_of<'a>(raw: *const c_void) -> Option<Role<'a>> {
        // SAFETY: The caller's promise.
        unsafe { raw.cast::<Header>().as_ref() }?.role
    }
}

impl Drop for Attached {
    fn drop(&mut self) {
        // SAFETY: By the invariant.
        unsafe { (self.0.as_ref().free)(self.0.as_ptr()) };
    }
}

/// # Safety
///
/// `raw` is null, or came from [`Attached::into_raw`] and is not used again.
#[no_mangle]
unsafe extern "C" fn binder_on_evict(raw: *mut c_void) {
    drop(NonNull::new(raw.cast()).map(Attached));
}

/// Users may unlink and rename only devices.
///
/// # Safety
///
/// `raw` is the private data of an inode that is in use.
#[no_mangle]
unsafe extern "C" fn binder_on_may_remove(raw: *const c_void) -> bool {
    // SAFETY: The caller's promise.
    matches!(unsafe { Attached::role_of(raw) }, Some(Role::Device(_)))
}
