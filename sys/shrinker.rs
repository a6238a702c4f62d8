// SPDX-License-Identifier: GPL-2.0

//! Giving memory back when the kernel runs short.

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

const SHRINK_STOP: c_ulong = c_ulong::MAX;

impl Shrinker {
    pub(crate) fn register<T: Reclaim>(name: &CStr) -> Result<Self> {
        // SAFETY: The format takes one string.
        let raw = unsafe { bindings::shrinker_alloc(0, c"%s".as_char_ptr(), name.as_char_ptr()) };
        let shrinker = NonNull::new(raw).ok_or(ENOMEM)?;
        // SAFETY: It is ours alone until it is registered, and has both callbacks by then.
        unsafe {
            (*raw).count_objects = Some(count::<T>);
            (*raw).scan_objects = Some(scan::<T>);
            bindings::shrinker_register(raw);
        }
        Ok(Self(shrinker))
    }
}

impl Drop for Shrinker {
    fn drop(&mut self) {
        // SAFETY: It came from `shrinker_alloc`. This waits for callbacks that are running.
        unsafe { bindings::shrinker_free(self.0.as_ptr()) };
    }
}

extern "C" fn count<T: Reclaim>(
    _: *mut bindings::shrinker,
    _: *mut bindings::shrink_control,
) -> c_ulong {
    T::count()
}

/// # Safety
///
/// `control` must be valid.
unsafe extern "C" fn scan<T: Reclaim>(
    _: *mut bindings::shrinker,
    control: *mut bindings::shrink_control,
) -> c_ulong {
    // SAFETY: By the caller.
    match T::scan(unsafe { (*control).nr_to_scan }) {
        0 => SHRINK_STOP,
        freed => freed,
    }
}
