// SPDX-License-Identifier: GPL-2.0

//! Copies to and from the current task's memory. All of them may sleep.
//!
//! The kernel's side of each is bounded by its type, so there is nothing left for the run-time
//! check of `copy_from_user` to find, and the plain `_copy_from_user` is used.

use core::mem::MaybeUninit;
use kernel::{bindings, prelude::*};
use zerocopy::Immutable;

/// Returns how many bytes were not copied.
///
/// # Safety
///
/// `into` must be valid for writing `len` bytes.
pub(super) unsafe fn copy_in(into: *mut u8, address: u64, len: usize) -> usize {
    // SAFETY: The caller vouches for `into`, and the kernel checks `address`.
    unsafe { bindings::_copy_from_user(into.cast(), address as *const c_void, len) }
}

pub(crate) fn read<T: FromBytes>(address: u64) -> Result<T> {
    let mut value = MaybeUninit::<T>::uninit();
    // SAFETY: `value` is that large.
    match unsafe { copy_in(value.as_mut_ptr().cast(), address, size_of::<T>()) } {
        // SAFETY: Every byte was written, and any bytes are a valid `T`.
        0 => Ok(unsafe { value.assume_init() }),
        _ => Err(EFAULT),
    }
}

pub(crate) fn read_bytes(address: u64, into: &mut [u8]) -> Result {
    // SAFETY: The slice is that long.
    match unsafe { copy_in(into.as_mut_ptr(), address, into.len()) } {
        0 => Ok(()),
        _ => Err(EFAULT),
    }
}

/// `IntoBytes` rules out padding, so no uninitialised byte can get out.
pub(crate) fn write<T: IntoBytes + Immutable + ?Sized>(address: u64, value: &T) -> Result {
    let bytes = value.as_bytes();
    // SAFETY: The slice is that long, and the kernel checks `address`.
    match unsafe {
        bindings::_copy_to_user(address as *mut c_void, bytes.as_ptr().cast(), bytes.len())
    } {
        0 => Ok(()),
        _ => Err(EFAULT),
    }
}

pub(crate) fn write_word(address: u64, value: u32) -> Result {
    match super::helpers::binder_put_user(value, address as *mut u32) {
        0 => Ok(()),
        _ => Err(EFAULT),
    }
}

/// Up to `N` bytes on their way in or out, which cost nothing to set up.
///
/// # Invariants
///
/// `len <= N`, and the first `len` bytes are initialised.
pub(crate) struct Staging<const N: usize> {
    len: usize,
    bytes: MaybeUninit<[u8; N]>,
}

impl<const N: usize> Staging<N> {
    pub(crate) fn new() -> Self {
        let mut staging = MaybeUninit::<Self>::uninit();
        // SAFETY: `len` is the only field that needs a value. A literal would be filled with zeros.
        unsafe {
            (&raw mut (*staging.as_mut_ptr()).len).write(0);
            staging.assume_init()
        }
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        // SAFETY: By the invariant.
        unsafe { core::slice::from_raw_parts(self.bytes.as_ptr().cast(), self.len) }
    }

    pub(crate) fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: By the invariant.
        unsafe { core::slice::from_raw_parts_mut(self.bytes.as_mut_ptr().cast(), self.len) }
    }

    pub(crate) fn clear(&mut self) {
        self.len = 0;
    }

    /// Replaces the contents by as many of the `len` bytes at `address` as fit and can be read.
    pub(crate) fn fill(&mut self, address: u64, len: usize) {
        let len = len.min(N);
        // SAFETY: `len <= N`.
        let missing = unsafe { copy_in(self.bytes.as_mut_ptr().cast(), address, len) };
        self.len = len.saturating_sub(missing);
    }

    /// Appends `value`, for which the caller has left room.
    pub(crate) fn push<T: IntoBytes + Immutable + ?Sized>(&mut self, value: &T) {
        let bytes = value.as_bytes();
        let end = self.len.wrapping_add(bytes.len());
        if super::invariant(end <= N) {
            // SAFETY: Neither length exceeds `isize::MAX`, so `end` is their sum, and it is in bounds.
            unsafe {
                let place = self.bytes.as_mut_ptr().cast::<u8>().add(self.len);
                place.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            }
            self.len = end;
        }
    }
}
