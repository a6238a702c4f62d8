// SPDX-License-Identifier: GPL-2.0

//! A [`machine`] to run the driver on, and over it as much of the `kernel` crate as the driver uses.

pub mod alloc;
pub mod error;
pub mod fs;
pub mod machine;
pub mod sync;

pub use core::{fmt, format_args as fmt};

pub mod prelude {
    pub use crate::alloc::{KBox, KVVec, KVec};
    pub use crate::error::{code::*, Error, Result};
    pub use crate::sync::PinInit;
    pub use crate::{ffi::*, pin_init, pr_err, pr_info};
    pub use core::format_args as fmt;
    pub use macros::pin_data;
    pub use zerocopy::{FromBytes, IntoBytes};
    pub use zerocopy_derive::{FromBytes, IntoBytes};
}

#[allow(non_camel_case_types)]
pub mod ffi {
    pub use core::ffi::{c_uint, c_void, CStr};
    pub type c_ulong = usize;
}

pub mod bindings {
    pub use crate::machine::memory::{_copy_from_user, _copy_to_user};
    pub const CONFIG_HZ: u32 = 1000;
}

pub mod page {
    /// Small, so that short payloads cross pages.
    pub const PAGE_SIZE: usize = 512;
}

pub mod time {
    pub type Jiffies = usize;

    pub fn msecs_to_jiffies(milliseconds: u32) -> Jiffies {
        milliseconds as Jiffies
    }
}

#[allow(non_snake_case)]
pub mod ioctl {
    pub const fn _IO(kind: u32, number: u32) -> u32 {
        (kind << 8) | number
    }

    pub const fn _IOW<T>(kind: u32, number: u32) -> u32 {
        (1 << 30) | ((size_of::<T>() as u32) << 16) | _IO(kind, number)
    }

    pub const fn _IOR<T>(kind: u32, number: u32) -> u32 {
        _IOW::<T>(kind, number) ^ (3 << 30)
    }

    pub const fn _IOWR<T>(kind: u32, number: u32) -> u32 {
        _IOW::<T>(kind, number) | (2 << 30)
    }

    pub const fn _IOC_NR(code: u32) -> u32 {
        code & 0xff
    }
}

pub mod cred {
    #[derive(Clone)]
    pub struct Credential;
}

pub mod task {
    pub use crate::machine::TaskKey as Task;

    #[macro_export]
    macro_rules! current {
        () => {
            &$crate::machine::current()
        };
    }
}

pub mod str {
    use crate::error::Result;
    use std::{ffi, fmt};

    pub struct BStr;

    impl BStr {
        pub fn from_bytes(bytes: &[u8]) -> impl fmt::Display + '_ {
            bytes.escape_ascii()
        }
    }

    pub struct CString;

    impl CString {
        pub fn try_from_fmt(text: fmt::Arguments<'_>) -> Result<ffi::CString> {
            ffi::CString::new(text.to_string()).map_err(|_| crate::error::code::EINVAL)
        }
    }
}

#[macro_export]
macro_rules! pr_info {
    ($($argument:tt)*) => { $crate::machine::log(format!($($argument)*)) };
}

/// The driver has no error to tell of but a leak.
#[macro_export]
macro_rules! pr_err {
    ($($argument:tt)*) => { panic!($($argument)*) };
}
