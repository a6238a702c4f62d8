// SPDX-License-Identifier: GPL-2.0

//! From a pid of the initial namespace to what the current task would call it.

use core::ptr::NonNull;
use kernel::bindings;

/// A task's name, padded with NUL bytes.
pub(crate) type Name = [u8; 16];

// The bindings' structures end in unions and empty types, which this lint rejects.
#[allow(improper_ctypes)]
unsafe extern "C" {
    safe fn rust_binder_find_pid(number: i32) -> *mut bindings::pid;
    fn rust_binder_task_name(pid: *mut bindings::pid, name: &mut Name);
    fn rust_binder_get_pid(pid: *mut bindings::pid);
    fn rust_binder_exit_status(pid: *mut bindings::pid) -> i32;
    safe fn rust_binder_sees_all_pids() -> bool;
    safe fn rust_binder_open_file_limit() -> usize;
}

/// A task's numbers in all its namespaces, which this keeps after the task is gone.
///
/// # Invariants
///
/// It owns a reference to the `struct pid`.
pub(crate) struct Identity(NonNull<bindings::pid>);

// SAFETY: Any thread may drop a reference to a `struct pid`.
unsafe impl Send for Identity {}

impl Identity {
    /// Finds the task that has `pid` in the initial namespace.
    pub(crate) fn find(pid: i32) -> Option<Self> {
        NonNull::new(rust_binder_find_pid(pid)).map(Self)
    }

    /// Its pid in the current task's namespace, or 0 if it is outside.
    pub(crate) fn local_pid(&self) -> i32 {
        // SAFETY: By the invariants.
        unsafe { bindings::pid_vnr(self.0.as_ptr()) }
    }

    /// Empty once the task is gone.
    pub(crate) fn name(&self) -> Name {
        let mut name = Name::default();
        // SAFETY: By the invariants.
        unsafe { rust_binder_task_name(self.0.as_ptr(), &mut name) };
        name
    }

    /// What `wait` will give for its process, while that is exiting.
    pub(crate) fn exit_status(&self) -> Option<i32> {
        // SAFETY: By the invariants.
        let status = unsafe { rust_binder_exit_status(self.0.as_ptr()) };
        (status >= 0).then_some(status)
    }
}

impl Clone for Identity {
    fn clone(&self) -> Self {
        // SAFETY: By the invariants.
        unsafe { rust_binder_get_pid(self.0.as_ptr()) };
        Self(self.0)
    }
}

impl Drop for Identity {
    fn drop(&mut self) {
        // SAFETY: By the invariants.
        unsafe { bindings::put_pid(self.0.as_ptr()) };
    }
}

/// Whether the current task is in the initial pid namespace.
pub(crate) fn sees_all_pids() -> bool {
    rust_binder_sees_all_pids()
}

/// The current task's `RLIMIT_NOFILE`.
pub(crate) fn open_file_limit() -> usize {
    rust_binder_open_file_limit()
}
