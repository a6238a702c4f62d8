// SPDX-License-Identifier: GPL-2.0

//! The ways in which the kernel lets the driver tell of its state.

#[cfg(CONFIG_DEBUG_FS)]
pub(crate) mod debugfs;
#[cfg(CONFIG_NET)]
pub(crate) mod netlink;
pub(crate) mod tasks;
pub(crate) mod tracepoints;

use core::fmt;
use kernel::{bindings, prelude::*};

/// Prints an address as the kernel's `%p` does: hashed with a secret of this boot.
pub(crate) struct Hashed(pub(crate) u64);

impl fmt::Display for Hashed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = [0u8; 24];
        let address = core::ptr::without_provenance::<c_void>(self.0 as usize);
        // SAFETY: The size is the buffer's, and a plain `%p` does not follow its pointer.
        unsafe { bindings::scnprintf(text.as_mut_ptr(), text.len(), c"%p".as_char_ptr(), address) };
        let text = CStr::from_bytes_until_nul(&text).map_err(|_| fmt::Error)?;
        f.write_str(text.to_str().map_err(|_| fmt::Error)?)
    }
}
