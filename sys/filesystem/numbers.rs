// SPDX-License-Identifier: GPL-2.0

//! The device numbers of the filesystem's nodes.

use super::glue;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use kernel::{bindings, error::to_result, prelude::*};

/// How many minor numbers there are.
pub(crate) const MINORS: u32 = 1 << bindings::MINORBITS;

/// The device number of minor 0.
static FIRST: AtomicU32 = AtomicU32::new(0);

/// Holds the major number of all [`DeviceNumber`]s.
pub(crate) struct Major(bindings::dev_t);

impl Major {
    /// Takes a free major number, which `/proc/devices` lists under `name`.
    pub(crate) fn reserve(name: &CStr) -> Result<Self> {
        let mut first = 0;
        // SAFETY: Both pointers are valid for the call, and the kernel copies the name.
        to_result(unsafe {
            bindings::alloc_chrdev_region(&mut first, 0, MINORS, name.as_char_ptr())
        })?;
        FIRST.store(first, Relaxed);
        Ok(Self(first))
    }
}

impl Drop for Major {
    fn drop(&mut self) {
        // SAFETY: `reserve` took exactly this region.
        unsafe { bindings::unregister_chrdev_region(self.0, MINORS) };
    }
}

/// A device number that no other node has.
///
/// # Invariants
///
/// `minor` came from `binder_take_minor`.
pub(crate) struct DeviceNumber {
    minor: u32,
}

impl DeviceNumber {
    /// Takes the lowest free minor, leaving the `spare` highest alone. Fails with `ENOSPC`.
    pub(crate) fn new(spare: u32) -> Result<Self> {
        let highest = (MINORS - 1).saturating_sub(spare);
        let minor = glue::binder_take_minor(highest);
        let minor = u32::try_from(minor).map_err(|_| Error::from_errno(minor))?;
        Ok(Self { minor })
    }

    pub(crate) fn major(&self) -> u32 {
        FIRST.load(Relaxed) >> bindings::MINORBITS
    }

    pub(crate) fn minor(&self) -> u32 {
        self.minor
    }

    pub(super) fn raw(&self) -> bindings::dev_t {
        FIRST.load(Relaxed) | self.minor
    }
}

impl Drop for DeviceNumber {
    fn drop(&mut self) {
        // SAFETY: By the invariants.
        unsafe { glue::binder_free_minor(self.minor) };
    }
}
