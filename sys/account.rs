// SPDX-License-Identifier: GPL-2.0

//! Charging memory to a cgroup other than the current task's.

use super::helpers;
use kernel::prelude::*;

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
        Self(helpers::binder_get_memcg())
    }

    /// Charges to this cgroup what `work` allocates with [`super::charged`].
    pub(crate) fn charge<R>(&self, work: impl FnOnce() -> R) -> R {
        // SAFETY: The reference lasts until the previous cgroup is back.
        let previous = unsafe { helpers::binder_set_active_memcg(self.0) };
        let result = work();
        // SAFETY: Whoever made that one active, further up this stack, still holds it.
        unsafe { helpers::binder_set_active_memcg(previous) };
        result
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        // SAFETY: It is null or owns this reference.
        unsafe { helpers::binder_put_memcg(self.0) };
    }
}
