// SPDX-License-Identifier: GPL-2.0

//! Keeps userspace from flooding the kernel's log.

/// Whether another line may be logged now. The whole module shares one allowance.
pub(crate) fn may_speak() -> bool {
    super::helpers::binder_rate_limit()
}
