// SPDX-License-Identifier: GPL-2.0

//! From a pid of the initial namespace to what the current task would call it.

use core::ptr::NonNull;
use kernel::{bindings, prelude::*, sync::rcu};

/// A task's name, padded with NUL bytes.
pub(crate) type Name = [u8; 16];

// The bindings' structures end in unions and empty types, which this lint rejects.
#[allow(improper_ctypes)]
extern "C" {
    fn rust_binder_get_pid(pid: *mut bindings::pid) -> *mut bindings::pid;
    fn rust_binder_task_name(task: *mut bindings::task_struct, name: *mut Name);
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
        let _rcu = rcu::read_lock();
        // SAFETY: Under RCU, what is found has a reference left. `get_pid` accepts null.
        let found = unsafe {
            rust_binder_get_pid(bindings::find_pid_ns(pid, &raw mut bindings::init_pid_ns))
        };
        NonNull::new(found).map(Self)
    }

    /// Its pid in the current task's namespace, or 0 if it is outside.
    pub(crate) fn local_pid(&self) -> i32 {
        // SAFETY: By the invariants.
        unsafe { bindings::pid_vnr(self.0.as_ptr()) }
    }

    /// Empty once the task is gone.
    pub(crate) fn name(&self) -> Name {
        let mut name = Name::default();
        let _rcu = rcu::read_lock();
        // SAFETY: By the invariants; RCU keeps the task.
        unsafe {
            let task = bindings::pid_task(self.0.as_ptr(), bindings::pid_type_PIDTYPE_PID);
            if !task.is_null() {
                rust_binder_task_name(task, &mut name);
            }
        }
        name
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
    let task = current!();
    task.active_pid_ns()
        .is_some_and(|namespace| namespace.as_ptr() == &raw mut bindings::init_pid_ns)
}
