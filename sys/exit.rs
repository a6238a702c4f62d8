// SPDX-License-Identifier: GPL-2.0

//! Tells an open file that its opener has exited, as a pidfd would.
//!
//! The end of the mapping usually says so first. But a file in the driver's hands, such as an owned
//! `/dev/vhost-net`, can keep the opener's address space alive, and with it the mapping.

use super::device::{self, DeviceFile};
use super::helpers;
use kernel::{bindings, types::Opaque};

/// Initialised only from [`watch`] to [`unwatch`].
#[repr(C)]
pub(crate) struct ExitWatch {
    /// First, so that its address is the watch's.
    work: Opaque<bindings::work_struct>,
    entry: Opaque<bindings::wait_queue_entry>,
    file: Opaque<*mut bindings::file>,
}

// SAFETY: It belongs to no thread.
unsafe impl Send for ExitWatch {}
// SAFETY: It is written before anyone else knows the file, and then only under the kernel's locks.
unsafe impl Sync for ExitWatch {}

impl ExitWatch {
    pub(crate) const fn new() -> Self {
        Self {
            work: Opaque::uninit(),
            entry: Opaque::uninit(),
            file: Opaque::uninit(),
        }
    }
}

/// # Safety
///
/// [`device::open`] must just have opened `file` as a `T`, and its release must call [`unwatch`].
pub(super) unsafe fn watch<T: DeviceFile>(file: *mut bindings::file) {
    // SAFETY: As the caller promises.
    let this = unsafe { device::borrow::<T>(file) };
    let (group, watch) = this.opener();
    let (entry, work) = (watch.entry.get(), watch.work.get());
    // SAFETY: Nobody else knows the watch yet. It and the group stay in place until `unwatch`.
    unsafe {
        watch.file.get().write(file);
        helpers::binder_watch_group(group.as_raw(), entry, work, Some(check::<T>));
    }
}

/// Returns once no callback runs or can run. May sleep.
///
/// # Safety
///
/// It must be called once, after [`watch`].
pub(super) unsafe fn unwatch<T: DeviceFile>(this: &T) {
    let (group, ExitWatch { work, entry, .. }) = this.opener();
    // SAFETY: `watch` initialised both, and put the entry in this group's queue.
    unsafe { helpers::binder_unwatch_group(group.as_raw(), entry.get(), work.get()) };
}

/// # Safety
///
/// Only for the work in [`watch`].
unsafe extern "C" fn check<T: DeviceFile>(work: *mut bindings::work_struct) {
    // SAFETY: The work begins a watch, whose file is a `T` and waits for this in its release.
    let this = unsafe { device::borrow::<T>((*work.cast::<ExitWatch>()).file.get().read()) };
    // The queue is also woken when a traced main thread ends before the others.
    if this.opener().0.has_exited() {
        this.unmapped();
    }
}
