// SPDX-License-Identifier: GPL-2.0

//! The helpers of `glue.c`. Those that add to a directory take `attached` over, even if they fail.

use super::TypeName;
use kernel::bindings::{dentry, dev_t, dir_context, fs_context};
use kernel::ffi::{c_char, c_int, c_uint, c_void};

// The bindings' structures end in unions and empty types, which this lint rejects.
#[allow(improper_ctypes)]
unsafe extern "C" {
    pub(super) fn binder_register_type(name: TypeName) -> c_int;
    pub(super) fn binder_unregister_type(name: TypeName);
    pub(super) fn binder_refuse_option(context: *mut fs_context, why: *const c_char) -> c_int;

    pub(super) fn binder_is_privileged(directory: *mut dentry) -> bool;
    pub(super) fn binder_add_directory(
        parent: *mut dentry,
        name: *const c_char,
        permissions: u16,
    ) -> *mut dentry;
    pub(super) fn binder_add_listing(
        parent: *mut dentry,
        name: *const c_char,
        attached: *mut c_void,
    ) -> *mut dentry;
    pub(super) fn binder_add_text(
        parent: *mut dentry,
        name: *const c_char,
        permissions: u16,
        attached: *mut c_void,
    ) -> *mut dentry;
    pub(super) fn binder_add_node(
        parent: *mut dentry,
        name: *const c_char,
        attached: *mut c_void,
        number: dev_t,
        is_control: bool,
    ) -> *mut dentry;
    pub(super) fn binder_emit_file(
        cursor: *mut dir_context,
        name: *const c_char,
        inode_number: u64,
    ) -> bool;

    pub(super) safe fn binder_take_minor(highest: c_uint) -> c_int;
    pub(super) fn binder_free_minor(minor: c_uint);
}
