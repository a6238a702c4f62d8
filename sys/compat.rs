// SPDX-License-Identifier: GPL-2.0

//! The errors that the `kernel` crate of Linux 7.2 lacks, and cannot make in a constant.

use kernel::{bindings, error::Error};

pub(crate) const ELOOP: Error = error(bindings::ELOOP);
pub(crate) const ENAMETOOLONG: Error = error(bindings::ENAMETOOLONG);
pub(crate) const EPROTO: Error = error(bindings::EPROTO);

const fn error(errno: u32) -> Error {
    assert!(errno != 0 && errno <= bindings::MAX_ERRNO);
    // SAFETY: The one field of an `Error` is a `NonZeroI32` from `-MAX_ERRNO` to -1, which this is.
    // `transmute` checks that the sizes agree, so the field is all of it.
    unsafe { core::mem::transmute::<i32, Error>((errno as i32).wrapping_neg()) }
}
