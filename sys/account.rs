// SPDX-License-Identifier: GPL-2.0

//! Charging memory to another process's cgroup.

use core::ptr;
use kernel::{mm::Mm, prelude::*, sync::aref::ARef};

unsafe extern "C" {
    safe fn binder_get_memcg() -> *mut c_void;
    fn binder_get_memcg_of(memory: *mut c_void, otherwise: *mut c_void) -> *mut c_void;
    fn binder_memcg_serial(memcg: *mut c_void) -> u64;
    safe fn binder_is_own_memcg(memcg: *mut c_void) -> bool;
    fn binder_set_active_memcg(memcg: *mut c_void) -> *mut c_void;
    fn binder_put_memcg(memcg: *mut c_void);
}

/// # Invariants
///
/// It is null, where there are no memory cgroups, or owns a reference.
struct Cgroup(*mut c_void);

// SAFETY: Any thread may put a reference to a cgroup.
unsafe impl Send for Cgroup {}
// SAFETY: Any thread may charge to it.
unsafe impl Sync for Cgroup {}

impl Drop for Cgroup {
    fn drop(&mut self) {
        // SAFETY: It is null or owns this reference.
        unsafe { binder_put_memcg(self.0) };
    }
}

/// The memory cgroup of an address space, wherever that is moved.
pub(crate) struct Account {
    memory: Option<ARef<Mm>>,
    /// Pays once no task has the address space.
    first: Cgroup,
}

impl Account {
    pub(crate) fn current() -> Self {
        Self {
            memory: kernel::current!().mm().map(|memory| (&**memory).into()),
            first: Cgroup(binder_get_memcg()),
        }
    }

    /// As something to compare with.
    pub(crate) fn memory(&self) -> Option<&Mm> {
        self.memory.as_deref()
    }

    fn payer(&self) -> Cgroup {
        let memory = self.memory().map_or(ptr::null_mut(), Mm::as_raw);
        // SAFETY: Each is null or held by `self`.
        Cgroup(unsafe { binder_get_memcg_of(memory.cast(), self.first.0) })
    }

    /// Differs once it has been moved.
    pub(crate) fn cgroup(&self) -> u64 {
        let payer = self.payer();
        // SAFETY: It is null or held.
        unsafe { binder_memcg_serial(payer.0) }
    }

    /// Charges to this cgroup the [`super::Storage`] and the pages that `work` allocates. Unless it is
    /// the current task's own, they are refused when it is full, and nobody is killed for them.
    pub(crate) fn charge<R>(&self, work: impl FnOnce() -> R) -> R {
        let payer = self.payer();
        if binder_is_own_memcg(payer.0) {
            return work();
        }
        // SAFETY: The reference lasts until the previous cgroup is back.
        let previous = unsafe { binder_set_active_memcg(payer.0) };
        let result = work();
        // SAFETY: Whoever made that one active, further up this stack, still holds it.
        unsafe { binder_set_active_memcg(previous) };
        result
    }
}
