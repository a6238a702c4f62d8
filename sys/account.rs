// SPDX-License-Identifier: GPL-2.0

//! Charging memory to a cgroup other than the current task's.

use kernel::prelude::*;

unsafe extern "C" {
    safe fn binder_get_memcg() -> *mut c_void;
    safe fn binder_is_own_memcg(memcg: *mut c_void) -> bool;
    fn binder_set_active_memcg(memcg: *mut c_void) -> *mut c_void;
    fn binder_put_memcg(memcg: *mut c_void);
}

/// A memory cgroup.
///
/// # Invariants
///
/// It is null, where there are no memory cgroups, or owns a reference.
pub(crate) struct Account(*mut c_void);

// SAFETY: Any thread may put a reference to a cgroup.
unsafe impl Send for Account {}
// SAFETY: Any thread may charge to it.
unsafe impl Sync for Account {}

impl Account {
    pub(crate) fn current() -> Self {
        Self(binder_get_memcg())
    }

    /// Charges to this cgroup the [`super::Storage`] and the pages that `work` allocates. Unless it is
    /// the current task's own, they are refused when it is full, and nobody is killed for them.
    pub(crate) fn charge<R>(&self, work: impl FnOnce() -> R) -> R {
        if binder_is_own_memcg(self.0) {
            return work();
        }
        // SAFETY: The reference lasts until the previous cgroup is back.
        let previous = unsafe { binder_set_active_memcg(self.0) };
        let result = work();
        // SAFETY: Whoever made that one active, further up this stack, still holds it.
        unsafe { binder_set_active_memcg(previous) };
        result
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        // SAFETY: It is null or owns this reference.
        unsafe { binder_put_memcg(self.0) };
    }
}
