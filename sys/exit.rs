// SPDX-License-Identifier: GPL-2.0

//! Tells an open file that its opener has exited, as a pidfd would.
//!
//! The end of the mapping usually says so first. But a file in the driver's hands, such as an owned
//! `/dev/vhost-net`, can keep the opener's address space alive, and with it the mapping.

use super::device::{self, DeviceFile};
use super::{helpers, task::ThreadGroup};
use core::ptr;
use core::sync::atomic::{AtomicPtr, Ordering::Relaxed};
use kernel::{bindings, prelude::*, types::Opaque};

/// # Invariants
///
/// `work` and `entry` are initialised once `open` is set, which happens once.
#[repr(C)]
pub(super) struct ExitWatch {
    /// First, so that its address is the watch's.
    work: Opaque<bindings::work_struct>,
    entry: Opaque<bindings::wait_queue_entry>,
    group: ThreadGroup,
    open: AtomicPtr<c_void>,
}

impl ExitWatch {
    /// For the current task's process.
    pub(super) fn new() -> Self {
        Self {
            work: Opaque::uninit(),
            entry: Opaque::uninit(),
            group: ThreadGroup::current(),
            open: AtomicPtr::default(),
        }
    }

    pub(super) fn group(&self) -> &ThreadGroup {
        &self.group
    }

    /// Returns false if it has begun before.
    ///
    /// # Safety
    ///
    /// `open` must be good for [`device::borrow`], and `self` stay in place, until [`Self::end`].
    pub(super) unsafe fn begin(&self, open: *const c_void) -> bool {
        let first = self
            .open
            .compare_exchange(ptr::null_mut(), open.cast_mut(), Relaxed, Relaxed);
        if first.is_ok() {
            // SAFETY: Only one caller gets here, and `self` holds the group.
            unsafe {
                helpers::binder_watch_group(self.group.as_raw(), self.entry.get(), self.work.get())
            };
        }
        first.is_ok()
    }

    /// Returns once no callback runs or can run. May sleep.
    ///
    /// # Safety
    ///
    /// It must be called once, after [`Self::begin`] has returned true.
    pub(super) unsafe fn end(&self) {
        // SAFETY: `begin` initialised both, and put the entry in this group's queue.
        unsafe {
            helpers::binder_unwatch_group(self.group.as_raw(), self.entry.get(), self.work.get())
        };
    }
}

/// # Safety
///
/// Only for the work that [`ExitWatch::begin`] sets up.
#[no_mangle]
unsafe extern "C" fn binder_on_group_event(watch: *const ExitWatch) {
    // SAFETY: The work begins a watch, whose file waits for this in its release.
    let (watch, this) = unsafe { (&*watch, device::borrow((*watch).open.load(Relaxed))) };
    // The queue is also woken when a traced main thread ends before the others.
    if watch.group.has_exited() {
        this.unmapped();
    }
}
