// SPDX-License-Identifier: GPL-2.0

//! What the `kernel` crate offers differently in Linux 7.2 and 7.3, in one form that suits both.

use kernel::{bindings, error::Error};

/// 7.2 has this as a static of the driver's crate, and 7.3 as a constant of a trait.
#[cfg(MODULE)]
pub(super) const fn this_module() -> *mut bindings::module {
    extern "C" {
        static mut __this_module: u8;
    }
    (&raw mut __this_module).cast()
}

#[cfg(not(MODULE))]
pub(super) const fn this_module() -> *mut bindings::module {
    core::ptr::null_mut()
}

// 7.2 lacks these, and cannot make an `Error` in a constant.
pub(crate) const ELOOP: Error = error(bindings::ELOOP);
pub(crate) const ENAMETOOLONG: Error = error(bindings::ENAMETOOLONG);
pub(crate) const EPROTO: Error = error(bindings::EPROTO);

const fn error(errno: u32) -> Error {
    assert!(errno != 0 && errno <= bindings::MAX_ERRNO);
    // SAFETY: The one field of an `Error` is a `NonZeroI32` from `-MAX_ERRNO` to -1, which this is.
    // `transmute` checks that the sizes agree, so the field is all of it.
    unsafe { core::mem::transmute::<i32, Error>((errno as i32).wrapping_neg()) }
}
