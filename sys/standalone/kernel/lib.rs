// SPDX-License-Identifier: GPL-2.0

//! A stand-in for the `kernel` crate and for `zerocopy`, where a kernel offers neither.
//!
//! It has only the items that the driver uses, under their paths and with their meaning there.

#![no_std]
// The real crate's documentation has the contracts, and the driver is checked against that one too.
#![allow(clippy::missing_safety_doc)]
#![deny(unsafe_op_in_unsafe_fn)]

pub mod alloc;
pub mod bindings;
mod bytes;
pub mod error;
pub mod fs;
pub mod init;
pub mod module;
mod owners;
pub mod print;
pub mod str;
pub mod sync;
pub mod types;

pub use bytes::{reinterpret, FromBytes, Immutable, IntoBytes};
pub use core::{fmt, format_args as fmt};
pub use module::{Module, ThisModule};
pub use owners::{cred, mm, task};
pub use print::seq_file;

#[cfg(security_hooks)]
pub use owners::security;

pub mod prelude {
    pub use crate::alloc::{flags::*, KBox, KVVec, KVec};
    pub use crate::error::{code::*, Error, Result};
    pub use crate::init::PinInit;
    pub use crate::str::CStrExt as _;
    pub use crate::{
        ffi::*, module, pin_init, pr_err, pr_info, pr_warn, FromBytes, IntoBytes, ThisModule,
    };
    pub use core::{format_args as fmt, pin::Pin};
    pub use macros::{pin_data, FromBytes, IntoBytes};
}

/// In the kernel, a `char` is unsigned and a `long` as wide as a pointer.
#[allow(non_camel_case_types)]
pub mod ffi {
    pub use core::ffi::{c_int, c_uint, c_void, CStr};

    pub type c_char = u8;
    pub type c_long = isize;
    pub type c_ulong = usize;
}

pub mod page {
    pub const PAGE_SIZE: usize = 1 << crate::bindings::PAGE_SHIFT;
}

pub mod time {
    pub type Jiffies = usize;

    pub fn msecs_to_jiffies(milliseconds: u32) -> Jiffies {
        // SAFETY: It only computes.
        unsafe { crate::bindings::msecs_to_jiffies(milliseconds) }
    }
}

/// The encoding of `asm-generic/ioctl.h`, which x86-64 and arm64 both use.
#[allow(non_snake_case)]
pub mod ioctl {
    const fn encode<T>(direction: u32, kind: u32, number: u32) -> u32 {
        (direction << 30) | ((size_of::<T>() as u32) << 16) | (kind << 8) | number
    }

    pub const fn _IO(kind: u32, number: u32) -> u32 {
        encode::<()>(0, kind, number)
    }

    pub const fn _IOW<T>(kind: u32, number: u32) -> u32 {
        encode::<T>(1, kind, number)
    }

    pub const fn _IOR<T>(kind: u32, number: u32) -> u32 {
        encode::<T>(2, kind, number)
    }

    pub const fn _IOWR<T>(kind: u32, number: u32) -> u32 {
        encode::<T>(3, kind, number)
    }

    pub const fn _IOC_NR(code: u32) -> u32 {
        code & 0xff
    }
}

pub mod jump_label {
    /// Reads the key's count: the format of the table that patches jumps differs between kernels.
    #[macro_export]
    macro_rules! static_branch_unlikely {
        ($holder:path, $type:ty, $key:ident) => {
            $holder.$key.load(core::sync::atomic::Ordering::Relaxed) > 0
        };
    }

    pub use static_branch_unlikely;
}
