// SPDX-License-Identifier: GPL-2.0

//! Making a value in the place where it will stay. Unlike the real ones, these cannot fail.

use core::marker::PhantomData;

/// Once `make` has returned, `slot` holds a value.
pub unsafe trait PinInit<T> {
    /// `slot` must be valid for writing, and its value never be moved.
    unsafe fn make(self, slot: *mut T);
}

/// What a closure returns when it has filled its slot, and so cannot leave early.
pub struct Filled(());

impl Filled {
    pub unsafe fn new() -> Self {
        Self(())
    }
}

struct Closure<F, T>(F, PhantomData<fn(*mut T)>);

// SAFETY: The closure has made a `Filled`.
unsafe impl<T, F: FnOnce(*mut T) -> Filled> PinInit<T> for Closure<F, T> {
    #[inline]
    unsafe fn make(self, slot: *mut T) {
        (self.0)(slot);
    }
}

#[inline]
pub fn from_closure<T>(fill: impl FnOnce(*mut T) -> Filled) -> impl PinInit<T> {
    Closure(fill, PhantomData)
}

/// A structure whose fields are given as `name: value`, `name`, or `name <- initialiser`.
#[macro_export]
macro_rules! pin_init {
    ($type:ident { $($fields:tt)* }) => {
        $crate::init::from_closure(move |slot: *mut $type| {
            $crate::pin_init!(@fill slot $type [] $($fields)*);
            // SAFETY: The literal of the last rule compiles only if each field was filled once.
            unsafe { $crate::init::Filled::new() }
        })
    };
    (@fill $slot:ident $type:ident [$($done:ident)*] $field:ident <- $init:expr $(, $($rest:tt)*)?) => {
        let init = $init;
        // SAFETY: The field lies in the slot, and stays in place with it.
        unsafe { $crate::init::PinInit::make(init, &raw mut (*$slot).$field) };
        $crate::pin_init!(@fill $slot $type [$($done)* $field] $($($rest)*)?);
    };
    (@fill $slot:ident $type:ident [$($done:ident)*] $field:ident: $value:expr $(, $($rest:tt)*)?) => {
        let value = $value;
        // SAFETY: The field lies in the slot.
        unsafe { (&raw mut (*$slot).$field).write(value) };
        $crate::pin_init!(@fill $slot $type [$($done)* $field] $($($rest)*)?);
    };
    (@fill $slot:ident $type:ident $done:tt $field:ident $(, $($rest:tt)*)?) => {
        $crate::pin_init!(@fill $slot $type $done $field: $field $(, $($rest)*)?);
    };
    (@fill $slot:ident $type:ident [$($done:ident)*]) => {
        #[allow(unreachable_code, clippy::diverging_sub_expression, clippy::empty_loop)]
        let _ = || $type { $($done: loop {}),* };
    };
}
