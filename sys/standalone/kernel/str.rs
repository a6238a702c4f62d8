// SPDX-License-Identifier: GPL-2.0

//! Strings that need not be UTF-8.

use crate::alloc::{flags::GFP_KERNEL, KVec};
use crate::error::{code::*, Result};
use crate::ffi::{c_char, CStr};
use core::fmt::{self, Write};

pub trait CStrExt {
    unsafe fn from_char_ptr<'a>(start: *const c_char) -> &'a Self;
    fn as_char_ptr(&self) -> *const c_char;
}

impl CStrExt for CStr {
    unsafe fn from_char_ptr<'a>(start: *const c_char) -> &'a Self {
        // SAFETY: The caller keeps a terminated string there for that long.
        unsafe { Self::from_ptr(start.cast()) }
    }

    fn as_char_ptr(&self) -> *const c_char {
        self.as_ptr().cast()
    }
}

/// # Invariants
///
/// Outside `try_from_fmt`, its only NUL is its last byte.
pub struct CString(KVec<u8>);

impl CString {
    pub fn try_from_fmt(text: fmt::Arguments<'_>) -> Result<Self> {
        struct Growing(KVec<u8>);

        impl Write for Growing {
            fn write_str(&mut self, piece: &str) -> fmt::Result {
                self.0
                    .extend_from_slice(piece.as_bytes(), GFP_KERNEL)
                    .map_err(|_| fmt::Error)
            }
        }

        let mut bytes = Growing(KVec::with_capacity(16, GFP_KERNEL)?);
        write!(bytes, "{text}\0").map_err(|_| ENOMEM)?;
        CStr::from_bytes_with_nul(&bytes.0).map_err(|_| EINVAL)?;
        Ok(Self(bytes.0))
    }
}

impl core::ops::Deref for CString {
    type Target = CStr;

    fn deref(&self) -> &CStr {
        // SAFETY: By the invariant.
        unsafe { CStr::from_bytes_with_nul_unchecked(&self.0) }
    }
}

#[repr(transparent)]
pub struct BStr([u8]);

impl BStr {
    pub fn from_bytes(bytes: &[u8]) -> &Self {
        // SAFETY: The layouts agree.
        unsafe { &*(core::ptr::from_ref(bytes) as *const Self) }
    }
}

/// Escapes what is not printable ASCII.
impl fmt::Display for BStr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|&byte| match byte {
            b' '..=b'~' => f.write_char(byte.into()),
            _ => write!(f, "{}", byte.escape_ascii()),
        })
    }
}

pub mod parse_int {
    use super::*;

    pub trait ParseInt: Sized {
        /// Takes the prefixes `0x`, `0o`, `0b` and `0`.
        fn from_str(text: &BStr) -> Result<Self>;
    }

    impl ParseInt for u32 {
        fn from_str(text: &BStr) -> Result<Self> {
            let (radix, digits) = match &text.0 {
                [b'0', b'x' | b'X', digits @ ..] => (16, digits),
                [b'0', b'o' | b'O', digits @ ..] => (8, digits),
                [b'0', b'b' | b'B', digits @ ..] => (2, digits),
                digits @ [b'0', ..] => (8, digits),
                digits => (10, digits),
            };
            let digits = core::str::from_utf8(digits).map_err(|_| EINVAL)?;
            Self::from_str_radix(digits, radix).map_err(|_| EINVAL)
        }
    }
}
