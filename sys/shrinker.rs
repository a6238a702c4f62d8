// SPDX-License-Identifier: GPL-2.0

//! Giving memory back when the kernel runs short.

use super::{helpers, Reclaimer};
use core::ptr::NonNull;
use kernel::{bindings, prelude::*};

/// Both methods are called from any task that allocates and may sleep.
pub(crate) trait Reclaim {
    /// At most how many pages could be freed.
    fn count() -> usize;
    /// Tries to free about `wanted` pages, and returns how many it did.
    fn scan(wanted: usize) -> usize;
}

/// # Invariants
///
/// It is registered.
pub(crate) struct Shrinker(NonNull<bindings::shrinker>);

// SAFETY: Any thread may free a shrinker.
unsafe impl Send for Shrinker {}
// SAFETY: A shared reference offers nothing.
unsafe impl Sync for Shrinker {}

impl Shrinker {
    pub(crate) fn register() -> Result<Self> {
        // SAFETY: The callbacks below are the module's, which outlives the result.
        NonNull::new(unsafe { helpers::binder_add_shrinker() })
            .map(Self)
            .ok_or(ENOMEM)
    }
}

impl Drop for Shrinker {
    fn drop(&mut self) {
        // SAFETY: It is registered. This waits for callbacks that are running.
        unsafe { helpers::binder_remove_shrinker(self.0.as_ptr()) };
    }
}

#[no_mangle]
extern "C" fn binder_on_count_pages() -> c_ulong {
    Reclaimer::count()
}

#[no_mangle]
extern "C" fn binder_on_reclaim(wanted: c_ulong) -> c_ulong {
    Reclaimer::scan(wanted)
}
