// SPDX-License-Identifier: GPL-2.0

//! The values of the parameters in `parameters.c`.

use kernel::prelude::*;

unsafe extern "C" {
    static binder_parameter_devices: [c_char; 0];
    safe static binder_parameter_links: bool;
    static mut binder_parameter_always_inherit_rt: bool;
    safe static binder_parameter_ignore_selinux: bool;
}

pub(crate) fn devices() -> &'static [u8] {
    // SAFETY: A terminated string, which was last written before the module's `init` ran.
    unsafe { CStr::from_char_ptr((&raw const binder_parameter_devices).cast()) }.to_bytes()
}

pub(crate) fn links() -> bool {
    binder_parameter_links
}

pub(crate) fn always_inherit_rt() -> bool {
    // SAFETY: sysfs may store a whole `bool` there at any time; this is C's `READ_ONCE`.
    unsafe { (&raw const binder_parameter_always_inherit_rt).read_volatile() }
}

pub(crate) fn ignore_selinux() -> bool {
    binder_parameter_ignore_selinux
}
