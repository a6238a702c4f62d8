// SPDX-License-Identifier: GPL-2.0

//! The values of the parameters in `parameters.c`. They are read-only once the module runs.

use kernel::prelude::*;

unsafe extern "C" {
    static binder_parameter_devices: [c_char; 0];
    safe static binder_parameter_ignore_selinux: bool;
}

pub(crate) fn devices() -> &'static [u8] {
    // SAFETY: A terminated string, which was last written before the module's `init` ran.
    unsafe { CStr::from_char_ptr((&raw const binder_parameter_devices).cast()) }.to_bytes()
}

pub(crate) fn ignore_selinux() -> bool {
    binder_parameter_ignore_selinux
}
