// SPDX-License-Identifier: GPL-2.0

//! A reference that the kernel counts.

use core::{ops::Deref, ptr::NonNull};

/// Every value lives for as long as its count says.
pub unsafe trait AlwaysRefCounted {
    fn inc_ref(&self);
    unsafe fn dec_ref(this: NonNull<Self>);
}

/// # Invariants
///
/// It owns one of the value's references.
pub struct ARef<T: AlwaysRefCounted>(pub(crate) NonNull<T>);

// SAFETY: Any holder may use the value, or be the one who frees it.
unsafe impl<T: AlwaysRefCounted + Send + Sync> Send for ARef<T> {}
// SAFETY: As above.
unsafe impl<T: AlwaysRefCounted + Send + Sync> Sync for ARef<T> {}

impl<T: AlwaysRefCounted> ARef<T> {
    /// The caller gives up one of the value's references.
    pub unsafe fn from_raw(value: NonNull<T>) -> Self {
        Self(value)
    }
}

impl<T: AlwaysRefCounted> From<&T> for ARef<T> {
    fn from(value: &T) -> Self {
        value.inc_ref();
        Self(value.into())
    }
}

impl<T: AlwaysRefCounted> Deref for ARef<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: By the invariant.
        unsafe { self.0.as_ref() }
    }
}

impl<T: AlwaysRefCounted> Drop for ARef<T> {
    fn drop(&mut self) {
        // SAFETY: By the invariant.
        unsafe { T::dec_ref(self.0) };
    }
}

/// Declares the Rust name of a counted structure, with the functions that get and put it.
macro_rules! counted {
    ($(#[$doc:meta])* $name:ident($raw:ident), $get:ident, $put:ident) => {
        $(#[$doc])*
        #[repr(transparent)]
        pub struct $name($crate::types::Opaque<$crate::bindings::$raw>);

        impl $name {
            #[inline]
            pub fn as_ptr(&self) -> *mut $crate::bindings::$raw {
                self.0.get()
            }
        }

        // SAFETY: The kernel frees the structure only after its last put.
        unsafe impl $crate::sync::aref::AlwaysRefCounted for $name {
            #[inline]
            fn inc_ref(&self) {
                // SAFETY: A borrowed one has a reference left.
                unsafe { $crate::bindings::$get(self.as_ptr()) };
            }

            #[inline]
            unsafe fn dec_ref(this: core::ptr::NonNull<Self>) {
                // SAFETY: The caller gives up a reference.
                unsafe { $crate::bindings::$put(this.as_ptr().cast()) };
            }
        }
    };
    ($(#[$doc:meta])* shared $name:ident $($rest:tt)*) => {
        counted!($(#[$doc])* $name $($rest)*);

        // SAFETY: Any thread may put it.
        unsafe impl Send for $name {}
        // SAFETY: What can be done with it here does its own locking.
        unsafe impl Sync for $name {}
    };
}

pub(crate) use counted;
