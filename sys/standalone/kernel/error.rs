// SPDX-License-Identifier: GPL-2.0

//! The kernel's error numbers.

use crate::{alloc::AllocError, bindings, ffi::c_int};
use core::{fmt, num::NonZeroI32};

/// # Invariants
///
/// It is from `-MAX_ERRNO` to -1.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Error(NonZeroI32);

pub type Result<T = (), E = Error> = core::result::Result<T, E>;

macro_rules! codes {
    ($($name:ident)*) => {
        pub mod code {$(
            pub const $name: super::Error = super::Error::from_errno(-(crate::bindings::$name as i32));
        )*}

        impl fmt::Debug for Error {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match *self {
                    $(code::$name => f.write_str(stringify!($name)),)*
                    _ => write!(f, "error {}", self.0),
                }
            }
        }
    };
}

codes! {
    EAGAIN EBADF EBUSY EEXIST EFAULT EINTR EINVAL EMFILE ENODEV ENOENT ENOMEM ENOPARAM ENOSPC
    ENOTDIR EOPNOTSUPP EOVERFLOW EPERM ERESTARTSYS ESRCH
}

impl Error {
    /// What is no error number becomes `EINVAL`.
    pub const fn from_errno(errno: c_int) -> Self {
        match NonZeroI32::new(errno) {
            Some(number) if errno < 0 && errno >= -(bindings::MAX_ERRNO as i32) => Self(number),
            _ => Self(const { NonZeroI32::new(-(bindings::EINVAL as i32)).unwrap() }),
        }
    }

    #[inline]
    pub fn to_errno(self) -> c_int {
        self.0.get()
    }
}

impl From<AllocError> for Error {
    fn from(_: AllocError) -> Self {
        code::ENOMEM
    }
}

#[inline]
pub fn to_result(status: c_int) -> Result {
    match status {
        0.. => Ok(()),
        _ => Err(Error::from_errno(status)),
    }
}

pub fn from_err_ptr<T>(pointer: *mut T) -> Result<*mut T> {
    match pointer as isize {
        errno if errno < 0 && errno >= -(bindings::MAX_ERRNO as isize) => {
            Err(Error::from_errno(errno as c_int))
        }
        _ => Ok(pointer),
    }
}
