// SPDX-License-Identifier: GPL-2.0

//! All that differs between the supported kernels.

pub(super) const fn this_module() -> *mut kernel::bindings::module {
    kernel::module::this_module::<crate::Binder>().as_ptr()
}
