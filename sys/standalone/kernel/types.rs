// SPDX-License-Identifier: GPL-2.0

//! Values that belong to C.

use crate::init::{from_closure, Filled, PinInit};
use core::marker::{PhantomData, PhantomPinned};
use core::{cell::UnsafeCell, mem::MaybeUninit};

/// Rust assumes nothing about its bytes.
#[repr(transparent)]
pub struct Opaque<T>(UnsafeCell<MaybeUninit<T>>, PhantomPinned);

impl<T> Opaque<T> {
    pub const fn uninit() -> Self {
        Self(UnsafeCell::new(MaybeUninit::uninit()), PhantomPinned)
    }

    pub fn ffi_init(fill: impl FnOnce(*mut T)) -> impl PinInit<Self> {
        from_closure(|slot: *mut Self| {
            fill(slot.cast());
            // SAFETY: Any bytes will do.
            unsafe { Filled::new() }
        })
    }

    pub const fn get(&self) -> *mut T {
        self.0.get().cast()
    }
}

pub type NotThreadSafe = PhantomData<*mut ()>;

#[allow(non_upper_case_globals)]
pub const NotThreadSafe: NotThreadSafe = PhantomData;
