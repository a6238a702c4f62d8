// SPDX-License-Identifier: GPL-2.0

//! Tells of each task that a borrower of priority starts, before it has run.
//!
//! A new task copies its parent's policy, lent or not. The scheduler's own remedy, `RESET_ON_FORK`,
//! would also take the parent's own policy from it. So this listens to the tracepoint `task_newtask`.

use super::task::{Priority, TaskId};
use super::Heirs;
use core::ptr::NonNull;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use kernel::{bindings, prelude::*, task::Task};

// The bindings' structures end in unions and empty types, which this lint rejects.
#[allow(improper_ctypes)]
unsafe extern "C" {
    fn binder_watch_births() -> bool;
    fn binder_unwatch_births();
    fn binder_add_borrower(id: *mut bindings::pid) -> *mut c_void;
    fn binder_set_borrower(borrower: *mut c_void, boost: &Boost, former: &Priority);
    fn binder_remove_borrower(borrower: *mut c_void);
    safe fn binder_is_borrower() -> bool;
}

/// What urgency has made of a task's own priority. As `struct binder_boost` in `births.c`.
#[repr(C)]
#[derive(Clone, Copy)]
pub(crate) struct Boost {
    pub(crate) own: Priority,
    pub(crate) granted: Priority,
    pub(crate) own_slack: u64,
}

/// Its [`Record`] and its priority, at one moment. As `struct binder_parent` in `births.c`.
#[repr(C)]
#[derive(Clone, Copy)]
pub(crate) struct Parent {
    pub(crate) boost: Boost,
    pub(crate) now: Priority,
    /// What it had before `boost`, while it may still have that.
    pub(crate) former: Priority,
}

pub(crate) trait Births {
    /// Must not sleep. It may change the child's priority, which does not on a kernel that is watched.
    fn born(child: &Task, parent: Parent);
}

static ARE_WATCHED: AtomicBool = AtomicBool::new(false);

/// They are not on a kernel without tracepoints, or whose scheduler may sleep.
pub(crate) fn are_watched() -> bool {
    ARE_WATCHED.load(Relaxed)
}

/// # Invariants
///
/// If it holds true, the probe is registered for it.
pub(crate) struct Watch(bool);

impl Watch {
    pub(crate) fn begin() -> Self {
        // SAFETY: The probe is the module's, which outlives the result.
        let is_registered = unsafe { binder_watch_births() };
        ARE_WATCHED.fetch_or(is_registered, Relaxed);
        Self(is_registered)
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        if self.0 {
            // SAFETY: It is registered. This waits for probes that are running.
            unsafe { binder_unwatch_births() };
        }
    }
}

/// Makes a task a borrower, for as long as it lives.
///
/// # Invariants
///
/// It is from `binder_add_borrower`, and holds the `pid` by whose address that is found.
pub(crate) struct Record {
    raw: NonNull<c_void>,
    _id: TaskId,
}

// SAFETY: It has a lock of its own, and any thread may remove it.
unsafe impl Send for Record {}

impl Record {
    /// With nothing granted. May sleep.
    pub(crate) fn new(id: &TaskId) -> Result<Self> {
        Ok(Self {
            // SAFETY: The address is only compared.
            raw: NonNull::new(unsafe { binder_add_borrower(id.as_raw()) }).ok_or(ENOMEM)?,
            _id: id.clone(),
        })
    }

    pub(crate) fn set(&self, boost: Boost, former: Priority) {
        // SAFETY: By the invariant.
        unsafe { binder_set_borrower(self.raw.as_ptr(), &boost, &former) };
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        // SAFETY: By the invariant. It is freed once no probe can be looking at it.
        unsafe { binder_remove_borrower(self.raw.as_ptr()) };
    }
}

/// Whether the current task has a [`Record`].
pub(crate) fn is_borrower() -> bool {
    binder_is_borrower()
}

/// # Safety
///
/// Only for `births.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_birth(child: *const c_void, parent: &Parent) {
    // SAFETY: A `Task` is a `task_struct`, and this one cannot end before its parent has started it.
    Heirs::born(unsafe { &*child.cast::<Task>() }, *parent);
}
